"""Exact simulation of the frequency after a loss of generation, (1)-(2) and (11)-(16)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from .peaks import LEAST_DIP, find_peak
from .response import Response
from .stages import build_stages

_BATCH_ENTRIES = 200_000  # matrix entries simulated at once; more would leave the cache

_Value = TypeVar("_Value", float, np.ndarray)


@dataclass(frozen=True)
class Excursion(Generic[_Value]):
    """What the three limits look at. Deviations are positive magnitudes.

    `rocof_hz_per_s` is the steepest fall. `nadir_time_s` is infinite when the frequency sinks to
    its final value without a dip. An unstable system has an infinite nadir and QSS.
    """

    rocof_hz_per_s: _Value
    nadir_hz: _Value
    nadir_time_s: _Value
    qss_hz: _Value


@dataclass(frozen=True)
class Excursions(Excursion[np.ndarray]):
    """The fields of `Excursion` as arrays, and the total distance that the frequency travels."""

    travel_hz: np.ndarray


def simulate(
    responses: Sequence[Response], disturbance_mw: float, *, damping_mw_per_hz: float = 0.0
) -> Excursion[float]:
    """RoCoF, nadir and QSS after losing `disturbance_mw` at t = 0, free of any time grid's error.

    Solves 0 = −ΔD − D·Δf + Σ ΔPᵢ, inertia among the responses, by one matrix exponential for
    each interval between start times.

    Examples
    --------
    >>> system = [Response.inertia(60), Response.droop(150, lag_s=5, start_s=2)]
    >>> round(simulate(system, 30).nadir_hz, 6)
    0.727812
    """
    responses = [*responses, Response.droop(damping_mw_per_hz)]
    found = simulate_many(responses, [[response.amount for response in responses]], disturbance_mw)
    fields = (found.rocof_hz_per_s, found.nadir_hz, found.nadir_time_s, found.qss_hz)
    return Excursion(*(float(field[0]) for field in fields))


def simulate_many(
    responses: Sequence[Response], amounts: ArrayLike, disturbance_mw: ArrayLike
) -> Excursions:
    """`simulate` for each row of `amounts`, which stands in for the responses' own amounts."""
    amounts = np.atleast_2d(np.asarray(amounts, dtype=float))
    loss_mw = np.broadcast_to(np.asarray(disturbance_mw, dtype=float), len(amounts))
    if not (np.isfinite(amounts).all() and np.isfinite(loss_mw).all() and (loss_mw >= 0).all()):
        raise ValueError("Amounts must be finite, and the disturbance a loss of 0 MW or more.")
    units = [response.with_amount(1.0) for response in responses]
    inertia = amounts @ np.array([unit.inertia_mws_per_hz * (unit.start_s == 0) for unit in units])
    droop = amounts @ np.array([unit.droop_mw_per_hz for unit in units])

    # Without inertia the frequency collapses at once.
    found = np.full((5, len(amounts)), np.inf)
    found[2] = 0.0
    drifting = (inertia > 0) & (droop <= 0)
    found[0, drifting], found[2, drifting] = 1 / (2 * inertia[drifting]), np.inf
    settling = np.flatnonzero((inertia > 0) & (droop > 0))
    batch = max(1, _BATCH_ENTRIES // max(30, 2 + sum(unit.order for unit in units)) ** 2)
    for first in range(0, len(settling), batch):
        rows = settling[first : first + batch]
        used = np.flatnonzero(amounts[rows].any(axis=0))
        found[:, rows] = _per_mw([units[i] for i in used], amounts[rows][:, used], 1 / droop[rows])
    found[:, loss_mw == 0] = 0.0
    found[[0, 1, 3, 4]] *= loss_mw
    return Excursions(*found)


def _per_mw(responses: Sequence[Response], amounts: np.ndarray, qss: np.ndarray) -> np.ndarray:
    stages = build_stages(responses, amounts)
    state = _at_rest(stages[0].matrix)
    rocof = first_slope = stages[0].matrix[:, 0, -1]
    nadir, time_s, travel = np.zeros((3, len(amounts)))
    for stage in stages:
        peak = find_peak(stage, state, qss, first_slope)
        time_s = np.where(peak.depth > nadir, stage.start_s + peak.time_s, time_s)
        nadir, rocof = np.maximum(nadir, peak.depth), np.maximum(rocof, peak.steepest)
        state, travel = peak.end_state, travel + peak.travel
    no_dip = nadir <= qss * (1 + LEAST_DIP)
    unstable = ~(np.abs(state[:, 0] - qss) <= 1e-3 * qss)
    nadir = np.where(no_dip, qss, nadir)
    found = np.array([rocof, nadir, np.where(no_dip, np.inf, time_s), qss, travel])
    found[1:, unstable] = np.inf
    found[0, unstable] = first_slope[unstable]
    return found


def trajectory(
    responses: Sequence[Response],
    disturbance_mw: float,
    times_s: ArrayLike,
    *,
    damping_mw_per_hz: float = 0.0,
) -> np.ndarray:
    """The signed deviation Δf in Hz, exact at each of `times_s`; 0 before the disturbance."""
    responses = [*responses, Response.droop(damping_mw_per_hz)]
    if not sum(r.inertia_mws_per_hz for r in responses if r.start_s == 0) > 0:
        raise ValueError("With no inertia at t = 0 the frequency collapses at once: add some.")
    times = np.asarray(times_s, dtype=float)
    stages = build_stages(responses, np.array([[response.amount for response in responses]]))
    state = _at_rest(stages[0].matrix)[0]
    fall = np.zeros(times.shape)
    flat_times, flat_fall = times.reshape(-1), fall.reshape(-1)
    for stage in stages:
        matrix = stage.matrix[0]
        inside = np.flatnonzero((flat_times >= stage.start_s) & (flat_times < stage.end_s))
        inside = inside[np.argsort(flat_times[inside])]
        # An even grid needs only a few distinct exponentials.
        steps_s = np.diff(flat_times[inside], prepend=stage.start_s).round(13)
        propagators = {step_s: expm(matrix * step_s) for step_s in set(steps_s)}
        moving = state
        for index, step_s in zip(inside, steps_s, strict=True):
            moving = propagators[step_s] @ moving
            flat_fall[index] = moving[0]
        if np.isfinite(stage.end_s):
            state = expm(matrix * (stage.end_s - stage.start_s)) @ state
    return -disturbance_mw * fall


def _at_rest(matrix: np.ndarray) -> np.ndarray:
    state = np.zeros(matrix.shape[:2])
    state[:, -1] = 1.0
    return state
