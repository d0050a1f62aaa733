"""Like units merged into one by the averages (4)-(5), or into a few where one is too coarse."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..dynamics.lags import share_lags
from .fleet import Fleet, make_fleet

_AVERAGED = [
    "response_time_s",
    "reheat_time_s",
    "steam_chest_time_s",
    "hp_fraction",
    "thermal_time_s",
    "thermal_gain",
]
_TIMES_S = np.geomspace(0.01, 1000, 100)


def merge_like_units(
    ders: pd.DataFrame, nominal_frequency_hz: float, *, tolerance: float = np.inf
) -> pd.DataFrame:
    """Replace the DERs of each type in each VPP by equivalent units of that type.

    Power, inertia and steady-state droop are kept exactly. The other parameters are averaged with
    each unit's share of the droop as its weight.

    Parameters
    ----------
    ders
        A case's `ders` table, or some of its rows.
    nominal_frequency_hz
        The frequency on which droop and inertia constants are based.
    tolerance
        A group whose `step_error` exceeds this is split in two, again and again if need be. By
        default each type becomes one unit, as in the paper.

    Returns
    -------
    DataFrame
        The physical columns of `ders`, the names of each unit's `members`, and `step_error`: the
        largest gap between its step response and theirs from 0.01 s on, as a share of their droop.
    """
    if not tolerance >= 0:
        raise ValueError("The tolerance is a share of the droop, and cannot be negative.")
    units = []
    for (vpp, kind), like in ders.groupby(["vpp", "type"], sort=False):
        fleet = make_fleet(like, nominal_frequency_hz)
        steps = _step_responses(fleet)
        groups, count = [np.arange(len(like))], 0
        while groups:
            rows = groups.pop()
            droop = fleet.droop_mw_per_hz[rows]
            shares = droop / droop.sum() if droop.any() else np.full(len(rows), 1 / len(rows))
            unit = _average(like.iloc[rows], shares, droop.sum() * nominal_frequency_hz)
            error = 0.0
            if np.count_nonzero(droop) > 1 and np.ptp(steps[rows], axis=0).max() > 1e-9:
                [step] = _step_responses(make_fleet(pd.DataFrame([unit]), nominal_frequency_hz))
                error = float(np.abs(step - shares @ steps[rows]).max())
            if error > tolerance:
                slower = _split(steps[rows], shares)
                groups += [rows[slower], rows[~slower]]
                continue
            count += 1
            units.append({"vpp": vpp, "name": f"{vpp}-{kind}-{count}", **unit, "step_error": error})
    columns = ["vpp", "name", "type", "p_max_mw", "droop_pu", "inertia_constant_s", *_AVERAGED]
    return pd.DataFrame(units, columns=[*columns, "members", "step_error"])


def _average(like: pd.DataFrame, shares: np.ndarray, droop_mw_per_pu: float) -> dict[str, object]:
    means = dict(zip(_AVERAGED, shares @ like[_AVERAGED].to_numpy(float), strict=True))
    kind, p_max_mw = like["type"].iloc[0], like["p_max_mw"].sum()
    # A load's nameplate droop exceeds what it keeps up by the factor 1 + Φ.
    nameplate = droop_mw_per_pu * (1 + means["thermal_gain"] * (kind == "fl"))
    return {
        "type": kind,
        "p_max_mw": p_max_mw,
        "droop_pu": p_max_mw / nameplate if nameplate else 0.0,
        "inertia_constant_s": like["inertia_constant_s"] @ like["p_max_mw"] / (p_max_mw or 1),
        **means,
        "members": like["name"].tolist(),
    }


def _step_responses(fleet: Fleet) -> np.ndarray:
    """One row for each DER, tending to 1."""
    shared = share_lags(fleet.numerators, fleet.denominators)
    rises = -np.expm1(-_TIMES_S / shared.lags_s[1:, None])
    return shared.weights[:, :1] + shared.weights[:, 1:] @ rises


def _split(steps: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Cut at the mean, across the direction in which the step responses differ most."""
    offsets = steps - shares @ steps
    direction = np.linalg.eigh((shares * offsets.T) @ offsets).eigenvectors[:, -1]
    position = offsets @ direction * np.copysign(1, direction.sum())
    slower = position < 0
    # Rounding can leave one side empty.
    return slower if 0 < slower.sum() < len(slower) else np.arange(len(slower)) == position.argmin()
