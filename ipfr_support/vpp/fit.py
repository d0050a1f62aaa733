"""The transfer function (6) of each part of a VPP, fitted to the nadir in many system states.

A small error E(s) in a response moves the nadir by an amount that is linear in E. That linear map
is computed once for each state, so the fit is a weighted least-squares problem on samples of E and
needs no simulation of its own.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ..dynamics import Response, strength, tangent_planes
from ..errors import InputError, Problem
from .fleet import Fleet, make_fleet
from .rational import ORDERS, fit_rational
from .states import Surroundings

if TYPE_CHECKING:
    from ..case import Case

# Where transfer functions are sampled and probed, in a unit of time near that of the nadir.
_S = 1 + 1j * np.geomspace(0.05, 50, 16)
_PROBE_LAGS = np.r_[0.0, np.geomspace(0.04, 10, 7)]
# A light weight on the whole curve settles whatever the nadirs leave open.
_CURVE_WEIGHT = 0.06 * np.sqrt(_S.imag) / np.abs(_S + 1) ** 1.5
_CHUNK = 4096


@dataclass(frozen=True)
class Criterion:
    """What a fit minimises for responses that begin at `start_s`: ‖Re(weights @ E(s))‖."""

    start_s: float
    time_unit_s: float
    weights: np.ndarray


def bid_shapes(case: Case, order: int) -> dict[str, tuple[Response | None, Response | None]]:
    """The droop of each VPP's machines (from τ2), and of its inverters and loads (from τ1).

    Each response is stable, of `order` or less, and has a transfer function with a steady-state
    gain of exactly 1; its amount is the part's total droop. A part without droop is None.
    """
    if order not in ORDERS:
        raise InputError(Problem("order", f"a bid cannot have order {order!r}", "Choose 1, 2 or 3"))
    if case.vpps.empty:
        return {}
    fleet = make_fleet(case.ders, case.settings.nominal_frequency_hz)
    inertia, droop, machine = fleet.inertia_mws_per_hz, fleet.droop_mw_per_hz, fleet.is_machine
    totals = (inertia @ machine, inertia @ ~machine, droop @ ~machine, droop @ machine)
    slow, fast = criteria(Surroundings.of(case), tuple(x / len(case.vpps) for x in totals))
    return {
        name: (
            fit_part(fleet, rows[machine[rows]], slow, order=int(order)),
            fit_part(fleet, rows[~machine[rows]], fast, order=int(order)),
        )
        for name, rows in rows_by_vpp(case).items()
    }


def rows_by_vpp(case: Case) -> dict[str, np.ndarray]:
    """The positions in `case.ders` of each VPP's DERs."""
    found = case.ders.groupby("vpp").indices
    return {name: found.get(name, np.zeros(0, int)) for name in case.vpps["name"]}


@lru_cache(maxsize=32)
def criteria(around: Surroundings, typical_vpp: tuple[float, ...]) -> tuple[Criterion, Criterion]:
    """The criteria for machines and for the other DERs.

    `typical_vpp` is the synchronous inertia, virtual inertia, inverter droop and machine droop
    that a VPP adds to each state. Only the weights depend on it, so rough values serve.
    """
    states = around.fitted_states()
    states[:, [0, 1, 2, 4]] += typical_vpp
    starts_s = (around.governor_delay_s, around.inverter_delay_s)
    # One radian of the swing between inertia and governors, unless the governors come very late.
    swing_s2 = 2 * around.inertia_mws_per_hz * around.governor_time_s / around.droop_mw_per_hz
    unit_s = float(np.clip(max(np.sqrt(swing_s2), around.governor_delay_s / 4), 0.5, 20))
    probes = [
        Response.droop(1, lag_s=lag * unit_s, start_s=start_s)
        for start_s in starts_s
        for lag in _PROBE_LAGS
    ]
    # A state that swings out of control has no nadir to fit.
    states = states[strength(around.responses, states) > 0]
    amounts = np.pad(states, ((0, 0), (0, len(probes))))
    tangents = tangent_planes([*around.responses, *probes], amounts)
    # The relative change in each state's nadir for each probe, scaled to be of order one.
    shifts = tangents[:, -len(probes) :] / (tangents * amounts).sum(axis=1, keepdims=True)
    shifts *= around.droop_mw_per_hz / np.sqrt(max(len(states), 1))
    # A state without a dip sees E(0) alone, so it has nothing to say.
    shifts = shifts[np.ptp(shifts, axis=1) > 0]
    # Any smooth E is close to a sum of probes, and its samples tell which sum.
    samples = 1 / (1 + np.outer(_S, _PROBE_LAGS))
    to_probes = np.linalg.pinv(np.vstack([samples.real, samples.imag]), rcond=1e-5)
    to_probes = to_probes[:, : len(_S)] - 1j * to_probes[:, len(_S) :]
    curve = np.vstack([np.diag(_CURVE_WEIGHT), 1j * np.diag(_CURVE_WEIGHT)])
    slow, fast = (
        Criterion(start_s, unit_s, np.vstack([part @ to_probes, curve]))
        for start_s, part in zip(starts_s, np.split(shifts, 2, axis=1), strict=True)
    )
    return slow, fast


def fit_part(
    fleet: Fleet, rows: np.ndarray, criterion: Criterion, *, order: int
) -> Response | None:
    """One response of `order` or less for the DERs at `rows`; None if they have no droop."""
    rows = rows[fleet.droop_mw_per_hz[rows] > 0]
    if not len(rows):
        return None
    droop = fleet.droop_mw_per_hz[rows]
    numerators, denominators = fleet.numerators[rows], fleet.denominators[rows]
    if not (np.ptp(numerators, axis=0).any() or np.ptp(denominators, axis=0).any()):
        alike = Response(criterion.start_s, numerators[0], denominators[0], float(droop.sum()))
        if alike.order <= order:
            return alike
    powers = np.vander(_S / criterion.time_unit_s, denominators.shape[1]).T
    gain = np.zeros(len(_S), complex)
    for first in range(0, len(rows), _CHUNK):
        some = slice(first, first + _CHUNK)
        gain += droop[some] @ (numerators[some] @ powers[-2:] / (denominators[some] @ powers))
    numerator, denominator = fit_rational(_S, gain / droop.sum(), criterion.weights, order)
    in_seconds = criterion.time_unit_s ** np.arange(len(denominator))[::-1]
    return Response(
        criterion.start_s,
        tuple(numerator * in_seconds),
        tuple(denominator * in_seconds),
        float(droop.sum()),
    )
