"""A warm start for the relaxation, from the LP in which no rule links one period to the next."""

from __future__ import annotations

import math

from ..lazy.frequency_planes import FOR_PRICES
from .state import Search


def unlinked_periods(search: Search) -> None:
    """Solve the LP without the generators' starts, minimum times and ramps.

    The periods then fall apart, and each pivot is cheap. The solution gives a first lower bound,
    and a basis and frequency planes that are close to those of the whole LP.

    It pays on most large cases, and the more the larger they are. From scratch, the whole LP needs
    about as many pivots, but each of them works across the whole day.
    """
    program, solver, layout = search.program, search.program.solver, search.program.layout
    families = (layout.family(name) for name in program.ledger.linking)
    linking = layout.matrix.rows(row for family in families for _, row in family)
    with solver.shifting(linking, -math.inf, math.inf):
        # The first solution has no planes to hold, so it says little about the second.
        if (point := solver.solve_lp()) and program.add_violated(point):
            point = solver.solve_lp()
    if point:
        search.restart_from(point)
        program.add_violated(point, FOR_PRICES)
