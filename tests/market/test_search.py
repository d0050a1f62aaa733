"""The steps of the search, against one plain MIP in HiGHS and against sums by hand."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from markets import battery, der, generator, market, vpp, wide
from searches import STEP_NAMES, as_large, at_the_root, switch_off

from ipfr_support import NoSecureSchedule, clear, load_case, load_result, verify
from ipfr_support.cli import main
from ipfr_support.market.solving import stages
from ipfr_support.market.solving.backend.clock import OutOfTime
from ipfr_support.market.solving.backend.interrupts import Runner
from ipfr_support.market.solving.dispatch.machines import Machines
from ipfr_support.market.solving.program import NotConverging
from ipfr_support.market.solving.search import steps
from ipfr_support.market.solving.search.count_branching import count_branching
from ipfr_support.market.solving.search.cutting_planes import cutting_planes
from ipfr_support.market.solving.search.period_decomposition import period_decomposition
from ipfr_support.market.solving.search.rens import rens
from ipfr_support.market.solving.search.rins import rins
from ipfr_support.market.solving.search.rounding import rounding
from ipfr_support.market.solving.search.state import Search
from ipfr_support.market.solving.search.strong_branching import strong_branching
from ipfr_support.market.solving.search.sub_mip import search_near

OPTIONAL = [name for name in STEP_NAMES if name not in ("branch_and_cut", "integer_machines")]
ROCOF_ALONE = {"nadir_max_hz": 5, "qss_max_hz": 5}
LINEAR = {"rocof_max_hz_per_s": 0.27, "nadir_max_hz": 0.6, "qss_max_hz": 0.13}


def fleet(seed, kinds=4, periods=5):
    """Like units in twos and threes. Odd seeds secure trips, and every third ties no periods."""
    rng = np.random.default_rng(seed)
    tied, units = seed % 3 > 0, []
    for kind, size in enumerate(rng.uniform(40, 160, kinds)):
        shared = {"p_min_mw": size * rng.uniform(0.3, 0.7), "trip_share": 0.2}
        if tied:
            shared |= {"startup_cost": rng.uniform(0, 9) * size, "ramp_mw_per_h": 0.4 * size}
            shared |= {"min_up_h": rng.integers(1, 4), "min_down_h": rng.integers(1, 3)}
        cost = rng.uniform(15, 45)
        units += [
            generator(f"G{kind}-{twin}", size, cost + rng.uniform(0, 2), **shared)
            | {"no_load_cost": 3 * size, "governor_time_s": rng.uniform(3, 9)}
            | {"initial_status_h": rng.choice([-3, 3])}
            for twin in range(rng.integers(1, 4))
        ]
    size_mw = sum(unit["p_max_mw"] for unit in units)
    store = battery(p_max_mw=60, capacity_mwh=120, inertia_cost=4, droop_cost=9)
    return market(
        size_mw * rng.uniform(0.35, 0.6, periods),
        units,
        security={"disturbance_mw": 0.03 * size_mw, "unit_trips": bool(seed % 2)},
        storage=[store | {"energy_cost": 0 if tied else 99}],
    )


def by_highs_alone(case):
    with pytest.MonkeyPatch.context() as patch:
        switch_off(patch, *OPTIONAL)
        return clear(case, gap=1e-6).summary


def first_split(search):
    """The costs of the root's two children, or of the one that is feasible."""
    tree, root = search.tree, search.tree.nodes[0]
    root = tree.tightened(root, np.inf)
    column = tree.candidates(root.point)[0]
    sides = (tree.child(root, column, up=up, cutoff=np.inf) for up in (False, True))
    return [side.cost for side in sides if side]


# Where the nadir binds, the planes differ from route to route, and so does the optimum under them.
@pytest.mark.parametrize(
    ("seed", "limits", "slack"),
    [*((seed, LINEAR, 1e-6) for seed in range(6)), (1, {}, 1e-3), (3, {}, 1e-3)],
)
def test_every_route_ends_within_the_gap_that_it_reports(seed, limits, slack, monkeypatch):
    case = fleet(seed).with_changes(limits)
    best = by_highs_alone(case)
    monkeypatch.setattr(steps, "FEW_FRACTIONAL", 99)
    for many_generators in (None, False, True):
        if many_generators is not None:
            as_large(monkeypatch, many_generators=many_generators)
        for gap in (0.02, 1e-4):
            summary = clear(case, gap=gap).summary
            assert (summary["status"], summary["secure"]) == ("optimal", True)
            bound = summary["total_cost"] * (1 - summary["mip_gap"])
            assert bound <= best["total_cost"] * (1 + slack)
            assert summary["relaxed_cost"] == pytest.approx(best["relaxed_cost"], rel=slack)


