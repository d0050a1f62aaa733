"""The market's model in the solver, together with its lazy constraints."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ..formulation.formulate import Formulation
from .backend.clock import Clock
from .backend.matrix import Matrix
from .backend.point import Point
from .backend.progress import Progress
from .backend.scaling import power_base_mw
from .backend.solver import Solver
from .layout import Layout
from .lazy.events import Events
from .lazy.frequency_planes import SECURE, Planes, Tolerance
from .lazy.line_limits import LineLimits
from .lazy.storage_directions import StorageDirections
from .lazy.trip_cuts import TripCuts

_MAX_ROUNDS = 500  # of adding lazy constraints to one LP; a usual one needs under 20


class NotConverging(Exception):
    """The frequency planes went on changing."""


class Program:
    """Columns that the later parts use, each as members × periods:

    - `on`: the generators' statuses.
    - `unmet` and `surplus`: slacks in each island's balance. They are held at 0, except to read a
      price at a corner or to explain an impossible case.

    `statuses` is a flat list of the columns of `on`, and of an extension's integer variables.
    """

    def __init__(self, formulation: Formulation, clock: Clock, progress: Progress) -> None:
        self.formulation, self.ledger = formulation, formulation.ledger
        self.clock, self.progress = clock, progress
        matrix = Matrix(self.ledger.model, formulation.added, formulation.added_variables)
        layout = self.layout = Layout(formulation, matrix)
        base_mw = power_base_mw(self.ledger.case.profiles["load_mw"].max())
        solver = self.solver = Solver(matrix, base_mw, clock, progress)
        balances = layout.balance.reshape(-1, 1).tolist()
        self.unmet, self.surplus = (
            solver.add_slacks(balances, sign).reshape(layout.balance.shape) for sign in (1, -1)
        )
        self.on = layout.columns("on", self.ledger.model.generators)
        self.lines = LineLimits(layout, solver)
        self.planes = Planes(Events(layout, base_mw), solver)
        self.trip_cuts = TripCuts(self.planes.events, solver, self.on)
        self.directions = StorageDirections(layout, solver)
        self.statuses = np.setdiff1d(np.flatnonzero(matrix.integer), self.directions.lazy)

    @property
    def integers(self) -> np.ndarray:
        """The columns that the SCUC makes integer. The VPPs' machines are not among them."""
        return np.union1d(self.statuses, self.directions.enforced)

    @property
    def size(self) -> tuple[int, int]:
        """The numbers of rows and of integer columns. They grow with each lazy constraint."""
        return len(self.solver.row_lower), len(self.integers)

    def add_violated(self, point: Point, tolerance: Tolerance = SECURE) -> bool:
        """Add the line limits and planes that `point` breaks; says whether there were any."""
        return self.lines.add_violated(point) | self.planes.refine_bids(point, tolerance)

    def add_violated_by_mip(self, point: Point) -> bool:
        """As `add_violated`, and make integer the directions of any battery that breaks them."""
        return self.add_violated(point) | self.directions.enforce_violated(point)

    def converge(self, amend: Callable[[Point], bool]) -> Point | None:
        """Solve the LP and `amend` it, until that changes nothing. None if it is infeasible.

        `amend` adds the lazy constraints that a solution violates, and says if there were any.
        """
        self.planes.start_afresh()
        for _ in range(_MAX_ROUNDS):
            point = self.solver.solve_lp()
            if point is None or not amend(point):
                return point
            self.progress.tick()
        raise NotConverging

    def tightened(self) -> Point | None:
        """Solve the LP until it violates no lazy constraint and no trip cut."""
        return self.converge(
            lambda point: self.add_violated(point) | self.trip_cuts.add_violated(point)
        )

    def allows_statuses(self, point: Point) -> bool:
        """Whether they are integer and within their bounds. An unavailable unit cannot be on."""
        statuses, solver = point.values[self.statuses].round(), self.solver
        allowed = np.clip(statuses, solver.lower[self.statuses], solver.upper[self.statuses])
        return np.array_equal(statuses, allowed) and not point.fractionality(self.statuses).any()

    @contextmanager
    def committed(self, commitment: Point) -> Iterator[None]:
        """Hold every status as `commitment` has it."""
        statuses = commitment.values[self.statuses].round()
        with (
            self.solver.holding(self.statuses, statuses, statuses),
            self.directions.restored(),
            self.trip_cuts.disabled(),
        ):
            yield
