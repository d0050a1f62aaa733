"""The branch-and-bound tree: its open nodes, and the variables that can be branched on."""

from __future__ import annotations

import math
from contextlib import AbstractContextManager
from dataclasses import dataclass

import numpy as np

from ..backend.point import Point
from ..program import Program

Bounds = dict[int, tuple[float, float]]  # a narrower lower and upper bound for some columns


@dataclass(frozen=True, eq=False)
class Node:
    """A part of the problem, marked off by `bounds`, and the optimum of its LP relaxation."""

    bounds: Bounds
    point: Point

    @property
    def cost(self) -> float:
        return self.point.cost


class Tree:
    """`nodes` are the open nodes, the cheapest first.

    Every commitment that beats the search's cutoff lies in one of them. So the cost of the first is
    a lower bound, unless the cutoff is lower still.
    """

    def __init__(self, program: Program) -> None:
        self._program, case = program, program.ledger.case
        self.nodes: list[Node] = []
        # Each row of `_columns` has the columns of one integer variable through the day. The rows
        # are the generators' statuses, the batteries' directions, and then any counts.
        directions = program.directions.lazy
        self._columns = np.vstack([program.on, directions])
        self._size_mw = np.r_[case.generators["p_max_mw"], case.storage["p_max_mw"]]
        self._size_mw = self._size_mw[: len(self._columns)]
        self._counted: list[int] = []

    def restart(self, root: Point) -> None:
        self.nodes = [Node({}, root)]

    def replace(self, node: Node, children: list[Node]) -> None:
        others = [other for other in self.nodes if other is not node]
        self.nodes = sorted(others + children, key=lambda each: each.cost)

    def add_count(self, columns: np.ndarray, generators: np.ndarray) -> None:
        """Branch on `columns`, which count how many of these `generators` run. The generators
        themselves are then branched on only when nothing else is fractional."""
        self._columns = np.vstack([self._columns, columns])
        self._size_mw = np.append(self._size_mw, self._size_mw[generators[0]])
        self._counted += generators.tolist()

    def candidates(self, point: Point) -> list[int]:
        """The columns that `point` could be branched on: one for each fractional unit or count.

        Those that matter most come first. They are the large ones, and those that are far from
        integer for many periods.
        """
        on, directions = self._program.on, self._program.directions
        fractions = point.fractionality(self._columns)
        # An extension may have made a status continuous, and a direction matters only if a battery
        # charges while it discharges.
        fractions[: len(on)] *= self._program.layout.matrix.integer[on]
        fractions[len(on) : len(on) + len(directions.lazy)] *= directions.overlaps(point)
        if np.delete(fractions, self._counted, axis=0).any():
            fractions[self._counted] = 0
        scores = self._size_mw * np.sqrt(fractions.sum(axis=1))
        order = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)]
        return [int(self._columns[row, _most_fractional(fractions[row])]) for row in order]

    def child(self, node: Node, column: int, *, up: bool, cutoff: float) -> Node | None:
        """`node` with its fractional `column` bounded by the next integer up, or the next down.

        None if that is infeasible, or costs `cutoff` or more.
        """
        solver, bounds = self._program.solver, dict(node.bounds)
        lower, upper = bounds.get(column, (solver.lower[column], solver.upper[column]))
        below = math.floor(node.point.values[column])
        bounds[column] = (below + 1, upper) if up else (lower, below)
        solver.start_from(node.point)
        with within(self._program, bounds):
            point = solver.solve_lp(cutoff, confirm=False)
        return Node(bounds, point) if point and point.cost < cutoff else None

    def tightened(self, node: Node, cutoff: float) -> Node | None:
        """`node` solved again with the lazy constraints that it breaks. None as for `child`."""
        self._program.solver.start_from(node.point)
        with within(self._program, node.bounds):
            point = self._program.tightened()
        return Node(node.bounds, point) if point and point.cost < cutoff else None


def _most_fractional(fractions: np.ndarray) -> int:
    """The middle one of the periods that are furthest from integer.

    Minimum times and start-up costs carry a decision there to the periods on either side.
    """
    periods = np.flatnonzero(fractions >= 0.9 * fractions.max())
    return int(periods[len(periods) // 2])


def within(program: Program, bounds: Bounds) -> AbstractContextManager[None]:
    """The solver is held to `bounds` until the block ends."""
    lower, upper = np.array(list(bounds.values())).reshape(-1, 2).T
    return program.solver.holding(np.array(list(bounds), dtype=int), lower, upper)