@pytest.mark.parametrize("name", OPTIONAL)
def test_any_heuristic_can_be_left_out(name, monkeypatch):
    case = fleet(3).with_changes(LINEAR)
    best = by_highs_alone(case)["total_cost"]
    as_large(monkeypatch, many_generators=True)
    switch_off(monkeypatch, name)
    summary = clear(case, gap=1e-6).summary
    assert (summary["status"], summary["total_cost"]) == ("optimal", pytest.approx(best, rel=1e-6))


def three_sizes():
    """For 130 MW the relaxation runs A and three eighths of B, at 900 + 300."""
    sizes = {"A": (100, 900), "B": (80, 800), "C": (30, 330)}
    units = [generator(name, mw, 0, no_load_cost=cost) for name, (mw, cost) in sizes.items()]
    return at_the_root(market(130, units, security={"disturbance_mw": 0}))


@pytest.mark.parametrize("heuristic", [rounding, rens])
def test_rounding_and_rens_leave_the_integer_units_as_they_are(heuristic):
    search = three_sizes()
    heuristic(search)
    assert (search.lower_bound, search.cost) == pytest.approx((1200, 900 + 800))


def test_rins_frees_the_units_on_which_the_incumbent_differs():
    search = three_sizes()
    rins(search)
    assert search.cost == pytest.approx(1700)  # Without an incumbent, only B is in doubt.
    search = three_sizes()
    everything = replace(point := search.tree.nodes[0].point, values=np.ones_like(point.values))
    assert search.try_commitment(everything) and search.cost == pytest.approx(2030)
    rins(search)
    assert search.cost == pytest.approx(900 + 330)


def test_a_guess_that_is_fractional_or_infeasible_changes_nothing():
    search = three_sizes()
    point = search.tree.nodes[0].point
    assert not search.try_commitment(point)
    assert not search.try_commitment(replace(point, values=np.floor(point.values)))
    assert (search.incumbent, search.cutoff) == (None, np.inf)
    assert search.program.solver.solve_lp().cost == pytest.approx(1200)


def test_a_guess_cannot_start_a_unit_that_is_unavailable():
    units = [generator("A", 200, 10), generator("B", 200, 20, profile="away")]
    search = at_the_root(market([50, 50], units, profiles={"away": [1, 0]}))
    point = search.tree.nodes[0].point
    assert not search.try_commitment(replace(point, values=np.ones_like(point.values)))


def test_a_bound_that_a_schedule_refutes_is_built_up_again(monkeypatch):
    # Here some early tangents are half a percent too tight, and hide the cheapest commitment.
    case = load_case("ieee30", overrides={"rocof_window_s": 0.5}).with_tables(vpps=None, ders=None)
    accept, states = Search.accept, []
    monkeypatch.setattr(Search, "accept", lambda *given: (accept(*given), states.append(given[0])))
    summary = clear(case, gap=1e-4).summary
    assert summary["status"] == "optimal"
    assert summary["total_cost"] == pytest.approx(79392.35, rel=1e-4)
    assert states[-1].lower_bound < summary["total_cost"] * 1.001


def test_planes_that_do_not_settle_lose_no_schedule(monkeypatch):
    def never_settles(search):
        raise NotConverging

    monkeypatch.setattr(steps, "SEARCH", [(rounding, []), (never_settles, [])])
    summary = clear(three_sizes().program.ledger.case).summary
    assert (summary["status"], summary["total_cost"]) == ("gap_open", pytest.approx(1700))
    monkeypatch.setattr(steps, "SEARCH", [(never_settles, [])])
    with pytest.raises(NoSecureSchedule, match="do not settle"):
        clear(three_sizes().program.ledger.case)


def test_a_sub_mip_that_fails_for_no_new_reason_is_not_repeated(monkeypatch):
    search, tried = three_sizes(), []
    monkeypatch.setattr(search, "try_commitment", tried.append)
    rens(search)
    assert len(tried) == 1


def test_a_battery_that_burns_energy_is_branched_on():
    # A gives 3 MW too much. The full battery can waste that only by charging while it discharges.
    units = [generator("A", 100, 0, p_min_mw=53), generator("B", 100, 10)]
    store = battery(p_max_mw=50, capacity_mwh=10, initial_soc=1)
    case = market(50, units, security={"disturbance_mw": 0}, storage=[store])
    search = at_the_root(case, extend=lambda model, _: model.on["A", 1].fix(1))
    assert search.lower_bound == pytest.approx(0)
    assert first_split(search) == []


