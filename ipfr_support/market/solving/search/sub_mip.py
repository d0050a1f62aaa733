"""A sub-MIP: the SCUC with most statuses fixed, which HiGHS solves far sooner than the whole."""

from __future__ import annotations

import numpy as np

from .state import Search
from .tree import Node, within

_ATTEMPTS = 3  # A solution may break a lazy constraint that the sub-MIP did not hold yet.
_MAX_NODES = 1  # HiGHS finds most solutions at its root, and a sub-MIP's bound is of no use.


def search_near(search: Search, node: Node, free: np.ndarray, **limits: float) -> None:
    """Seek a commitment within `node` in which only the generators marked `free` differ from it.

    The others must be integer there. `limits` are further arguments of `Solver.solve_mip`.
    """
    program = search.program
    columns = program.on[~free].ravel()
    statuses = node.point.values[columns].round().tolist()
    fixed = {column: (on, on) for column, on in zip(columns.tolist(), statuses, strict=True)}
    program.directions.enforce_violated(node.point)
    machines = np.zeros(0, dtype=int)
    for _ in range(_ATTEMPTS):
        before, integers = program.size, np.union1d(program.integers, machines)
        usual = {"cutoff": search.cutoff, "objective_target": search.objective_target()}
        with within(program, fixed | node.bounds):
            found = search.solve_mip(
                integers, gap=search.target_gap / 2, max_nodes=_MAX_NODES, **usual | limits
            )
        if found is None or not search.beats_cutoff(found.cost) or search.try_mip_solution(found):
            return
        # If no lazy constraint was to blame, the solution needed a fraction of a VPP's machine.
        if program.size == before:
            if len(machines) == len(search.machines.columns):
                return
            machines = search.machines.columns
