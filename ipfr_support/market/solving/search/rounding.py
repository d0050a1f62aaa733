"""Simple rounding."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..backend.point import INTEGER_TOLERANCE
from .state import Search


def rounding(search: Search) -> None:
    """Start every generator that the cheapest node runs at a fraction.

    More machines give more inertia and more headroom, so this is seldom insecure.

    It pays on a fleet of hundreds. Only a handful are fractional there, and each is so small a part
    of the cost that this one LP usually ends the search.
    """
    point, statuses = search.tree.nodes[0].point, search.program.statuses
    values = point.values.copy()
    values[statuses] = np.ceil(values[statuses] - INTEGER_TOLERANCE)
    search.try_commitment(replace(point, values=values))