def test_a_fraction_cannot_hide_its_trip_under_the_disturbance():
    # A has no inertia and loses 30 MW, which takes 30 MW·s/Hz; the disturbance takes 20. Each B
    # gives 10 for 100. Two thirds of A would hide, for 200 and 10 MW at 8.
    big = generator("A", 30, 0, p_min_mw=30, inertia_constant_s=0)
    others = [generator(f"B{i}", 100, 8, no_load_cost=100, trip_share=0) for i in range(3)]
    limits = ROCOF_ALONE | {"disturbance_mw": 20, "unit_trips": True}
    case = market(30, [big, *others], security=limits)
    search = at_the_root(case)
    built, point = search.program, search.tree.nodes[0].point
    assert built.tightened().cost == point.cost == pytest.approx(200 + 10 * 8)
    cutting_planes(search)
    assert search.lower_bound == pytest.approx(300)
    result = clear(case)
    assert (result.summary["relaxed_cost"], result.summary["total_cost"]) == pytest.approx(
        (280, 300)
    )
    # In a dispatch a cut would only repeat a limit, and might take its price.
    with built.committed(point), built.solver.holding(built.on, 0, 1):
        assert built.solver.solve_lp().cost == pytest.approx(280)


def test_a_cut_does_not_hide_why_no_schedule_exists():
    # As above, but with too little inertia for all of A, and too little power without it.
    big = generator("A", 30, 0, p_min_mw=30, inertia_constant_s=0)
    others = [generator(f"B{i}", 10, 8, inertia_constant_s=50, trip_share=0) for i in range(2)]
    limits = ROCOF_ALONE | {"disturbance_mw": 20, "unit_trips": True, "nadir_max_hz": 1.5}
    store = battery(
        p_max_mw=99, capacity_mwh=99, trip_share=0, droop_cost=1, droop_max_mw_per_hz=60
    )
    with pytest.raises(NoSecureSchedule, match="RoCoF limit fails on a trip of A") as failure:
        clear(market(30, [big, *others], security=limits, storage=[store]))
    assert "0.75 against 0.5" in str(failure.value)


def test_a_status_that_an_extension_relaxes_is_not_split():
    def relax(model, case):
        model.on.domain = pyo.UnitInterval

    units = [generator(f"G{i}", 100, 0, no_load_cost=100 + i) for i in range(3)]
    search = at_the_root(market(150, units, security={"disturbance_mw": 0}), extend=relax)
    strong_branching(search)
    assert (search.lower_bound, search.cost) == pytest.approx([100 + 101 / 2] * 2)


@pytest.mark.parametrize("constant", [-5e4, 5e4])
def test_a_constant_cost_moves_every_bound_alike(constant, monkeypatch):
    def add(model, case):
        model.cost.expr += constant

    case = fleet(4).with_changes(LINEAR)
    best = by_highs_alone(case)["total_cost"]
    as_large(monkeypatch)
    summary = clear(case, gap=1e-6, extend=add).summary
    assert summary["total_cost"] - constant == pytest.approx(best, rel=1e-5)


def test_like_units_are_split_on_their_number():
    # Two and a half would hold RoCoF, so three run. Barring any one leaves the cost as it was.
    units = [generator(f"G{i}", 100, 0, no_load_cost=100) for i in range(6)]
    search = at_the_root(market(10, units, security=ROCOF_ALONE | {"disturbance_mw": 25}))
    assert first_split(search) == pytest.approx([250, 250])
    count_branching(search)
    assert len(search.tree.candidates(search.tree.nodes[0].point)) == 1
    assert first_split(search) == pytest.approx([300])


@pytest.mark.parametrize("startup_cost", [0, 500])
def test_periods_are_solved_apart_only_if_little_ties_them(startup_cost):
    costs = {"no_load_cost": 100, "startup_cost": startup_cost, "initial_status_h": -1}
    units = [generator(f"G{i}", 100, 0, **costs) for i in range(6)]
    needed = {"disturbance_mw": [25, 11, 42]}
    search = at_the_root(market([10, 10, 10], units, security=ROCOF_ALONE, profiles=needed), 1e-4)
    assert steps.free_to_switch(search) == (startup_cost == 0)
    period_decomposition(search)
    if startup_cost:
        assert search.incumbent is None
    else:
        assert search.incumbent.awards.on.sum(axis=0) == pytest.approx([3, 2, 5])
        assert (search.cost, search.lower_bound) == pytest.approx((1000, 1000), rel=1e-4)


