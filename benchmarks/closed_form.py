"""A million closed-form nadirs, beside python-control on a sample of the same systems."""

import time

import control as ct
import numpy as np

from ipfr_support.dynamics import ThreeStageSystem

COUNT = 1_000_000
SAMPLE = 100
STEP_S = 0.01
HORIZON_S = 10.0  # after τ2; every sampled system has turned by then


def nadir_by_control(system: ThreeStageSystem) -> float:
    """Stage 1 by hand, then one state-space run for each later stage, read off a grid."""
    loss_mw, lag_s = system.disturbance_mw, system.governor_time_s
    mass = 2 * (system.sync_inertia_mws_per_hz + system.virtual_inertia_mws_per_hz)
    state = [-loss_mw * system.inverter_delay_s / (2 * system.sync_inertia_mws_per_hz), 0.0]
    stages = [
        (0.0, np.linspace(0, system.governor_delay_s - system.inverter_delay_s, 2)),
        (system.governor_droop_mw_per_hz, np.arange(0, HORIZON_S, STEP_S)),
    ]
    deepest = -state[0]
    for droop, times in stages:
        matrix = [[-system.fast_droop_mw_per_hz / mass, 1 / mass], [-droop / lag_s, -1 / lag_s]]
        model = ct.ss(matrix, [[-1 / mass], [0]], [[1, 0]], 0)
        run = ct.forced_response(model, times, loss_mw, state)
        state, deepest = run.states[:, -1], max(deepest, -run.outputs.min())
    return deepest


def main() -> None:
    """Print the comparison as a Markdown table."""
    systems = ThreeStageSystem.draw(COUNT)
    start = time.perf_counter()
    ours = systems.excursion().nadir_hz
    closed_s = time.perf_counter() - start

    sample = [systems[index] for index in range(SAMPLE)]
    start = time.perf_counter()
    theirs = np.array([nadir_by_control(system) for system in sample])
    control_s = time.perf_counter() - start

    difference = np.abs(theirs / ours[:SAMPLE] - 1).max()
    print("| method | systems | time, s | per system, µs | largest relative difference in nadir |")
    print("|---|--:|--:|--:|--:|")
    print(f"| closed form | {COUNT:,} | {closed_s:.2f} | {closed_s / COUNT * 1e6:.2f} | |")
    print(
        f"| python-control, one at a time, {STEP_S * 1000:g} ms grid | {SAMPLE} | {control_s:.2f} "
        f"| {control_s / SAMPLE * 1e6:,.0f} | {difference:.1e} |"
    )


if __name__ == "__main__":
    main()
