"""Any secure schedule, for when time is short."""

from __future__ import annotations

import math

import numpy as np

from .state import Search
from .sub_mip import search_near


def early_schedule(search: Search) -> None:
    """Take the first solution of a sub-MIP around the cheapest node, if there is no incumbent.

    The generators that the node keeps on, or off, all day are fixed. If that is infeasible, only
    those that are on stay fixed, and then none.

    It makes no clearing quicker. But under a short time limit it gives the user a schedule where
    the relaxation, or RINS, would have used up the time.
    """
    node = search.tree.nodes[0]
    status = node.point.values[search.program.on]
    steady = (status == status[:, :1].round()).all(axis=1)
    for fixed in (steady, steady & (status[:, 0] > 0), np.zeros_like(steady)):
        if search.incumbent is None:
            search_near(search, node, ~fixed, objective_target=math.inf)
    search.program.solver.start_from(node.point)
