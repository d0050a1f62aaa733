"""The closed form (17)-(18), (20) and (A-1)-(A-17), corrected, with τ1 kept."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from .peaks import LEAST_DIP
from .response import Response
from .second_order import FreeMotion
from .simulate import Excursion

_CHUNK = 8192  # systems solved at once; more would leave the cache
_NO_LAG_S = 1e-12


@dataclass(frozen=True, kw_only=True)
class ThreeStageSystem:
    """The system (15) with one governor time constant. Fields are numbers or arrays that broadcast.

    Synchronous inertia H^GV acts from t = 0, virtual inertia and fast droop k from τ1, and the
    governors k^G/(1 + T·s) from τ2 ≥ τ1. With H^TO for both kinds of inertia together,

        2H^TO·T·Δf″ + (2H^TO + k·T)·Δf′ + (k + k^G)·Δf = −ΔD   for t > τ2.

    Examples
    --------
    >>> system = ThreeStageSystem(
    ...     disturbance_mw=30, sync_inertia_mws_per_hz=35, virtual_inertia_mws_per_hz=10,
    ...     fast_droop_mw_per_hz=60, governor_droop_mw_per_hz=100, governor_time_s=8,
    ...     inverter_delay_s=np.array([0.1, 0.0]), governor_delay_s=1,
    ... )
    >>> system.excursion().nadir_hz.round(6)
    array([0.378141, 0.377124])
    """

    disturbance_mw: float | np.ndarray
    sync_inertia_mws_per_hz: float | np.ndarray
    virtual_inertia_mws_per_hz: float | np.ndarray
    fast_droop_mw_per_hz: float | np.ndarray
    governor_droop_mw_per_hz: float | np.ndarray
    governor_time_s: float | np.ndarray
    inverter_delay_s: float | np.ndarray
    governor_delay_s: float | np.ndarray

    def __post_init__(self) -> None:
        for field in fields(self):
            values = np.asarray(getattr(self, field.name), dtype=float)
            if not (np.isfinite(values) & (values >= 0)).all():
                raise ValueError(f"{field.name} must be a finite number, 0 or more.")
            object.__setattr__(self, field.name, values if values.ndim else float(values))
        if np.any(self.inverter_delay_s > self.governor_delay_s):
            raise ValueError(
                "The closed form needs inverter_delay_s ≤ governor_delay_s; "
                "simulate() takes start times in any order."
            )

    @classmethod
    def draw(cls, count: int, *, seed: int = 0) -> ThreeStageSystem:
        """`count` random systems of a few hundred MW that lose 30 MW.

        Uniform in H^GV 20-60 and virtual inertia 0-40 MW·s/Hz, fast droop 20-200 and governor
        droop 40-200 MW/Hz, T 2-10 s, τ1 0.02-0.2 s and τ2 0.5-2 s.
        """
        low, high = [30, 20, 0, 20, 40, 2, 0.02, 0.5], [30, 60, 40, 200, 200, 10, 0.2, 2]
        columns = np.random.default_rng(seed).uniform(low, high, (count, len(low))).T.copy()
        return cls(**{f.name: column for f, column in zip(fields(cls), columns, strict=True)})

    def __getitem__(self, index: int | slice | np.ndarray) -> ThreeStageSystem:
        """The systems at `index`."""
        columns = zip(vars(self), np.broadcast_arrays(*vars(self).values()), strict=True)
        return ThreeStageSystem(**{name: column[index] for name, column in columns})

    def responses(self) -> list[Response]:
        """One system as `simulate` takes it: the two inertias, the fast droop, the governors."""
        if any(np.ndim(value) for value in vars(self).values()):
            raise ValueError("Responses describe one system: pick it first, as in systems[0].")
        tau1, tau2 = float(self.inverter_delay_s), float(self.governor_delay_s)
        lag_s = float(self.governor_time_s)
        return [
            Response.inertia(float(self.sync_inertia_mws_per_hz)),
            Response.inertia(float(self.virtual_inertia_mws_per_hz), start_s=tau1),
            Response.droop(float(self.fast_droop_mw_per_hz), start_s=tau1),
            Response.droop(float(self.governor_droop_mw_per_hz), lag_s=lag_s, start_s=tau2),
        ]

    def excursion(self) -> Excursion[np.ndarray]:
        """RoCoF, nadir, its time and QSS of every system, as `simulate` defines them."""
        columns = np.broadcast_arrays(*vars(self).values())
        flat = dict(zip(vars(self), (column.reshape(-1) for column in columns), strict=True))
        found = np.empty((4, columns[0].size))
        for first in range(0, columns[0].size, _CHUNK):
            rows = slice(first, first + _CHUNK)
            part = ThreeStageSystem(**{name: column[rows] for name, column in flat.items()})
            found[:, rows] = extremes(part, last_stage(part))
        return Excursion(*found.reshape(4, *columns[0].shape))

    def trajectory(self, times_s: ArrayLike) -> np.ndarray:
        """The signed deviation Δf in Hz at `times_s`, which broadcasts against the fields."""
        return curve(self, last_stage(self), times_s)


@dataclass(frozen=True)
class LastStage:
    """For a loss of 1 MW, the fall after τ2 is `settles_at` + `motion`.at(t − τ2)."""

    settles_at: np.ndarray
    motion: FreeMotion


def total_mass(system: ThreeStageSystem) -> np.ndarray:
    """2H^TO."""
    return 2 * np.add(system.sync_inertia_mws_per_hz, system.virtual_inertia_mws_per_hz)


def _first_mass(system: ThreeStageSystem) -> np.ndarray:
    """Twice the inertia that acts at t = 0⁺."""
    delayed = system.inverter_delay_s > 0
    return np.where(delayed, 2 * system.sync_inertia_mws_per_hz, total_mass(system))


def _early_fall(system: ThreeStageSystem, time_s: float | np.ndarray) -> np.ndarray:
    """Stages 1 and 2 for a loss of 1 MW: (A-1), then (A-3) from where the first one ends."""
    mass, droop = total_mass(system), system.fast_droop_mw_per_hz
    fall = np.clip(time_s, 0, system.inverter_delay_s) / _first_mass(system)
    span_s = np.maximum(time_s - system.inverter_delay_s, 0)
    return fall + (1 - droop * fall) / mass * span_s * exprel(-droop * span_s / mass)


# Systems without inertia or without droop pass through as NaN, and are set right at the end.
@np.errstate(divide="ignore", invalid="ignore")
def last_stage(system: ThreeStageSystem) -> LastStage:
    """(A-7) and (A-10)-(A-12), with the forcing ΔD and 2H^TO in the damping."""
    mass = total_mass(system)
    droop = np.add(system.fast_droop_mw_per_hz, system.governor_droop_mw_per_hz)
    # Governors with no lag join the fast droop. The second mode is then idle, so any T serves.
    lagged = system.governor_time_s > _NO_LAG_S
    fast = np.where(lagged, system.fast_droop_mw_per_hz, droop)
    lag_s = np.where(lagged, system.governor_time_s, 1.0)
    fall = _early_fall(system, system.governor_delay_s)
    # Carried forward from τ1, the deficit keeps its sign when stage 2 has all but settled.
    fading = (
        system.fast_droop_mw_per_hz * (system.governor_delay_s - system.inverter_delay_s) / mass
    )
    deficit = 1 - system.fast_droop_mw_per_hz * system.inverter_delay_s / _first_mass(system)
    deficit = deficit * np.exp(-fading) - (fast - system.fast_droop_mw_per_hz) * fall
    motion = FreeMotion(
        decay=(1 / lag_s + fast / mass) / 2,
        stiffness=droop / (mass * lag_s),
        value=fall - 1 / droop,
        slope=deficit / mass,
    )
    return LastStage(1 / droop, motion)


@np.errstate(divide="ignore", invalid="ignore")
def extremes(system: ThreeStageSystem, stage: LastStage) -> tuple[np.ndarray, ...]:
    """The fields of `Excursion`. The first two stages are monotone, so only their ends count."""
    tau1, tau2, qss = system.inverter_delay_s, system.governor_delay_s, stage.settles_at
    first_mass = _first_mass(system)
    rocof = np.fmax(1 / first_mass, stage.motion.derivative().first_peak()[1])
    peak_s, peak = stage.motion.first_peak()
    at_tau1 = tau1 / first_mass
    late = qss + peak > at_tau1
    nadir, time_s = np.where(late, qss + peak, at_tau1), np.where(late, tau2 + peak_s, tau1)
    dips = nadir > qss * (1 + LEAST_DIP)
    nadir, time_s = np.where(dips, nadir, qss), np.where(dips, time_s, np.inf)
    loss_mw, collapses = system.disturbance_mw, first_mass == 0
    rocof, nadir, qss = (
        np.where(loss_mw > 0, np.where(collapses, np.inf, loss_mw * per_mw), 0.0)
        for per_mw in (rocof, nadir, qss)
    )
    return rocof, nadir, np.where(collapses | (loss_mw == 0), 0.0, time_s), qss


@np.errstate(invalid="ignore")
def curve(system: ThreeStageSystem, stage: LastStage, times_s: ArrayLike) -> np.ndarray:
    """(17): the three stages joined."""
    if not _first_mass(system).all():
        raise ValueError("With no inertia at t = 0 the frequency collapses at once: add some.")
    times = np.asarray(times_s, dtype=float)
    late = stage.settles_at + stage.motion.at(np.maximum(times - system.governor_delay_s, 0))
    governed = (times > system.governor_delay_s) & np.isfinite(stage.settles_at)
    return -system.disturbance_mw * np.where(governed, late, _early_fall(system, times))
