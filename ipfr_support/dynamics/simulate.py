"""Exact simulation of the frequency after a loss of generation, (1)-(2) and (11)-(16)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from .curve import Curve
from .response import Response
from .systems import Systems

_Value = TypeVar("_Value", float, np.ndarray)


@dataclass(frozen=True)
class Excursion(Generic[_Value]):
    """What the three limits look at. Deviations are positive magnitudes.

    `rocof_hz_per_s` is the steepest fall, at an instant or over a window. `nadir_time_s` is
    infinite when the frequency sinks to its final value without a dip. An unstable system has an
    infinite nadir and QSS, and the RoCoF of its first instant or window. With no inertia at t = 0
    the frequency jumps, so all three are infinite, whatever the window.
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
    responses: Sequence[Response],
    disturbance_mw: float,
    *,
    damping_mw_per_hz: float = 0.0,
    dead_band_hz: float = 0.0,
    rocof_window_s: float = 0.0,
) -> Excursion[float]:
    """RoCoF, nadir and QSS after losing `disturbance_mw` at t = 0, free of any time grid's error.

    Solves 0 = −ΔD − D·Δf + Σ ΔPᵢ, inertia among the responses, by one matrix exponential for
    each interval between start times.

    Droop responses see only the deviation beyond `dead_band_hz`; inertia and damping see all of
    it. With `rocof_window_s`, RoCoF is the largest fall over any such window, divided by it. The
    window may open before the disturbance.

    Examples
    --------
    >>> system = [Response.inertia(60), Response.droop(150, lag_s=5, start_s=2)]
    >>> round(simulate(system, 30).nadir_hz, 6)
    0.727812
    """
    found = simulate_many(
        responses,
        [[response.amount for response in responses]],
        disturbance_mw,
        damping_mw_per_hz=damping_mw_per_hz,
        dead_band_hz=dead_band_hz,
        rocof_window_s=rocof_window_s,
    )
    fields = (found.rocof_hz_per_s, found.nadir_hz, found.nadir_time_s, found.qss_hz)
    return Excursion(*(float(field[0]) for field in fields))


def simulate_many(
    responses: Sequence[Response],
    amounts: ArrayLike,
    disturbance_mw: ArrayLike,
    *,
    damping_mw_per_hz: ArrayLike = 0.0,
    dead_band_hz: float = 0.0,
    rocof_window_s: float = 0.0,
) -> Excursions:
    """`simulate` for each row of `amounts`, which stands in for the responses' own amounts.

    The disturbance and the damping are one number, or one for each row.
    """
    systems = Systems.of(responses, amounts, damping_mw_per_hz, dead_band_hz, rocof_window_s)
    return excursions(systems, disturbance_mw)[0]


def excursions(
    systems: Systems, disturbance_mw: ArrayLike, *, rebound: bool = False
) -> tuple[Excursions, np.ndarray]:
    """What `simulate_many` returns, and if asked `Curve.rebound` in Hz/s."""
    loss_mw = np.broadcast_to(np.asarray(disturbance_mw, dtype=float), len(systems.amounts))
    if not (np.isfinite(loss_mw).all() and (loss_mw >= 0).all()):
        raise ValueError("The disturbance must be a finite loss of 0 MW or more.")
    found = np.full((6, len(loss_mw)), np.inf)
    found[2] = 0.0
    for rows, curve in systems.curves(loss_mw):
        found[:4, rows] = systems.rocof(curve), *curve.nadir, curve.qss
        found[4, rows], found[5, rows] = curve.travel, curve.rebound if rebound else 0
    found[:, loss_mw == 0] = 0.0
    found[[0, 1, 3, 4, 5]] *= loss_mw
    return Excursions(*found[:5]), found[5]


def trajectory(
    responses: Sequence[Response],
    disturbance_mw: float,
    times_s: ArrayLike,
    *,
    damping_mw_per_hz: float = 0.0,
    dead_band_hz: float = 0.0,
) -> np.ndarray:
    """The signed deviation Δf in Hz, exact at each of `times_s`; 0 before the disturbance."""
    system = Systems.of(responses, [[r.amount for r in responses]], damping_mw_per_hz, dead_band_hz)
    if not system.amounts[0] @ system.inertias > 0:
        raise ValueError("With no inertia at t = 0 the frequency collapses at once: add some.")
    times = np.asarray(times_s, dtype=float)
    fall = np.zeros(times.shape)
    flat_times, flat_fall = times.reshape(-1), fall.reshape(-1)
    band = np.array([dead_band_hz / (abs(disturbance_mw) or 1)])
    until_s = times.max(initial=0, where=np.isfinite(times)) + 1e-3
    curve = Curve(system.responses, system.amounts, system.gains, band, until_s)
    if curve.stuck.any():
        raise ValueError("The frequency crosses the dead band too often: ask for earlier times.")
    for piece in curve.pieces:
        matrix, moving = piece.solution.matrix[0], piece.solution.states[0, 0]
        inside = np.flatnonzero((flat_times >= piece.start_s) & (flat_times < piece.end_s))
        inside = inside[np.argsort(flat_times[inside])]
        # An even grid needs only a few distinct exponentials.
        steps_s = np.diff(flat_times[inside], prepend=piece.start_s).round(13)
        propagators = {step_s: expm(matrix * step_s) for step_s in set(steps_s)}
        for index, step_s in zip(inside, steps_s, strict=True):
            moving = propagators[step_s] @ moving
            flat_fall[index] = moving[0]
    return -disturbance_mw * fall
