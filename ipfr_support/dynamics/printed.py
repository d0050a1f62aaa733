"""The dynamics as the paper prints them, one error at a time, so that each can be measured.

Nothing here is used to clear a market. With no errors chosen, the result is the corrected form.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .closed_form import LastStage, ThreeStageSystem, curve, extremes, last_stage, total_mass
from .response import Response
from .second_order import FreeMotion
from .simulate import Excursion

ERRORS = {
    "delay": "τ1 is dropped after t = 0⁺, (17) and (A-2)",
    "forcing": "ΔD′ drives stage 3 in place of ΔD, (A-7)",
    "damping": "2H^GV stands for 2H^TO in the damping, (A-7) and (A-9)",
    "root": "ω = √|…| turns an overdamped response into a sine, (A-11)",
    "branch": "the nadir's time comes from principal arctangents, (A-16) and (A-17)",
}
# The curve (17) takes its α from, which is right, and needs no arctangent.
AS_IN_17 = ("delay", "forcing", "root")


def printed_trajectory(
    system: ThreeStageSystem, times_s: ArrayLike, *, errors: Collection[str] = AS_IN_17
) -> np.ndarray:
    """The signed deviation Δf in Hz with the chosen `errors`, which are keys of `ERRORS`."""
    return curve(*_with_errors(system, errors), times_s)


def printed_excursion(
    system: ThreeStageSystem, *, errors: Collection[str] = AS_IN_17
) -> Excursion[np.ndarray]:
    """RoCoF by (18), and the nadir and final value of the curve with the chosen `errors`.

    The nadir is the deepest point of that curve, the kindest reading. With "branch" it is Δf₃ at
    the time (A-17), taking φ = arctan(C₂/C₁), even where that time lies before stage 3.

    Examples
    --------
    >>> system = ThreeStageSystem.draw(1)[0]
    >>> bool(printed_excursion(system, errors=["forcing"]).qss_hz < system.excursion().qss_hz)
    True
    """
    changed, stage = _with_errors(system, errors)
    _, nadir, time_s, qss = extremes(changed, stage)
    if "branch" in errors:
        time_s, fall = _principal_turn(stage.motion, system.governor_delay_s)
        nadir = qss + system.disturbance_mw * fall
    rocof = np.divide(system.disturbance_mw, 2 * system.sync_inertia_mws_per_hz)
    return Excursion(*np.array(np.broadcast_arrays(rocof, nadir, time_s, qss)))


def _with_errors(
    system: ThreeStageSystem, errors: Collection[str]
) -> tuple[ThreeStageSystem, LastStage]:
    if unknown := set(errors) - set(ERRORS):
        raise ValueError(f"Unknown errors {sorted(unknown)}: choose among {list(ERRORS)}.")
    droop = system.fast_droop_mw_per_hz + system.governor_droop_mw_per_hz
    if not np.all(system.sync_inertia_mws_per_hz * system.governor_time_s * droop > 0):
        raise ValueError("The printed form divides by H^GV, T^GV and the droop: none may be 0.")
    if "delay" in errors:
        system = replace(system, inverter_delay_s=0.0)
    stage = last_stage(system)
    motion, settles_at = stage.motion, stage.settles_at
    if "forcing" in errors:
        # By (15), the deficit ΔD′ of is what the synchronous inertia supplies at τ2.
        settles_at = settles_at * 2 * system.sync_inertia_mws_per_hz * motion.slope
        motion = replace(motion, value=motion.value + stage.settles_at - settles_at)
    if "damping" in errors:
        missing = system.virtual_inertia_mws_per_hz / (total_mass(system) * system.governor_time_s)
        motion = replace(motion, decay=motion.decay - missing)
    if "root" in errors:
        motion = replace(motion, stiffness=motion.decay**2 + motion.spread**2)
    return system, LastStage(settles_at, motion)


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _principal_turn(motion: FreeMotion, tau2: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(A-17) and the motion at that time; NaN where there is no sine to take the phase of."""
    alpha, omega = motion.decay, np.where(motion.oscillates, motion.spread, np.nan)
    phase = np.arctan2(omega * motion.value, motion.slope + alpha * motion.value) - omega * tau2
    time_s = -(np.arctan(np.tan(phase)) + np.arctan(omega / -alpha)) / omega
    return time_s, motion.at(time_s - tau2)


def averaged_governor(governors: Sequence[Response]) -> Response:
    """(A-8): one governor for several of the form k/(1 + T·s), with T weighted by droop."""
    if len({g.start_s for g in governors}) != 1 or any(
        g.order > 1 or len(g.numerator) > 1 for g in governors
    ):
        raise ValueError("(A-8) averages governors k/(1 + T·s) that start together.")
    droops = [g.droop_mw_per_hz for g in governors]
    lags_s = [g.denominator[0] / g.denominator[1] if g.order else 0.0 for g in governors]
    lag_s = float(np.average(lags_s, weights=droops)) if any(droops) else 0.0
    return Response.droop(sum(droops), lag_s=lag_s, start_s=governors[0].start_s)


def vpp_readings(inverters: Response, machines: Response) -> dict[str, list[Response]]:
    """The two ways in which the paper treats the droop of a VPP's two parts.

    (14) puts both behind one lag, here their average by (A-8). (A-2) and (A-7) give neither a
    lag. Each part keeps its start time.
    """
    parts = (inverters, machines)
    shared = averaged_governor([replace(part, start_s=0.0) for part in parts])
    return {
        "(14)": [replace(shared, start_s=p.start_s, amount=p.droop_mw_per_hz) for p in parts],
        "(A-7)": [Response.droop(p.droop_mw_per_hz, start_s=p.start_s) for p in parts],
    }
