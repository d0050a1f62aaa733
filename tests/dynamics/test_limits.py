"""Dead band, damping and window against an ODE solver, hand values and finite differences."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

from ipfr_support.dynamics import Response, simulate, simulate_many, trajectory
from ipfr_support.dynamics.limits import loss_planes, withstood
from ipfr_support.dynamics.peaks import ExactSolution
from ipfr_support.dynamics.systems import Systems

LAG_S, VALVE_S, TURBINE_S = 6.0, 0.4, 2.0


def services(tau1=0.1, tau2=1.0):
    return [
        Response.inertia(1),
        Response.inertia(1, start_s=tau1),
        Response.droop(1, start_s=tau1),
        Response.droop(1, lag_s=LAG_S, start_s=tau2),
        Response(tau2, (1,), (VALVE_S * TURBINE_S, VALVE_S + TURBINE_S, 1)),
    ]


def integrate(row, loss_mw, damping, band, taus, until_s):
    """The fall and its slope as functions of time."""
    sync, virtual, fast, slow, steam = row

    def rates(_, x, inverters, governors):
        seen = np.sign(x[0]) * np.maximum(np.abs(x[0]) - band, 0)
        power = damping * x[0] + inverters * fast * seen + slow * x[1] + steam * x[3]
        return [
            (loss_mw - power) / (2 * (sync + inverters * virtual)),
            (governors * seen - x[1]) / LAG_S,
            (governors * seen - x[2]) / VALVE_S,
            (x[2] - x[3]) / TURBINE_S,
        ]

    edges, state, runs = [*sorted({0, *taus}), until_s], np.zeros(4), []
    for span in zip(edges, edges[1:], strict=False):  # noqa: RUF007
        on = tuple(span[0] >= tau for tau in taus)
        run = solve_ivp(
            rates, span, state, "DOP853", args=on, rtol=1e-11, atol=1e-13, dense_output=True,
            max_step=0.2,
        )  # fmt: skip
        state = run.y[:, -1]
        runs.append((span, on, run.sol))

    def curve(times_s):
        found = np.zeros((2, len(times_s)))
        for (start_s, end_s), on, solution in runs:
            if (inside := (times_s >= start_s) & (times_s <= end_s)).any():
                x = solution(times_s[inside])
                found[:, inside] = x[0], rates(0, x, *on)[0]
        return found

    return curve


def greatest(function, times_s):
    values = function(times_s)
    at = values.argmax()
    bounds = times_s[max(at - 1, 0)], times_s[min(at + 1, len(times_s) - 1)]
    top = minimize_scalar(
        lambda t: -function(np.array([t]))[0], bounds=bounds, options={"xatol": 1e-10}
    )
    return max(values[at], -top.fun)


def check_against_the_integrator(row, damping, band, window_s, taus, until_s=25):
    settings = {"damping_mw_per_hz": damping, "dead_band_hz": band}
    system = [s.with_amount(a) for s, a in zip(services(*taus), row, strict=True)]
    found = simulate(system, 30, rocof_window_s=window_s, **settings)
    curve = integrate(row, 30, damping, band, taus, until_s)
    corners = np.array([0, *taus])
    times_s = np.unique(np.r_[np.linspace(-1, until_s - 2, 4001), corners, corners - window_s])
    fall = curve(times_s)[0]
    assert -trajectory(system, 30, times_s, **settings) == pytest.approx(fall, abs=1e-7)
    droop = sum(row[2:])
    qss = 30 / damping if damping * band > 30 else (30 + droop * band) / (droop + damping)
    assert found.qss_hz == pytest.approx(qss)
    deepest = greatest(lambda t: curve(t)[0], times_s)
    assert found.nadir_hz == pytest.approx(max(deepest, qss), rel=1e-8)

    def slope(t):
        return (curve(t + window_s)[0] - curve(t)[0]) / window_s if window_s else curve(t)[1]

    assert found.rocof_hz_per_s == pytest.approx(greatest(slope, times_s), rel=1e-7)
    return fall


SWINGING = [4, 0, 1, 150, 0]
SHAPES = {
    "swings through the band": (SWINGING, 0, 0.1, 0, (0.1, 1)),
    "the same, over a window": (SWINGING, 1, 0.1, 0.5, (0.1, 1)),
    "overdamped": ([35, 30, 120, 80, 0], 5, 0.03, 0.5, (0.1, 1)),
    "no dip": ([35, 10, 150, 0, 0], 5, 0.03, 0.2, (0.1, 1)),
    "no delays": ([20, 10, 30, 60, 20], 0, 0.03, 0.5, (0, 0)),
    "deepest before the window closes": ([10, 5, 260, 40, 0], 0, 0.01, 0.5, (0.1, 1)),
    "crosses after both starts": ([200, 50, 30, 60, 20], 10, 0.2, 1, (0.1, 1)),
    "stays in the band": ([35, 10, 60, 100, 0], 400, 0.1, 0.5, (0.1, 1)),
}


@pytest.mark.parametrize("name", SHAPES)
def test_shapes_agree_with_an_integrator(name):
    fall = check_against_the_integrator(*SHAPES[name])
    assert (fall.min() < -0.1) == (SHAPES[name][0] is SWINGING)


@pytest.mark.parametrize(
    ("row", "band", "window_s"), [([26, 0, 0, 204, 0], 0, 4), ([9, 0, 3, 203, 0], 0.03, 2)]
)
def test_a_window_that_closes_long_after_the_last_steep_instant(row, band, window_s):
    check_against_the_integrator(row, 0, band, window_s, (0.1, 1))


@pytest.mark.parametrize("seed", range(8))
def test_random_systems_agree_with_an_integrator(seed):
    rng = np.random.default_rng(seed)
    row = rng.uniform([8, 0, 5, 20, 0], [40, 30, 40, 150, 30])
    settings = rng.uniform([1, 0.01, 0.1], [20, 0.1, 1.5]) * [seed & 1, seed >> 1 & 1, seed >> 2]
    check_against_the_integrator(row, *settings, rng.uniform([0, 0.3], [0.3, 2]))


def test_hand_values():
    inertias = [Response.inertia(10), Response.inertia(30, start_s=0.1)]
    drifting = simulate(inertias, 20, rocof_window_s=0.5, dead_band_hz=0.02)
    assert drifting.rocof_hz_per_s == pytest.approx((0.1 * 1 + 0.4 * 0.25) / 0.5)
    assert drifting.nadir_hz == np.inf
    assert withstood(inertias, [10, 30], "rocof", 0.4, rocof_window_s=0.5) == pytest.approx(20)
    damped = simulate(inertias[:1], 20, damping_mw_per_hz=40, rocof_window_s=0.5)
    assert (damped.nadir_hz, damped.rocof_hz_per_s) == pytest.approx((0.5, 1 - np.exp(-1)))
    assert simulate(inertias[1:], 20, rocof_window_s=0.5).rocof_hz_per_s == np.inf
    fast = [Response.inertia(1), Response.droop(1)]
    for band, loss_mw in ((0.1, 100 * 0.4 + 8 * 0.5), (0.6, 8 * 0.5)):
        found = withstood(fast, [10, 100], "nadir", 0.5, damping_mw_per_hz=8, dead_band_hz=band)
        assert found == pytest.approx(loss_mw)


@pytest.mark.parametrize("band", [0, 0.04])
@pytest.mark.parametrize(("measure", "window_s"), [("nadir", 0), ("rocof", 0), ("rocof", 0.5)])
def test_the_loss_withstood_meets_the_limit_and_its_planes_are_its_gradient(
    measure, window_s, band
):
    points = np.random.default_rng(1).uniform([8, 0, 5, 20, 0, 0], [40, 30, 99, 150, 30, 9], (8, 6))
    points = np.vstack(
        [points, [[7, 0, 0, 400, 0, 1], [200, 5, 20, 0, 0, 2], [9, 0, 260, 9, 0, 1]]]
    )
    settings = {"dead_band_hz": band, "rocof_window_s": window_s}

    def call(function, z, *more):
        return function(services(), z[:, :-1], *more, damping_mw_per_hz=z[:, -1], **settings)

    loss_mw = call(withstood, points, measure, 0.5)
    found = call(simulate_many, points, loss_mw)
    assert (found.nadir_hz if measure == "nadir" else found.rocof_hz_per_s) == pytest.approx(
        0.5, rel=1e-9
    )
    planes = np.column_stack(call(loss_planes, points, measure, 0.5))
    assert (planes * points).sum(axis=1) == pytest.approx(loss_mw, rel=1e-9)
    nudged = points + 1e-4 * np.array([1, -1])[:, None, None, None] * np.eye(6)[:, None]
    more, less = call(withstood, nudged.reshape(-1, 6), measure, 0.5).reshape(2, 6, -1)
    assert planes == pytest.approx((more - less).T / 2e-4, abs=2e-5)
    if measure == "rocof" and not window_s:
        assert loss_mw[8] < 0.99 * 2 * 7 * 0.5  # a later swing is steeper than the first fall


@pytest.mark.parametrize("band", [0, 0.04])
@pytest.mark.parametrize(("measure", "window_s"), [("nadir", 0), ("rocof", 0), ("rocof", 0.5)])
def test_rows_that_withstand_nothing_are_cut_off(measure, window_s, band):
    rows = np.array([[2, 0, 0, 0, 200], [0, 5, 50, 50, 0], [0, 0, 0, 0, 0], [9, 0, 0, 0, 0]])
    rows = rows[: 4 if measure == "nadir" else 3]
    arguments = (services(), rows, measure, 0.5)
    settings = {"dead_band_hz": band, "rocof_window_s": window_s}
    assert not withstood(*arguments, **settings).any()
    weights, _ = loss_planes(*arguments, **settings)
    assert (weights * rows).sum(axis=1) == pytest.approx(0, abs=1e-9)
    assert (weights @ [200, 10, 50, 50, 10] > 10).all()


@pytest.mark.parametrize("setting", ["dead_band_hz", "rocof_window_s"])
@pytest.mark.parametrize("value", [-1, np.nan, np.inf])
def test_impossible_settings_are_refused(setting, value):
    with pytest.raises(ValueError, match="0 or more"):
        simulate(services(), 1, **{setting: value})


@pytest.mark.parametrize("measure", ["nadir", "rocof"])
def test_many_lags_give_the_loss_and_planes_of_the_whole_fleet(measure):
    rng = np.random.default_rng(2)
    lags_s = rng.uniform(3, 9, 40)
    fleet = services() + [Response.droop(1, lag_s=lag_s, start_s=1) for lag_s in lags_s]
    rows = np.c_[np.tile([30, 10, 40, 0, 5], (3, 1)), rng.uniform(-10, 15, (3, 40)).clip(0)]
    settings = {"damping_mw_per_hz": 3, "dead_band_hz": 0.02, "rocof_window_s": 2}
    loss_mw, planes = Systems.of(fleet, rows, **settings).tangents(measure, 0.5)
    assert withstood(fleet, rows, measure, 0.5, **settings) == pytest.approx(loss_mw, rel=1e-7)
    found = np.column_stack(loss_planes(fleet, rows, measure, 0.5, **settings))
    assert found == pytest.approx(planes, abs=1e-6)


def test_endless_swings_of_a_trace_of_inertia_are_no_instability():
    found = simulate_many(services(), [1e-4, 0, 0, 100, 0], 1e-4, dead_band_hz=0.02)
    assert found.nadir_hz == pytest.approx(0.5, rel=1e-3)  # all of it before the governors start


def test_grazing_the_band_between_two_samples_counts():
    # x = sin t; its samples are 0.25 apart, and the highest of the first swing is 0.9975.
    swing, start = np.array([[[0.0, 1, 0], [-1, 0, 0], [0, 0, 0]]]), np.array([[0.0, 1, 1]])
    solution = ExactSolution(swing, start, np.array([16.0]), np.array([np.inf]))
    assert solution.leaves(np.array([-2.0]), np.array([0.999])) == pytest.approx(np.arcsin(0.999))


def test_the_plane_of_a_swing_that_is_steepest_on_the_edge_of_the_band():
    row, arguments = np.array([3, 0, 4, 381, 43.0]), ("rocof", 2.2455)
    settings = {"damping_mw_per_hz": 1, "dead_band_hz": 0.3}
    (plane,), _ = loss_planes(services(), row, *arguments, **settings)
    nudged = row + 1e-4 * np.r_[np.eye(5), -np.eye(5)]
    more, less = withstood(services(), nudged, *arguments, **settings).reshape(2, 5)
    assert plane == pytest.approx((more - less) / 2e-4, abs=1e-5)
