import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from ipfr_support.dynamics import Response, simulate, simulate_many, trajectory


def system(sync, virtual, fast, governors, tau1, tau2):
    return [
        Response.inertia(sync),
        Response.inertia(virtual, start_s=tau1),
        Response.droop(fast, start_s=tau1),
        *(Response.droop(k, lag_s=lag, start_s=tau2) for k, lag in governors),
    ]


REFERENCE = {
    "oscillating": (30, (35, 10, 60, [(100, 8)], 0.1, 1), 0.378141, 2.922),
    "overdamped": (30, (35, 30, 120, [(80, 6)], 0.1, 1), 0.215039, 2.816),
    "no inverter delay": (30, (35, 10, 60, [(100, 8)], 0, 1), 0.377124, 2.954),
    "no fast droop": (30, (60, 0, 0, [(150, 5)], 0.1, 2), 0.727812, 3.809),
    "deepest at tau1": (30, (10, 5, 260, [(40, 8)], 0.1, 1), 0.15, 0.1),
    "no governors": (30, (35, 10, 150, [], 0.1, 1), 0.2, np.inf),
    "three speeds": (22, (24, 6, 45, [(30, 2), (25, 6), (20, 11)], 0.15, 0.8), 0.337740, 2.140),
}


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values(name):
    loss_mw, parts, nadir_hz, time_s = REFERENCE[name]
    found = simulate(system(*parts), loss_mw)
    assert found.nadir_hz == pytest.approx(nadir_hz, abs=5e-7)
    assert found.nadir_time_s == pytest.approx(time_s, abs=5e-4)
    assert found.rocof_hz_per_s == pytest.approx(
        loss_mw / (2 * (parts[0] + parts[1] * (parts[4] == 0)))
    )
    assert found.qss_hz == pytest.approx(loss_mw / (parts[2] + sum(k for k, _ in parts[3])))


ANDERSON = [Response.inertia(4 / 60), Response(0, (0.3 * 8, 1), (8, 1), 0.95 / 0.05 / 60)]


def test_anderson_mirheydar_nadir():
    found = simulate(ANDERSON, 0.3, damping_mw_per_hz=1 / 60)
    assert found.nadir_hz == pytest.approx(1.9497, abs=1e-4)
    assert found.nadir_time_s == pytest.approx(2.368, abs=2e-3)


def test_anderson_mirheydar_points(outside_data):
    points = pd.read_csv(outside_data / "events" / "anderson_sfr_dynawo_points.csv")
    ours = trajectory(ANDERSON, 0.3, points.time_s - 1, damping_mw_per_hz=1 / 60)
    assert ours == pytest.approx(points.delta_f_hz.to_numpy(), abs=2e-4)


@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_an_integrator_on_reheat_turbines(seed):
    rng = np.random.default_rng(seed)
    sync, virtual, fast, k = rng.uniform([5, 0, 0, 20], [60, 30, 80, 150])
    gate, reheat, chest, share = rng.uniform([0.05, 4, 0.1, 0.2], [0.5, 12, 0.5, 0.4])

    def rates(_, x, stage):
        fall, valve, steam, reheated = x
        power = k * (share * steam + (1 - share) * reheated) + (stage > 0) * fast * fall
        return [
            (30 - power) / (2 * (sync + (stage > 0) * virtual)),
            (stage > 1) * (fall - valve) / gate,
            (valve - steam) / chest,
            (steam - reheated) / reheat,
        ]

    state, deepest = np.zeros(4), 0.0
    for stage, span in enumerate([(0, 0.1), (0.1, 1), (1, 80)]):
        run = solve_ivp(
            rates, span, state, "DOP853", args=(stage,), rtol=1e-11, atol=1e-13,
            events=lambda t, x, stage: rates(t, x, stage)[0],
        )  # fmt: skip
        state = run.y[:, -1]
        deepest = max(deepest, state[0], *(x[0] for x in run.y_events[0]))
    denominator = np.polymul(np.polymul([gate, 1], [reheat, 1]), [chest, 1])
    responses = [
        *system(sync, virtual, fast, [], 0.1, 1),
        Response(1, (share * reheat, 1), denominator, k),
    ]
    assert simulate(responses, 30).nadir_hz == pytest.approx(deepest, rel=1e-8)
    assert trajectory(responses, 30, [80, -1]) == pytest.approx([-state[0], 0], rel=1e-8)


def test_a_tiny_lag_is_no_lag():
    base = system(35, 10, 0, [(100, 8)], 0.1, 1)
    stiff = simulate([*base, Response.droop(60, lag_s=1e-6, start_s=0.1)], 30)
    assert stiff.nadir_hz == pytest.approx(0.378141, abs=2e-6)


def test_systems_that_never_settle_have_no_nadir():
    unstable = [Response.inertia(1), Response(0, (1,), (1, 2, 1), 50)]
    for responses in (unstable, [Response.inertia(10)], [Response.droop(10)]):
        assert simulate(responses, 1).nadir_hz == np.inf
    assert simulate([Response.droop(10)], 0).nadir_hz == 0


def test_a_batch_equals_its_members_even_beside_an_unstable_one():
    services = [Response.inertia(1), Response(0.5, (1,), (1, 2, 1)), Response.droop(1)]
    amounts = [[1, 50, 0], [30, 20, 5], [0, 1, 1], [400, 3, 0.1], [2, 0, 90]]
    together = simulate_many(services, amounts, 7).nadir_hz
    alone = [
        simulate([s.with_amount(a) for s, a in zip(services, row, strict=True)], 7).nadir_hz
        for row in amounts
    ]
    assert together == pytest.approx(alone, rel=1e-9)


@pytest.mark.parametrize(
    "parts", [(-1, (1,), (1,)), (0, (1,), (1, 0)), (0, (1, 0, 0), (1,)), (0, (np.nan,), (1,))]
)
def test_impossible_responses_are_refused(parts):
    with pytest.raises(ValueError, match=r"response|numerator"):
        Response(*parts)
