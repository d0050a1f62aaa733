"""The lower bound behind "optimal": by hand, and against every commitment of small fleets."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from markets import generator, market

from ipfr_support import clear
from ipfr_support.market.formulation.build import formulate
from ipfr_support.market.solving import commitment, program
from ipfr_support.market.solving.branching import Leaf, Tree
from ipfr_support.market.solving.periods import solve_apart
from ipfr_support.market.solving.program import Program
from ipfr_support.market.solving.solver import Point
from ipfr_support.market.solving.watch import Watch, relative_gap

NO_LOSS = {"disturbance_mw": 0}


def relaxed(load_mw, *sizes_and_costs, hours=1):
    """Units that cost nothing but their no-load cost."""
    units = [
        generator(f"G{i}", size_mw, 0, no_load_cost=cost)
        for i, (size_mw, cost) in enumerate(sizes_and_costs)
    ]
    case = market(load_mw, units, security=NO_LOSS, settings={"period_hours": hours})
    built = Program(formulate(case, security=True), Watch())
    return built, built.solver.solve_lp()


def test_the_bound_is_the_cost_of_the_cheapest_leaf():
    # Half of G0 costs 500. Without G0, five sixths of G1 cost 875; with it, the cost is 1,000.
    built, point = relaxed(50, (100, 1000), (60, 1050))
    tree = Tree(built, point)
    assert tree.bound == pytest.approx(500)
    root = tree.leaves[0]
    assert tree.grow(root, least_gain=501) == [root] == tree.leaves
    sides = tree.grow(root, least_gain=499)
    assert [side.point.cost for side in sides] == pytest.approx([875, 1000])
    assert tree.bound == pytest.approx(875)
    tree.grow(tree.leaves[0], 0)
    assert [leaf.point.cost for leaf in tree.leaves] == pytest.approx([1000, 1050])
    assert tree.bound == pytest.approx(1000)
    tree.ceiling = 940
    assert tree.bound == 940


def test_a_mip_is_confined_to_what_all_the_cheaper_leaves_allow():
    def leaf(cost, held):
        return Leaf(held, Point(np.zeros(0), cost, cost, np.zeros(0), np.zeros(0)))

    tree = Tree(*relaxed(50, (100, 1000)))
    tree.leaves = [
        leaf(10, {1: (0, 0), 2: (3, 4), 3: (1, 1)}),
        leaf(20, {1: (0, 0), 2: (1, 2)}),
        leaf(35, {1: (1, 1)}),
        leaf(50, {}),
    ]
    assert tree.below(5) == ({}, math.inf)
    assert tree.below(15) == (tree.leaves[0].held, 20)
    assert tree.below(30) == ({1: (0, 0), 2: (1, 4)}, 35)
    tree.ceiling = 33
    assert tree.below(30)[1] == 33
    # Schedules dearer than the ceiling were never put into a leaf.
    assert tree.below(34) == ({}, math.inf)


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


def test_periods_solved_apart_add_their_bounds():
    # Whole units cost 1,000, or 2,050 for 130 MW. Each MIP is said to leave 7 unproved.
    built, _ = relaxed([50, 130, 70], (100, 1000), (60, 1050), hours=0.5)

    def roughly(whole, gap):
        gaps.append(gap)
        found = built.solver.solve_mip(whole, gap=0)
        return Point(**vars(found) | {"bound": found.cost - 7})

    gaps = []
    found = solve_apart(built, roughly, 0.75)
    assert (found.cost, found.bound) == pytest.approx((2025, 2025 - 21))
    assert gaps == [0.25] * 3


def with_a_poor_incumbent(seed, splits):
    """A search that holds the commitment of every unit, and has split its relaxation a little."""
    case = fleet(seed)
    built = Program(formulate(case, security=True), Watch())
    point = built.solver.solve_lp()
    search = commitment.Commitment(built, lambda: None)
    search._tree = Tree(built, point)
    search.raise_bound(point.cost)
    search._round_up(replace(point, values=np.ones_like(point.values)))
    for _ in range(splits):
        search._split(search._tree.leaves[0], 0)
    return search, by_enumeration(case)


@pytest.mark.parametrize("target_gap", [0, 0.02, 0.1])
@pytest.mark.parametrize(("seed", "splits"), [(0, 0), (1, 1), (2, 2), (3, 4)])
def test_the_last_mip_closes_the_gap_with_a_true_bound(seed, splits, target_gap):
    search, optimum = with_a_poor_incumbent(seed, splits)
    assert not search.within(target_gap)
    search.prove(target_gap)
    assert search.within(target_gap) and search.bound <= optimum + 1e-6 <= search.cost + 2e-6
    # Asked for more, it starts from a good incumbent, which may be the optimum already.
    search.prove(0)
    assert (search.bound, search.cost) == pytest.approx((optimum, optimum))


@pytest.mark.parametrize("target_gap", [0.001, 0.02])
def test_a_mip_that_finds_nothing_cheaper_proves_the_incumbent_within_the_gap(target_gap):
    # G0's 1,000 is the optimum. Only the leaf without it, at 875, is left to search.
    built, point = relaxed(50, (100, 1000), (60, 1050))
    search = commitment.Commitment(built, lambda: None)
    search._tree = Tree(built, point)
    search.raise_bound(point.cost)
    search._round_up(point)
    search._split(search._tree.leaves[0], 0)
    search.timed_out = True
    search.prove(target_gap)
    assert search.bound == pytest.approx(875)  # A MIP that never ran proves nothing.
    search.timed_out = False
    search.prove(target_gap)
    assert search.within(target_gap) and search.bound <= search.cost == pytest.approx(1000)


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
    monkeypatch.setattr(commitment, "_FEW_UNITS", -1 if route == "one MIP" else 99)
    if route == "large":
        monkeypatch.setattr(program, "LARGE_MIP", 0)
    case = fleet(seed)
    optimum = by_enumeration(case)
    for gap in (0.2, 0.03, 0):
        summary = clear(case, gap=gap).summary
        cost, claimed = summary["total_cost"], summary["mip_gap"]
        assert summary["status"] == "optimal" and claimed <= gap
        assert summary["relaxed_cost"] - 1e-6 <= cost * (1 - claimed) <= optimum + 1e-6
        assert cost >= optimum - 1e-6
