"""Decomposition in time: one small MIP for each period."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..backend.point import Point, relative_gap
from .state import Search

_ATTEMPTS = 3  # A solution may break a lazy constraint that the MIPs did not hold yet.


def period_decomposition(search: Search) -> None:
    """Drop every row that links two periods, and solve the SCUC one period at a time.

    Dropping rows can only lower the cost, so the periods' bounds add up to a lower bound. If their
    commitments also fit together, the search is done.

    It pays on a network that was imported without start-up costs or minimum times. One tree over
    the whole day has to multiply the periods' choices, where solving them apart only adds them.
    """
    for _ in range(_ATTEMPTS):
        before = search.program.size
        if (found := _solve_apart(search, search.target_gap / 2)) is None:
            return
        search.raise_bound(min(found.bound, search.cutoff))
        search.try_mip_solution(found)
        if search.is_done or search.program.size == before:
            return


def _solve_apart(search: Search, gap: float) -> Point | None:
    """None if the linking rows add more than `gap` to the relaxation, as storage can."""
    program, solver = search.program, search.program.solver
    matrix, periods = program.layout.matrix, program.ledger.periods
    period = np.array([variable.index()[-1] for variable in matrix.variables])
    rows, columns = matrix.entries.nonzero()
    linking = np.unique(rows[1:][(np.diff(rows) == 0) & (np.diff(period[columns]) != 0)])
    with solver.shifting(linking, -math.inf, math.inf):
        point = solver.solve_lp()
        if point is None or relative_gap(search.tree.nodes[0].cost, point.cost) > gap:
            return None
        bound = point.cost
        for t in periods:
            others = np.flatnonzero(period != t)
            with solver.holding(others, point.values[others], point.values[others]):
                integers = np.setdiff1d(program.integers, others)
                found = search.solve_mip(integers, gap=gap / len(periods))
            if found is None:
                return None
            # Only period t has changed, so this is what its integers add to the LP's bound.
            bound, point = bound + found.bound - point.cost, found
    return replace(point, bound=bound)
