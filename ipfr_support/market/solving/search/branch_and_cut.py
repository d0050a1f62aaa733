"""HiGHS's own branch and cut, which closes whatever gap the other steps have left."""

from __future__ import annotations

import math

from ..backend.point import Point, relative_gap
from .state import MAX_MIPS, Search
from .tree import Bounds, Node, within


def branch_and_cut(search: Search) -> None:
    """Solve the SCUC in HiGHS, to the gap that the dispatch leaves room for.

    Its solution may break a lazy constraint that it did not hold yet. If the commitment is then no
    longer feasible, or no longer cheap enough, the MIP is solved again with that constraint.

    This is no heuristic. It is what makes the search complete, so any step before it may go.
    """
    program = search.program
    for _ in range(MAX_MIPS):
        gap, before = search.scuc_gap, program.size
        if search.is_done or relative_gap(search.cutoff, search.lower_bound) <= gap:
            return
        if (found := _solve(search, gap)) is None or not search.beats_cutoff(found.cost):
            return
        feasible = search.try_mip_solution(found)
        # With no new constraint and no finer gap, another MIP would find the same solution.
        unchanged = program.size == before and search.scuc_gap >= gap
        if unchanged and (feasible or not program.solver.tighten_integer_tolerance()):
            return


def _solve(search: Search, gap: float) -> Point | None:
    """One MIP, within the smallest box around the nodes that keep the gap open."""
    # If nothing is cheaper than this, the best commitment so far is within the gap.
    cutoff = search.cutoff - gap * abs(search.cutoff) if search.incumbent else math.inf
    with within(search.program, _enclosing([n for n in search.tree.nodes if n.cost < cutoff])):
        found = search.solve_mip(
            search.program.integers,
            gap=gap,
            cutoff=cutoff,
            objective_target=search.objective_target(),
            on_bound=lambda bound: search.raise_bound(min(bound, cutoff)),
        )
    search.raise_bound(min(found.bound if found else math.inf, cutoff))
    return found


def _enclosing(nodes: list[Node]) -> Bounds:
    """The narrowest bounds that take in all these nodes."""
    bounds: Bounds = {}
    for column in nodes[0].bounds if nodes else ():
        if all(column in node.bounds for node in nodes):
            ends = [end for node in nodes for end in node.bounds[column]]
            bounds[column] = min(ends), max(ends)
    return bounds
