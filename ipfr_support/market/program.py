"""The model in the solver, together with the constraints that are added as they are needed."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from .inputs import Inputs
from .lines import LineLimits
from .model import build_model
from .nadir import MARGIN, SLACK, NadirPlanes
from .solver import OutOfTime, Point, Solver

_OVERLAP_MW = 1e-6
_MAX_ROUNDS = 500


class Program:
    """`whole` are the columns that must be 0 or 1."""

    def __init__(self, inputs: Inputs, *, whole_machines: bool = False) -> None:
        self.inputs, self.whole_machines = inputs, whole_machines
        self.solver = Solver(build_model(inputs, whole_machines=whole_machines))
        self.lines = LineLimits(inputs, self.solver)
        self.nadir = NadirPlanes(inputs, self.solver)
        self.whole = self.solver["on"].ravel()
        if whole_machines:
            self.whole = np.append(self.whole, self.solver["block_on"])
        # The hair on RoCoF and QSS keeps rounding from showing as a breach.
        self.need = inputs.requirement * (1 + np.array([[1e-10], [1e-10], [MARGIN]]))
        self.solver.set_bounds(self.solver["need"], self.need, self.need)

    def add_broken(self, point: Point, *, slack: float = SLACK, pricing: bool = False) -> bool:
        """Add the line limits and tangents that `point` breaks; says whether there were any."""
        changed = self.lines.add_broken(point)
        if not self.nadir.fitted:
            found = self.nadir.strength(point)
            changed |= self.nadir.refine(point, found, slack=slack, pricing=pricing)
        return changed

    def converge(self, amend: Callable[[Point], bool], *, deadline: float = np.inf) -> Point | None:
        """Solve the LP until `amend` has nothing left to change. None when infeasible."""
        rounds = 0
        while (point := self.solver.solve_lp()) is not None and amend(point):
            rounds += 1
            if time.monotonic() > deadline:
                raise OutOfTime
            if rounds > _MAX_ROUNDS:
                raise RuntimeError("The nadir planes do not converge.")
        return point

    @contextmanager
    def committed(self, commitment: Point) -> Iterator[None]:
        """Hold every on/off status as `commitment` has it."""
        solver = self.solver
        status = np.setdiff1d(self.whole, solver["charging"])
        fixed = commitment.values[status].round()
        # Holding the directions free undoes, afterwards, whatever `hold_directions` fixes.
        with solver.holding(status, fixed, fixed), solver.holding(solver["charging"], 0, 1):
            yield

    def overlaps(self, point: Point) -> np.ndarray:
        """Where storage charges and discharges at once, as units × periods."""
        flows_mw = point.values[self.solver["charge"]], point.values[self.solver["discharge"]]
        return np.minimum(*flows_mw) > _OVERLAP_MW

    def forbid_overlaps(self, point: Point) -> bool:
        """Give a binary direction to any storage that overlaps. Few ever do: it wastes energy."""
        columns = self.solver["charging"][self.overlaps(point).any(axis=1)]
        before = len(self.whole)
        self.whole = np.union1d(self.whole, columns)
        return len(self.whole) > before

    def hold_directions(self, point: Point, guide: Point) -> bool:
        """Where `point` overlaps, fix the direction that `guide` takes."""
        solver, overlaps = self.solver, self.overlaps(point)
        charging = guide.values[solver["charge"]] > guide.values[solver["discharge"]]
        solver.set_bounds(solver["charging"][overlaps], charging[overlaps], charging[overlaps])
        return bool(overlaps.any())
