"""Best-first branch and bound, with strong branching."""

from __future__ import annotations

import math

from .state import Search
from .tree import Node

_FIRST_NODES = 6  # The first call branches on this many. Each later call about doubles the tree.
_TRIALS = 3  # candidates whose two children are solved before one of them is chosen


def strong_branching(search: Search) -> None:
    """Split the cheapest open node in two, a few times over, to raise the lower bound.

    Each time, the first few candidates are all tried. The one kept is that whose two children gain
    the most over their parent, by the product of the gains.

    It pays where most of the gap is one or two large units that the relaxation runs at a fraction,
    such as a nuclear plant on a windy night. HiGHS would spend many seconds on cuts before it
    branched on them, whereas here each trial is one warm LP. On an easy day it costs more than it
    saves, since the root would have been a good enough start.
    """
    for _ in range(max(_FIRST_NODES, len(search.tree.nodes))):
        if search.is_done or not search.tree.nodes or not branch_once(search):
            return


def branch_once(search: Search) -> bool:
    """False if the cheapest node is integer, so that branching can take the bound no further."""
    cheapest = search.tree.nodes[0]
    if (node := search.tree.tightened(cheapest, search.cutoff)) is None:
        search.replace_node(cheapest, [])
        return True
    if candidates := search.tree.candidates(node.point):
        trials = [_children(search, node, column) for column in candidates[:_TRIALS]]
        search.replace_node(cheapest, max(trials, key=lambda children: _score(node, children)))
    else:
        search.replace_node(cheapest, [node])
        search.try_commitment(node.point)
    return bool(candidates)


def _children(search: Search, node: Node, column: int) -> list[Node]:
    sides = (search.tree.child(node, column, up=up, cutoff=search.cutoff) for up in (False, True))
    return [side for side in sides if side]


def _score(parent: Node, children: list[Node]) -> float:
    """The product rule. A pruned child counts as a gain equal to the parent's cost."""
    scale = abs(parent.cost) + 1e-9
    gains = [max(child.cost - parent.cost, 1e-9 * scale) for child in children]
    return math.prod(gains) * scale ** (2 - len(children))
