"""Branching on how many like generators run, which breaks the symmetry among them."""

from __future__ import annotations

import numpy as np

from ..backend.highs_model import Row
from .state import Search


def count_branching(search: Search) -> None:
    """For generators of the same size, add a variable that counts those running in each period.

    Suppose that the limits need two and a half of six like units. Forbidding one of them only moves
    the half to its twin, and the bound stays where it was. Branching on the count, into "at most
    two" and "at least three", raises it at once.

    It pays on any fleet with many units of a few sizes. The tree does the branching; this step only
    gives it the counts.
    """
    program, solver = search.program, search.program.solver
    sizes = program.ledger.case.generators.groupby(["p_min_mw", "p_max_mw"])
    for alike in (members for members in sizes.indices.values() if len(members) > 1):
        sums = [Row(statuses, np.ones(len(alike)), 0) for statuses in program.on[alike].T]
        rows = solver.add_rows(sums, unit=1.0)
        solver.set_row_bounds(rows, 0, 0)
        counts = solver.add_slacks(rows[:, None].tolist(), -1)
        solver.set_bounds(counts, 0, len(alike))
        search.tree.add_count(counts, alike)
    search.tighten_root()  # so that its solution has values for the counts
