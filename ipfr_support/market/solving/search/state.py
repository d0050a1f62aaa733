"""What the steps of the search share. They read its fields, and change them through its methods."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..backend.clock import OutOfTime
from ..backend.point import Point, relative_gap
from ..dispatch.machines import Machines
from ..dispatch.sced import Dispatch, Simulator, dispatch_commitment
from ..program import Program
from .tree import Node, Tree

# A MIP stops before the time limit, so that its solution can still be dispatched. It leaves this
# share of the time that remains, or this many times what the last dispatch took if that is less.
_SPARE_SHARE, _SPARE_DISPATCHES = 0.25, 3
# A MIP is repeated only after new lazy constraints, so only planes that never settle need so many.
MAX_MIPS = 200


class Search:
    """The state of the search, which is done when `gap` is within `target_gap`.

    Attributes
    ----------
    incumbent
        The cheapest secure schedule so far, already dispatched. Its cost is `cost`.
    cutoff
        What a commitment must cost less than to be worth dispatching: the lowest cost in the SCUC
        so far. That is a little under `cost`, since the SCUC runs fractions of VPPs' machines.
    lower_bound
        A cost that no schedule can beat, given the frequency planes found.
    timed_out
        Whether the clock has stopped a MIP, so that no more time is left to search.
    """

    def __init__(self, program: Program, simulate: Simulator, target_gap: float) -> None:
        self.program, self.simulate, self.target_gap = program, simulate, target_gap
        self.machines, self.tree = Machines(program), Tree(program)
        self.incumbent: Dispatch | None = None
        self.cutoff, self.lower_bound, self.timed_out = math.inf, -math.inf, False
        self._dispatch_s = math.inf

    @property
    def cost(self) -> float:
        return self.incumbent.point.cost if self.incumbent else math.inf

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.lower_bound)

    @property
    def is_done(self) -> bool:
        return self.gap <= self.target_gap

    @property
    def commitment_gap(self) -> float:
        """The gap at which the SCUC may stop: the target, less room for what dispatching adds.

        Until there is an incumbent to tell, half of the target is kept for choosing the VPPs'
        machines. If that choice takes nearly all of it, only integer machines can close the gap.
        A finer SCUC would then be wasted, so it gets the whole target.
        """
        added = self.target_gap / 2 if len(self.machines.columns) else 0
        room = self.target_gap - (relative_gap(self.cost, self.cutoff) if self.incumbent else added)
        return 0.9 * room if room > self.target_gap / 10 else self.target_gap

    def beats_cutoff(self, cost: float) -> bool:
        return relative_gap(self.cutoff, cost) > 0

    def restart_from(self, root: Point) -> None:
        """Begin the tree at a relaxation. An earlier bound lapses: its planes were cruder."""
        self.tree.restart(root)
        self.lower_bound = root.cost

    def replace_node(self, node: Node, children: list[Node]) -> None:
        """Put `children` in the place of an open node, and take the tree's new lower bound."""
        self.tree.replace(node, children)
        self.raise_bound(min([self.cutoff, *(each.cost for each in self.tree.nodes)]))

    def raise_bound(self, bound: float) -> None:
        """An infinite bound means that nothing is feasible, which the diagnosis will explain."""
        if bound < math.inf:
            self.lower_bound = max(self.lower_bound, bound)
        self.program.progress.report(self.cost, self.lower_bound)

    def try_commitment(self, point: Point) -> bool:
        """Dispatch the statuses of `point`, and keep the schedule if it is the cheapest so far.

        Any guess is safe here. False if the statuses are not integer or cannot hold every limit.
        """
        program, started_s = self.program, self.program.clock.elapsed_s()
        if point.fractionality(program.statuses).any():
            return False
        with program.committed(point):
            program.solver.forget_basis()
            solved = program.converge(
                lambda at: program.add_broken(at) | program.directions.fix_broken(at, guide=point)
            )
        if solved is None or not self.beats_cutoff(solved.cost):
            return solved is not None
        # The dispatch drops planes that overcharge this one commitment. The nodes' costs rest on
        # those planes, so they are put back.
        with program.planes.kept():
            schedule = dispatch_commitment(
                program, self.machines, solved, self.simulate, self.target_gap
            )
        self._dispatch_s = program.clock.elapsed_s() - started_s
        if schedule:
            self.cutoff = solved.cost
            self.accept(schedule)
        return schedule is not None

    def try_mip_solution(self, found: Point) -> bool:
        """`try_commitment`, after adding the lazy constraints that keep the next MIP from it."""
        self.program.add_broken_by_mip(found)
        return self.try_commitment(found)

    def accept(self, schedule: Dispatch) -> None:
        """Make a dispatched schedule the incumbent, if it is cheaper."""
        if schedule.point.cost < self.cost:
            self.incumbent, self.cutoff = schedule, min(self.cutoff, schedule.point.cost)
        self.program.progress.report(self.cost, self.lower_bound)

    def solve_mip(self, integers: np.ndarray, **options: Any) -> Point | None:
        """`Solver.solve_mip`, ended in time to dispatch its solution."""
        program = self.program
        if self.timed_out:
            raise OutOfTime
        spare_s = min(
            _SPARE_SHARE * program.clock.remaining_s(), _SPARE_DISPATCHES * self._dispatch_s
        )
        if found := program.solver.solve_mip(integers, spare_s=spare_s, **options):
            self.timed_out = found.timed_out
        return found

    def good_enough(self) -> float:
        """A cost in the SCUC that is within `commitment_gap` of the bound, whatever its sign."""
        gap = self.commitment_gap
        return self.lower_bound + abs(self.lower_bound) * gap / (1 + gap)
