"""The lower bound behind "optimal": by hand, and against every commitment of small fleets."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from markets import generator, market
from searches import as_large, at_the_root, switch_off

from ipfr_support import clear
from ipfr_support.market.solving.backend.clock import OutOfTime
from ipfr_support.market.solving.backend.point import relative_gap
from ipfr_support.market.solving.backend.solver import Solver
from ipfr_support.market.solving.search import steps
from ipfr_support.market.solving.search.branch_and_cut import _enclosing, branch_and_cut
from ipfr_support.market.solving.search.period_decomposition import period_decomposition
from ipfr_support.market.solving.search.rounding import rounding
from ipfr_support.market.solving.search.strong_branching import branch_once
from ipfr_support.market.solving.search.tree import Node

NO_LOSS = {"disturbance_mw": 0}


def two_units(load_mw, target_gap=0.0, hours=1):
    """G0 gives 100 MW for 1,000 an hour, and G1 60 MW for 1,050. Their energy is free."""
    units = [generator("G0", 100, 0, no_load_cost=1000), generator("G1", 60, 0, no_load_cost=1050)]
    case = market(load_mw, units, security=NO_LOSS, settings={"period_hours": hours})
    return at_the_root(case, target_gap)


def branch(search, nodes):
    for _ in range(nodes):
        branch_once(search)


def test_the_bound_is_the_cost_of_the_cheapest_node():
    # Half of G0 costs 500. Without G0, five sixths of G1 cost 875; with it, the cost is 1,000.
    search = two_units(50)
    assert search.lower_bound == pytest.approx(500)
    for costs in ([875, 1000], [1000, 1050]):
        branch(search, 1)
        assert [node.cost for node in search.tree.nodes] == pytest.approx(costs)
        assert search.lower_bound == pytest.approx(costs[0])
    assert not search.is_done
    branch(search, 1)
    assert search.is_done and search.cost == pytest.approx(1000)


def test_nodes_beyond_the_cutoff_are_pruned_and_the_bound_stops_there():
    search = two_units(50)
    rounding(search)
    branch(search, 1)
    assert [node.cost for node in search.tree.nodes] == pytest.approx([875])
    branch(search, 1)
    assert (search.tree.nodes, search.lower_bound) == ([], pytest.approx(1000))


def test_a_mip_is_confined_to_what_any_of_the_open_nodes_allows():
    first = Node({1: (0, 0), 2: (3, 4), 3: (1, 1)}, None)
    second = Node({1: (0, 0), 2: (1, 2)}, None)
    assert _enclosing([]) == {}
    assert _enclosing([first]) == first.bounds
    assert _enclosing([first, second]) == {1: (0, 0), 2: (1, 4)}
    assert _enclosing([first, second, Node({1: (1, 1)}, None)]) == {1: (0, 1)}


@pytest.mark.parametrize("bound", [-200, 200])
def test_a_cost_that_is_good_enough_is_within_the_gap(bound):
    search = two_units(50, target_gap=0.1)
    search.restart_from(replace(search.tree.nodes[0].point, cost=bound))
    assert 0.07 < relative_gap(search.objective_target(), bound) < 0.1


@pytest.mark.parametrize(
    ("cost", "bound", "gap"),
    [
        (200, 150, 0.25),
        (-200, -230, 0.15),
        (0.002, 0.0015, 0.25),
        (200, 200 - 1e-8, 0),
        (0, -1e-13, 0),
        (200, 201, 0),
        (math.inf, 150, math.inf),
        (200, -math.inf, math.inf),
    ],
)
def test_the_gap_is_a_share_of_the_cost(cost, bound, gap):
    assert relative_gap(cost, bound) == pytest.approx(gap, abs=0)


def test_periods_solved_apart_add_their_bounds(monkeypatch):
    # Integer units cost 1,000, or 2,050 for 130 MW. Each MIP is said to leave 7 unproved.
    search, solve_mip, gaps = two_units([50, 130, 70], 0.75, hours=0.5), Solver.solve_mip, []

    def roughly(solver, integers, gap, **options):
        gaps.append(gap)
        assert len(integers) == 2
        found = solve_mip(solver, integers, gap=0, **options)
        return replace(found, bound=found.cost - 7)

    monkeypatch.setattr(Solver, "solve_mip", roughly)
    period_decomposition(search)
    assert (search.cost, search.lower_bound) == pytest.approx((2025, 2025 - 21))
    assert gaps == [0.125] * 3


@pytest.mark.parametrize("target_gap", [0, 0.02, 0.1])
@pytest.mark.parametrize(("seed", "nodes"), [(0, 0), (1, 1), (2, 2), (3, 4)])
def test_the_last_mip_closes_the_gap_with_a_true_bound(seed, nodes, target_gap):
    search, optimum = at_the_root(fleet(seed), target_gap), by_enumeration(fleet(seed))
    point = search.tree.nodes[0].point
    assert search.try_commitment(replace(point, values=np.ones_like(point.values)))
    branch(search, nodes)
    assert not search.is_done
    branch_and_cut(search)
    assert search.is_done and search.lower_bound <= optimum + 1e-6 <= search.cost + 2e-6


@pytest.mark.parametrize("target_gap", [0.001, 0.02])
def test_a_mip_that_finds_nothing_cheaper_proves_the_incumbent_within_the_gap(
    target_gap, monkeypatch
):
    # G0's 1,000 is the optimum. Only the node without it, at 875, is left to search.
    search = two_units(50, target_gap)
    rounding(search)
    branch(search, 1)
    with monkeypatch.context() as patch, pytest.raises(OutOfTime):
        patch.setattr(search, "timed_out", True)
        branch_and_cut(search)
    assert search.lower_bound == pytest.approx(875)  # A MIP that never ran proves nothing.
    branch_and_cut(search)
    assert search.is_done and search.lower_bound <= search.cost == pytest.approx(1000)


def counted_mips(monkeypatch):
    """The list that will have the cost found by each MIP, or None."""
    solve_mip, costs = Solver.solve_mip, []

    def counted(*arguments, **options):
        found = solve_mip(*arguments, **options)
        costs.append(found and found.cost)
        return found

    monkeypatch.setattr(Solver, "solve_mip", counted)
    return costs


def test_a_mip_is_repeated_with_the_line_limit_that_its_solution_breaks(monkeypatch):
    # The LP sends 20 MW down the line. A alone would send all 50, so B must run as well.
    units = [
        generator("A", 100, 0, no_load_cost=1000),
        generator("B", 30, 0, no_load_cost=240, bus="2"),
    ]
    line = {"line": "L", "from_bus": "1", "to_bus": "2", "reactance_pu": 0.1, "limit_mw": 40}
    buses = {"bus": ["1", "2"], "load_share": [0, 1]}
    search = at_the_root(market(50, units, security=NO_LOSS, buses=buses, lines=[line]))
    costs = counted_mips(monkeypatch)
    branch_and_cut(search)
    assert costs == pytest.approx([1000, 1240])
    assert (search.cost, search.lower_bound) == pytest.approx((1240, 1240))


def test_a_rejected_solution_is_sought_once_more_with_a_tighter_tolerance(monkeypatch):
    search, costs = two_units(50), counted_mips(monkeypatch)
    monkeypatch.setattr(search, "try_commitment", lambda _: False)
    branch_and_cut(search)
    assert costs == pytest.approx([1000, 1000])
    assert search.program.solver.highs.getOptions().mip_feasibility_tolerance == 1e-9


def test_a_child_rounds_the_way_that_it_is_told_and_heeds_the_cutoff():
    search = two_units(50)
    tree, root = search.tree, search.tree.nodes[0]
    (column,) = tree.candidates(root.point)
    up = tree.child(root, column, up=True, cutoff=math.inf)
    assert (up.bounds, up.cost) == ({column: (1, 1)}, pytest.approx(1000))
    assert tree.child(root, column, up=True, cutoff=999) is None
    assert tree.tightened(up, cutoff=999) is None


def test_a_node_that_the_mip_passes_over_still_bounds_the_cost():
    # The incumbent is G1's 1,050. The node with G0 costs 1,000, which is within a tenth of that.
    search = two_units(50, target_gap=0.1)
    branch(search, 1)
    rounding(search)
    branch_and_cut(search)
    assert search.is_done and search.lower_bound <= 1000 < search.cost == pytest.approx(1050)


def fleet(seed):
    rng = np.random.default_rng(seed)
    size_mw, cost, no_load = rng.uniform([30, 10, 200], [120, 30, 900], (7, 3)).T
    load_mw = size_mw.sum() * rng.uniform(0.25, 0.7, 2)
    units = [
        generator(f"G{i}", size_mw[i], cost[i], no_load_cost=no_load[i]) for i in np.argsort(cost)
    ]
    return market(load_mw, units, security=NO_LOSS, settings={"period_hours": 0.5})


def by_enumeration(case):
    """Every commitment of every period, each dispatched in merit order."""
    size_mw, cost, no_load = case.generators[["p_max_mw", "energy_cost", "no_load_cost"]].T.values
    on = np.array(list(itertools.product([0, 1], repeat=len(cost))))
    total = 0
    for load_mw in case.profiles.load_mw:
        output_mw = np.diff(np.minimum((on * size_mw).cumsum(axis=1), load_mw), prepend=0)
        total += (output_mw @ cost + on @ no_load)[on @ size_mw >= load_mw].min()
    return 0.5 * total


@pytest.mark.parametrize("route", ["tree", "one MIP", "large"])
@pytest.mark.parametrize("seed", range(3))
def test_no_schedule_beats_the_bound_that_a_result_claims(seed, route, monkeypatch):
    monkeypatch.setattr(steps, "FEW_FRACTIONAL", 99)
    if route == "one MIP":
        switch_off(monkeypatch, "strong_branching")
    if route == "large":
        as_large(monkeypatch)
    case = fleet(seed)
    optimum = by_enumeration(case)
    for gap in (0.2, 0.03, 0):
        summary = clear(case, gap=gap).summary
        cost, claimed = summary["total_cost"], summary["mip_gap"]
        assert summary["status"] == "optimal" and claimed <= gap
        assert summary["relaxed_cost"] - 1e-6 <= cost * (1 - claimed) <= optimum + 1e-6
        assert cost >= optimum - 1e-6
