"""The three solves of Section V-A: continuous SCUC, SCUC and SCED."""

from __future__ import annotations

from dataclasses import dataclass

from .diagnosis import explain, not_found
from .dispatch import Dispatch, Simulator
from .duals import Duals, read_duals
from .extension import check_extension
from .machines import Machines
from .planes import SHARP
from .program import NotConverging, Program
from .search import Search
from .solver import Point
from .warming import warm_up
from .watch import OutOfTime


@dataclass(frozen=True)
class Solution:
    """`gap` is that of the dispatch's cost; `status` says whether it is the gap asked for.

    If time ran out within the continuous SCUC, its cost is None and its duals are the SCED's.
    """

    dispatch: Dispatch
    relaxed_duals: Duals
    relaxed_cost: float | None
    commitment_cost: float
    gap: float
    status: str


def solve(program: Program, simulate: Simulator, gap: float) -> Solution:
    """Raises NoSecureSchedule, saying why."""
    machines = Machines(program)
    search = Search(program, machines, simulate, gap)
    commitment, priced = search.commitment, None
    try:
        try:
            program.watch.enter("solving the relaxation")
            warm_up(program, commitment.guess)
            with machines.as_one():
                priced = _priced_relaxation(program)
            # Choosing among machines can beat the paper's one fraction, so only this is a bound.
            if loosest := program.converge(program.add_broken):
                priced = priced or _priced_relaxation(program)
                search.run(loosest)
        except OutOfTime:
            commitment.timed_out = True
        if search.best is None or not (priced or commitment.timed_out):
            with program.cuts.lifted():
                raise OutOfTime if commitment.timed_out else explain(program, machines)
    except OutOfTime:
        doubt = ", and check that the extension can be met" * program.formulation.extended
        raise not_found(f"within the time limit. Allow more time or a wider gap{doubt}") from None
    except NotConverging:
        raise not_found("since the planes do not settle. Add a small security.margin") from None
    best, reached = search.best, search.reached_gap
    if program.formulation.extended:
        check_extension(program, best.point)
    relaxed_cost, duals = (priced[0].cost, priced[1]) if priced else (None, best.duals)
    unproved = "time_limit" if commitment.timed_out else "gap_open"
    status = "optimal" if priced and reached <= gap else unproved
    committed = min(point.cost for point in (commitment.best, best.point) if point)
    return Solution(best, duals, relaxed_cost, committed, reached, status)


def _priced_relaxation(program: Program) -> tuple[Point, Duals] | None:
    point = program.converge(lambda point: program.add_broken(point, SHARP))
    return (point, read_duals(program, point)) if point else None
