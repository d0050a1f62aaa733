"""The SCUC: which generators run, to within a proven gap."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import repeat

import numpy as np

from .program import Program
from .solver import LARGE_MIP, OutOfTime, Point

_INTEGRAL = 1e-6
_ROUGH_GAP = 1e-3  # a neighbourhood proves nothing, so it is not worth searching to the end


def commit(program: Program, relaxed: Point, gap: float, deadline: float) -> Point | None:
    """None when infeasible."""
    best = _search(program, relaxed, gap, deadline)
    if best is None:
        return None
    # Planes taken far from this schedule may overcharge it; with the search over they can go.
    program.nadir.start_afresh()
    polished = _repair(program, best, pricing=True) or best
    return replace(polished, bound=best.bound, timed_out=best.timed_out)


def _search(program: Program, relaxed: Point, gap: float, deadline: float) -> Point | None:
    """A MIP solution may break constraints that the MIP did not hold yet. Its commitment is then
    dispatched with them, and if that is still within the gap no further MIP is needed.
    """
    solver, bound = program.solver, relaxed.cost
    best: Point | None = None
    program.lines.add_near(relaxed, 0.8)
    searches = _neighbourhoods(solver["on"], relaxed)
    while True:
        held = next(searches)
        status = relaxed.values[held].round()
        try:
            with solver.holding(held, status, status):
                found = solver.solve_mip(
                    program.whole,
                    gap=max(gap / 2, _ROUGH_GAP) if len(held) else gap,
                    deadline=deadline,
                    start=best,
                    good_enough=bound + gap * abs(bound),
                )
        except OutOfTime:
            if best is None:
                raise
            return replace(best, bound=bound, timed_out=True)
        if found is None:
            if len(held):
                continue
            return best and replace(best, bound=bound)
        changed = program.add_broken(found) | program.forbid_overlaps(found)
        candidates = [best, _repair(program, found), None if changed else found]
        best = min(filter(None, candidates), key=lambda point: point.cost, default=None)
        if not len(held):
            bound = max(bound, found.bound)
        if best is None:
            continue
        proof = best.cost - gap * abs(best.cost) - 1e-6
        if bound >= proof or found.timed_out or not (len(held) or changed):
            return replace(best, bound=bound, timed_out=found.timed_out and bound < proof)


def _neighbourhoods(on: np.ndarray, relaxed: Point) -> Iterator[np.ndarray]:
    """Which statuses to hold as the relaxation has them: ever fewer, and in the end none.

    Near the relaxation, a large fleet usually has a schedule that is easily proved good.
    """
    status = relaxed.values[on]
    if on.size > LARGE_MIP:
        yield on[(np.abs(status - status.round()) < _INTEGRAL).all(axis=1)].ravel()
        yield on[(status > 1 - _INTEGRAL).all(axis=1)].ravel()
    yield from repeat(on[:0].ravel())


def _repair(program: Program, commitment: Point, *, pricing: bool = False) -> Point | None:
    with program.committed(commitment):
        return program.converge(
            lambda point: (
                program.add_broken(point, pricing=pricing)
                | program.hold_directions(point, commitment)
            )
        )
