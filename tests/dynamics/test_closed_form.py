from dataclasses import fields, replace

import numpy as np
import pytest
from dynamics.test_simulate import REFERENCE

from ipfr_support.dynamics import ThreeStageSystem, simulate, trajectory


def build(*values):
    return ThreeStageSystem(
        **dict(zip((f.name for f in fields(ThreeStageSystem)), values, strict=True))
    )


def wide(count, seed):
    """Five decades of everything, with each optional part missing one time in ten."""
    rng = np.random.default_rng(seed)

    def decades(low, high, missing=0.1):
        return 10 ** rng.uniform(low, high, count) * (rng.random(count) >= missing)

    tau1 = decades(-3, 0)
    amounts = (decades(-1, 4, missing) for missing in (0, 0.1, 0.1, 0.1))
    return build(decades(0, 3, 0), *amounts, decades(-3, 2), tau1, tau1 + decades(-2, 1))


def assert_agrees_with_simulator(systems):
    found = systems.excursion()
    for index in range(len(found.nadir_hz)):
        one = systems[index]
        exact = simulate(one.responses(), one.disturbance_mw)
        for name in ("rocof_hz_per_s", "nadir_hz", "qss_hz"):
            assert getattr(found, name)[index] == pytest.approx(getattr(exact, name), rel=1e-8), one
        times = np.array([found.nadir_time_s[index], exact.nadir_time_s])
        if times[0] != pytest.approx(times[1], rel=1e-8):
            # On a plateau, every time at the nadir's depth is as good as another.
            assert one.trajectory(times) == pytest.approx(-exact.nadir_hz, rel=1e-10), one


@pytest.mark.parametrize(
    "name", [name for name, (_, parts, *_) in REFERENCE.items() if len(parts[3]) <= 1]
)
def test_reference_values(name):
    loss_mw, (*amounts, governors, tau1, tau2), nadir_hz, time_s = REFERENCE[name]
    found = build(loss_mw, *amounts, *(governors or [(0, 5)])[0], tau1, tau2).excursion()
    assert found.nadir_hz == pytest.approx(nadir_hz, abs=5e-7)
    assert found.nadir_time_s == pytest.approx(time_s, abs=5e-4)


def test_agrees_with_the_simulator_over_wide_ranges():
    assert_agrees_with_simulator(wide(2000, seed=1))


def test_agrees_with_the_simulator_at_and_near_critical_damping():
    systems = ThreeStageSystem.draw(260, seed=2)
    mass = 2 * (systems.sync_inertia_mws_per_hz + systems.virtual_inertia_mws_per_hz)
    lag_s = systems.governor_time_s
    critical = (mass - systems.fast_droop_mw_per_hz * lag_s) ** 2 / (4 * mass * lag_s)
    offsets = np.resize([0, *np.outer([1, -1], 10.0 ** -np.arange(1, 17, 3)).ravel()], 260)
    assert_agrees_with_simulator(
        replace(systems, governor_droop_mw_per_hz=critical * (1 + offsets))
    )


def test_exactly_critical_damping_by_hand():
    # y″ + 4y′ + 4y = 1 from y = 0, y′ = 1 gives y = 1/4 + (t/2 − 1/4)·exp(−2t).
    found = build(1, 0.5, 0, 3, 1, 1, 0, 0).excursion()
    assert (found.nadir_time_s, found.nadir_hz) == pytest.approx((1, (1 + np.exp(-2)) / 4))


def test_agrees_with_the_simulator_on_every_combination_of_zeros():
    present = (np.arange(256)[:, None] >> np.arange(8)) & 1
    *values, tau1, gap = (present * [30, 35, 10, 60, 100, 8, 0.1, 0.9]).T
    assert_agrees_with_simulator(build(*values, tau1, tau1 + gap))


def test_curves_agree_with_the_simulator():
    systems = wide(200, seed=3)
    times = np.array([-1, 0, 0.002, 0.05, 0.4, 1.5, 4, 11, 30])
    curves = systems.trajectory(times[:, None])
    for index, ours in enumerate(curves.T):
        exact = trajectory(systems[index].responses(), systems[index].disturbance_mw, times)
        assert ours == pytest.approx(exact, abs=1e-8 * abs(exact).max())


def test_a_later_swing_can_be_steeper_than_the_first_fall():
    system = build(30, 20, 0, 0, 400, 8, 0, 2)
    times = np.linspace(0, 20, 400_001)
    on_a_grid = -np.diff(system.trajectory(times)).min() / times[1]
    assert on_a_grid > 1.5 * 30 / (2 * 20)
    assert system.excursion().rocof_hz_per_s == pytest.approx(on_a_grid, rel=1e-8)
    assert simulate(system.responses(), 30).rocof_hz_per_s == pytest.approx(on_a_grid, rel=1e-8)


def test_a_stiff_system_that_sinks_slowly_has_no_dip():
    system = build(497, 4939, 139, 0, 0.1057, 0.0028, 0.061, 2.18)
    found = simulate(system.responses(), 497)
    assert (found.nadir_hz, found.nadir_time_s) == (pytest.approx(497 / 0.1057, rel=1e-12), np.inf)


def test_a_vanishing_lag_is_no_lag():
    lags_s = np.array([0, 1e-300, 1e-11, 1e-9])
    nadirs = build(30, 35, 10, 60, 100, lags_s, 0.1, 1).excursion().nadir_hz
    assert nadirs == pytest.approx(nadirs[0], rel=1e-8)


def test_fields_broadcast_across_chunks():
    inertia, droop = np.linspace(5, 80, 130)[:, None], np.linspace(10, 300, 70)
    grid = build(30, inertia, 10, 60, droop, 8, 0.1, 1)
    assert grid.excursion().nadir_hz.shape == (130, 70)
    assert (
        grid.excursion().nadir_hz[-1, 3]
        == build(30, 80, 10, 60, droop[3], 8, 0.1, 1).excursion().nadir_hz
    )
    assert grid[:0].excursion().nadir_hz.shape == (0, 70)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"governor_time_s": -1}, "governor_time_s"),
        ({"disturbance_mw": [1, np.nan]}, "disturbance_mw"),
        ({"inverter_delay_s": 3}, "any order"),
        ({"sync_inertia_mws_per_hz": [1, 2]}, "one system"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        replace(ThreeStageSystem.draw(1)[0], **change).responses()
