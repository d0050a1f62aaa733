"""RINS, the relaxation induced neighbourhood search."""

from __future__ import annotations

import numpy as np

from ..backend.point import INTEGER_TOLERANCE, relative_gap
from .state import Search
from .sub_mip import search_near

_NEAR = 0.6  # of the target gap; the nodes that cost at most so much more than the first are used


def rins(search: Search) -> None:
    """Solve a sub-MIP over the generators on which the incumbent and the best nodes disagree.

    A generator that has the same integer statuses in all of them is probably right, and is fixed.
    The usual RINS compares the incumbent with one relaxation; several give a wider choice.

    It pays on a day so tight that a narrow neighbourhood holds nothing good, as when minimum
    outputs fill the load and the nadir still needs every machine. It is slow, so it comes late.
    """
    best, on = search.tree.nodes[0], search.program.on
    near = _NEAR * search.target_gap
    points = [n.point for n in search.tree.nodes if relative_gap(n.cost, best.cost) <= near]
    points += [search.incumbent.point] if search.incumbent else []
    apart = np.abs([point.values[on] - best.point.values[on].round() for point in points])
    disputed = apart.max(axis=(0, 2)) > INTEGER_TOLERANCE
    search_near(search, best, disputed)
