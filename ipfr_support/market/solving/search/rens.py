"""RENS, the relaxation enforced neighbourhood search.

T. Berthold, "RENS: the optimal rounding", Mathematical Programming Computation 6(1), 2014.
"""

from __future__ import annotations

from .state import Search
from .sub_mip import search_near

_MAX_CALLBACKS = 35  # about ten rounds of cuts


def rens(search: Search) -> None:
    """Solve a sub-MIP over the generators that the cheapest node runs at a fraction.

    All the others keep their statuses. The sub-MIP gets little effort, because one that HiGHS
    finds hard is no quicker than the wider one of RINS, and is less likely to end the search.

    It pays on most days of a large case. After a little branching only a few generators are still
    fractional, and the best way to round them is usually within the target gap.
    """
    node = search.tree.nodes[0]
    fractional = node.point.fractionality(search.program.on).max(axis=1) > 0
    search_near(search, node, fractional, max_callbacks=_MAX_CALLBACKS)
