"""What a generator's columns say about when it must, and when it cannot, run."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from ipfr_support.errors import Problem

# A product of typed decimals, such as 0.29 × 100, is off by far less than this share.
ROUNDING = 1e-9
_THIRD_DECIMAL_H = 0.0005
_RESIDUE = 1e-6  # of a unit's size: the most that a solver's tolerance leaves in its output


def exact_hours(hours: float) -> float:
    """Read 0.0833 as the five minutes that it stands for."""
    minutes = round(hours * 60) if math.isfinite(hours) else 0
    return minutes / 60 if minutes and abs(hours - minutes / 60) < _THIRD_DECIMAL_H else hours


def whole_periods(hours: float, period_hours: float) -> int:
    """The fewest periods that last `hours`."""
    return math.ceil(max(exact_hours(hours), 0) / exact_hours(period_hours) * (1 - ROUNDING))


def exact_initial_output_mw(generators: pd.DataFrame) -> np.ndarray:
    """Read 1e-14 as 0, and 19.9999999 as a minimum of 20: an output may come from a solver."""
    output_mw, p_max_mw = (generators[c].to_numpy(float) for c in ("initial_output_mw", "p_max_mw"))
    for end_mw in (p_max_mw, generators["p_min_mw"].to_numpy(float), 0.0):
        output_mw = np.where(np.abs(output_mw - end_mw) <= _RESIDUE * p_max_mw, end_mw, output_mw)
    return output_mw


def initial_status_h(generators: pd.DataFrame) -> np.ndarray:
    """Hours on (+) or off (−) before period 1, or NaN. An output alone owes no minimum time."""
    output_mw = generators["initial_output_mw"].to_numpy(float)
    implied_h = np.select([output_mw > 0, output_mw == 0], [np.inf, -np.inf], np.nan)
    status_h = generators["initial_status_h"].to_numpy(float)
    return np.where(np.isnan(status_h), implied_h, status_h)


def owed_periods(status_h: float, min_up_h: float, min_down_h: float, period_hours: float) -> int:
    """How many periods a unit must stay as it was."""
    if not math.isfinite(status_h):
        return 0
    minimum_h = exact_hours(min_up_h if status_h > 0 else min_down_h)
    return whole_periods(round(minimum_h - exact_hours(abs(status_h)), 12), period_hours)


def can_run(available_mw: np.ndarray, p_min_mw: np.ndarray | float) -> np.ndarray:
    return (available_mw > 0) & (available_mw >= p_min_mw * (1 - ROUNDING))


def conflicts(
    generators: pd.DataFrame, profiles: pd.DataFrame, period_hours: float, file: str
) -> tuple[Problem, ...]:
    """Generators that must run in a period in which they cannot. The index is the source row."""
    found = []
    for unit, status_h in zip(generators.itertuples(), initial_status_h(generators), strict=True):
        owed = owed_periods(status_h, unit.min_up_h, unit.min_down_h, period_hours)
        why = "must_run" if unit.must_run else "min_up_h"
        if unit.must_run and status_h < 0 and owed:
            message = f"generator {unit.name!r} must run, but min_down_h keeps it off in period 1"
            remedy = "Clear must_run, or change initial_status_h"
            found.append(Problem(file, message, remedy, unit.Index, "must_run"))
        elif unit.profile:
            forced = len(profiles) if unit.must_run else owed * (status_h > 0)
            available_mw = unit.p_max_mw * profiles[unit.profile].to_numpy(float)[:forced]
            for period in np.flatnonzero(~can_run(available_mw, unit.p_min_mw))[:1]:
                message = (
                    f"{why} keeps generator {unit.name!r} on in period {period + 1}, where its "
                    f"profile leaves it {available_mw[period]:.12g} MW against a p_min_mw of "
                    f"{unit.p_min_mw:.12g}"
                )
                remedy = (
                    f"Change {why}{'' if unit.must_run else ', initial_status_h'} or the profile"
                )
                found.append(Problem(file, message, remedy, unit.Index, why))
    return tuple(found)
