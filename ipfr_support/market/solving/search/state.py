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
# A MIP is solved again whenever its solution adds lazy constraints. This limit ends that loop if
# the frequency planes never settle.
MAX_MIPS = 200
# Two sets of tangent planes can give optima that differ by about this share of the cost. A larger
# difference means that some plane is much too tight.
_PLANE_ERROR = 1e-3


class Search:
    """The state of the search, which is done when `gap` is within `target_gap`.

    Attributes
    ----------
    incumbent
        The cheapest secure schedule so far, already dispatched. Its cost is `cost`.
    cutoff
        What a commitment must cost less than, in the SCUC, to be worth dispatching. It is usually a
        little under `cost`, since the SCUC may run fractions of the VPPs' machines.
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
    def scuc_gap(self) -> float:
        """The relative gap to which the SCUC is solved.

        It is nine tenths of what the target leaves, once rounding the VPPs' machines has added its
        cost. Until an incumbent shows that cost, half of the target is kept for it. If rounding
        takes nearly all of the target, a finer SCUC cannot close the gap, so none is asked for.
        """
        added = self.target_gap / 2 if len(self.machines.columns) else 0
        room = self.target_gap - (relative_gap(self.cost, self.cutoff) if self.incumbent else added)
        return 0.9 * room if room > self.target_gap / 10 else self.target_gap

    def beats_cutoff(self, cost: float) -> bool:
        return relative_gap(self.cutoff, cost) > 0

    def restart_from(self, root: Point) -> None:
        """Discard the tree and the old bound, and make this LP solution the root."""
        self.tree.restart(root)
        self.lower_bound = root.cost

    def replace_node(self, node: Node, children: list[Node]) -> None:
        """Put `children` in the place of an open node, and take the tree's new lower bound."""
        self.tree.replace(node, children)
        self.raise_bound(min([self.cutoff, *(each.cost for each in self.tree.nodes)]))

    def tighten_root(self) -> None:
        """Solve the root again, for a step that has added to the model before any branching."""
        root = self.tree.nodes[0]
        tight = self.tree.tightened(root, self.cutoff)
        self.replace_node(root, [tight] if tight else [])

    def raise_bound(self, bound: float) -> None:
        """An infinite bound means that nothing is feasible, which the diagnosis will explain."""
        if bound < math.inf:
            self.lower_bound = max(self.lower_bound, bound)
        self.program.progress.report(self.cost, self.lower_bound)

    def try_commitment(self, point: Point) -> bool:
        """Dispatch the statuses of `point` if they beat the cutoff, and `accept` the schedule.

        Any guess is safe here. False if the statuses are fractional, or break some rule or limit.
        """
        program, started_s = self.program, self.program.clock.elapsed_s()
        if not program.allows_statuses(point):
            return False
        with program.committed(point):
            program.solver.forget_basis()
            solved = program.converge(
                lambda at: (
                    program.add_violated(at) | program.directions.fix_violated(at, guide=point)
                )
            )
        if solved is None or not self.beats_cutoff(solved.cost):
            return solved is not None
        # The dispatch drops planes that are a little too tight for this one commitment. They are
        # restored afterwards, because the nodes' costs were computed with them.
        with program.planes.kept():
            schedule = dispatch_commitment(
                program, self.machines, solved, self.simulate, self.target_gap
            )
        self._dispatch_s = program.clock.elapsed_s() - started_s
        if schedule:
            self.cutoff = solved.cost
            self.accept(schedule, solved.cost)
        return schedule is not None

    def try_mip_solution(self, found: Point) -> bool:
        """Add the lazy constraints that `found` violates, so that the next MIP cannot return it.
        Then try its commitment."""
        self.program.add_violated_by_mip(found)
        return self.try_commitment(found)

    def accept(self, schedule: Dispatch, scuc_cost: float) -> None:
        """Make a dispatched schedule the incumbent, if it is cheaper.

        If it costs clearly less than the SCUC said, some planes were much too tight, and so is the
        bound that rests on them. Those planes are dropped, and the bound is built up anew.
        """
        program, point = self.program, schedule.point
        if point.cost >= self.cost:
            return
        self.incumbent, self.cutoff = schedule, min(self.cutoff, point.cost)
        if relative_gap(scuc_cost, point.cost) > max(self.target_gap / 2, _PLANE_ERROR):
            program.planes.drop_cutting_off(point)
            if root := program.tightened():
                self.restart_from(root)
        program.progress.report(self.cost, self.lower_bound)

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

    def objective_target(self) -> float:
        """A MIP may stop once it finds a solution that costs this much or less.

        Such a solution is within `scuc_gap` of the lower bound, also when costs are negative.
        """
        gap = self.scuc_gap
        return self.lower_bound + abs(self.lower_bound) * gap / (1 + gap)