def crowded(*more_machines):
    """A runs at 15 of the 20 MW, and lacks 1 MW·s/Hz. A third of m0 would fit, but not all."""
    units = [
        generator("A", 100, 10, p_min_mw=15, must_run=True),
        generator("B", 50, 10, no_load_cost=500),
    ]
    machines = [der("m0", "sg", 20, p_min_mw=8, inertia_constant_s=8), *more_machines]
    limits = ROCOF_ALONE | {"disturbance_mw": 11, "nadir_max_hz": 1.5}
    return market(20, units, security=limits, vpps=[vpp()], ders=machines)


def test_machines_that_no_rounding_fits_are_chosen_for_the_same_commitment(monkeypatch):
    monkeypatch.setattr(Machines, "chosen", Machines.rounded_up)
    switch_off(monkeypatch, "integer_machines")
    result = clear(crowded(der("m1", "sg", 11, p_min_mw=4, inertia_constant_s=5)))
    assert result.der_schedule.on.tolist() == [0, 1]
    assert result.summary["total_cost"] == pytest.approx(16 * 10 + 4 * 33)


def test_a_commitment_that_no_machines_fit_is_given_up(monkeypatch):
    as_large(monkeypatch)
    summary = clear(crowded()).summary
    assert (summary["total_cost"], summary["status"]) == (pytest.approx(20 * 10 + 500), "optimal")


def test_a_sub_mip_makes_the_machines_integer_if_its_commitment_needed_a_fraction():
    search = at_the_root(crowded())
    search_near(search, search.tree.nodes[0], np.array([False, True]))
    assert search.cost == pytest.approx(20 * 10 + 500)


def test_sifting_leaves_units_out_and_changes_no_price(monkeypatch):
    case = fleet(2, kinds=20).with_changes(ROCOF_ALONE | {"pricing": "relaxed"})
    plain = clear(case, gap=0.05)
    run, widths = Runner.run, set()

    def watched(self, highs):
        widths.add(highs.getNumCol())
        return run(self, highs)

    as_large(monkeypatch, many_generators=True)
    monkeypatch.setattr(Runner, "run", watched)
    sifted = clear(case, gap=0.05)
    assert min(widths) < 0.7 * max(widths)
    assert sifted.summary["relaxed_cost"] == pytest.approx(plain.summary["relaxed_cost"])
    prices = [wide(r.energy_prices, "price_per_mwh", "bus").to_numpy() for r in (plain, sifted)]
    assert prices[0] == pytest.approx(prices[1])


@pytest.fixture
def slow_relaxation(monkeypatch):
    """Time runs out in the continuous SCUC, however quick the computer."""

    def too_late(*_):
        raise OutOfTime

    as_large(monkeypatch, many_generators=True)
    monkeypatch.setattr(stages, "_priced_relaxation", too_late)


@pytest.mark.parametrize("name", ["result", "result.xlsx"])
def test_a_short_limit_gets_a_schedule_before_the_relaxation(
    slow_relaxation, monkeypatch, tmp_path, capsys, name
):
    case, out = fleet(1), tmp_path / name
    with pytest.raises(NoSecureSchedule, match="time limit"):
        clear(case, time_limit_s=1e4)
    monkeypatch.setattr(steps, "TIME_STILL_NEEDED", 1e12)
    case.save(tmp_path / "case")
    assert main(["clear", str(tmp_path / "case"), "--out", str(out), "--time-limit", "1e4"]) == 0
    assert "of the SCED alone" in capsys.readouterr().out
    result = load_result(out)
    summary = result.summary
    assert (summary["status"], summary["relaxed_cost"]) == ("time_limit", None)
    assert summary["secure"] and verify(case, result).empty
    assert "alone" in result._repr_html_()
    sced = clear(case.with_changes({"pricing": "sced"}), time_limit_s=1e4)
    assert result.service_prices.price.tolist() == pytest.approx(sced.service_prices.price.tolist())
    monkeypatch.undo()
    assert summary["total_cost"] * (1 - summary["mip_gap"]) <= by_highs_alone(case)["total_cost"]


def test_an_early_schedule_does_not_end_the_search(monkeypatch):
    case = fleet(1).with_changes(LINEAR)
    best = by_highs_alone(case)
    as_large(monkeypatch, many_generators=True)
    monkeypatch.setattr(steps, "TIME_STILL_NEEDED", 1e12)
    summary = clear(case, gap=1e-4, time_limit_s=1e4).summary
    assert summary["status"] == "optimal"
    for cost in ("total_cost", "relaxed_cost"):
        assert summary[cost] == pytest.approx(best[cost], rel=1e-4)
