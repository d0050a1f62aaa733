"""The model in the solver, together with the constraints that are added as they are needed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

import numpy as np
import pyomo.core as pyo

from ..formulation.build import Formulation
from .cuts import TripCuts
from .events import Events
from .highs import Row
from .layout import Layout
from .lines import LineLimits
from .matrix import Matrix
from .planes import ROUGH, SECURE, Planes, Tolerance
from .solver import LARGE_MIP, Point, Solver
from .watch import Watch

Held = dict[int, tuple[float, float]]  # narrower bounds for some columns

_OVERLAP = 1e-6  # of the solver's base
_MAX_ROUNDS = 500
_MANY_UNITS = 200  # generators; from here on the LPs take longer than the search
_USUAL_PEAK_MW = 2.0**4, 2.0**18  # the solver's tolerances suit these sizes as they stand


class NotConverging(Exception):
    """The planes went on changing."""


class Program:
    """`statuses` are the integer columns, apart from the directions of storage.

    `unmet` and `surplus`, as islands × periods, are columns in the balance that are held at 0,
    except to read a price at a corner or to explain an impossible case.
    """

    def __init__(self, formulation: Formulation, watch: Watch) -> None:
        self.formulation, self.ledger, self.watch = formulation, formulation.ledger, watch
        matrix = Matrix(formulation)
        layout = self.layout = Layout(formulation, matrix)
        peak_mw = self.ledger.case.profiles["load_mw"].max() or _USUAL_PEAK_MW[0]
        usual = _USUAL_PEAK_MW[0] <= peak_mw <= _USUAL_PEAK_MW[1]
        base_mw = 1.0 if usual else 2.0 ** np.floor(np.log2(peak_mw / 128))
        solver = self.solver = Solver(matrix, watch, base_mw)
        self.unmet, self.surplus = (
            solver.add_slacks(layout.balance.reshape(-1, 1).tolist(), sign).reshape(
                layout.balance.shape
            )
            for sign in (1, -1)
        )
        self.lines = LineLimits(layout, solver)
        self.planes = Planes(Events(layout, base_mw), solver)
        self.on = layout.columns("on", self.ledger.model.generators)
        self.cuts = TripCuts(
            self.planes.events, solver, self.on[: 0 if formulation.extended else None]
        )
        self._charge, self._discharge, self._charging = (
            layout.columns(name, self.ledger.model.storage)
            for name in ("charge_mw", "discharge_mw", "charging")
        )
        # A direction rarely needs to be whole, since overlapping wastes energy. But a user's own
        # rows may lean on it, or on its absence.
        self._loose = np.full(len(self._charging), not self._touches_directions())
        self.statuses = np.setdiff1d(np.flatnonzero(matrix.integer), self._charging[self._loose])
        self._directed = np.zeros(len(self._charging), dtype=bool)
        self.large, self.many_units = len(self.statuses) > LARGE_MIP, len(self.on) > _MANY_UNITS
        sizes = self.ledger.case.generators.groupby(["p_min_mw", "p_max_mw"]).indices.values()
        self.alike = [members for members in sizes if len(members) > 1 and not formulation.extended]
        self.counts = self._add_counts()

    def _add_counts(self) -> np.ndarray:
        """Columns for how many of each kind of generator run, as kinds × periods."""
        sums = [Row(on, np.ones(len(on)), 0) for kind in self.alike for on in self.on[kind].T]
        rows = self.solver.add_rows(sums, unit=1.0)
        self.solver.set_row_bounds(rows, 0, 0)
        counts = self.solver.add_slacks(rows[:, None].tolist(), -1)
        self.solver.set_bounds(counts, 0, [len(row.columns) for row in sums])
        return counts.reshape(-1, self.on.shape[1])

    def _touches_directions(self) -> bool:
        matrix, columns = self.layout.matrix, self._charging.ravel()
        own = self.layout.matrix.rows(row for _, row in self.layout.family("one_direction_mw"))
        as_built = matrix.integer[columns].all() and not matrix.costs[columns].any()
        unused = (
            np.isin(matrix.entries.indices, columns).sum() == (own >= 0).sum() == 2 * len(columns)
        )
        return not (as_built and unused)

    @property
    def whole(self) -> np.ndarray:
        """The columns that a MIP must make whole."""
        return np.union1d(self.statuses, self._charging[self._directed])

    def add_broken(self, point: Point, tolerance: Tolerance = SECURE) -> bool:
        """Add the line limits and tangents that `point` breaks; says whether there were any."""
        return self.lines.add_broken(point) | self.planes.refine_bids(point, tolerance)

    def converge(self, amend: Callable[[Point], bool]) -> Point | None:
        """Solve the LP until `amend` has nothing left to change. None when infeasible."""
        self.planes.start_afresh()
        for _ in range(_MAX_ROUNDS):
            point = self.solver.solve_lp()
            if point is None or not amend(point):
                return point
            self.watch.tick()
        raise NotConverging

    def tightened(self) -> Point | None:
        """The LP with every row that a search may use."""
        return self.converge(lambda at: self.add_broken(at, ROUGH) | self.cuts.add_broken(at))

    def holding(self, held: Held) -> AbstractContextManager[None]:
        bounds = np.array(list(held.values())).reshape(-1, 2).T
        return self.solver.holding(np.array(list(held), dtype=int), *bounds)

    @contextmanager
    def committed(self, commitment: Point) -> Iterator[None]:
        """Hold every status as `commitment` has it."""
        solver, held = self.solver, commitment.values[self.statuses].round()
        loose = self._charging[self._loose]
        # Holding the directions as they are undoes, afterwards, whatever `hold_directions` fixes.
        with (
            solver.holding(self.statuses, held, held),
            solver.holding(loose, solver.lower[loose], solver.upper[loose]),
            self.cuts.lifted(),
        ):
            yield

    def _overlaps(self, point: Point) -> np.ndarray:
        both_mw = np.minimum(point.values[self._charge], point.values[self._discharge])
        return (both_mw > _OVERLAP * self.solver.base_mw) & self._loose[:, None]

    def forbid_overlaps(self, point: Point) -> bool:
        """Make whole the direction of any storage that charges and discharges at once."""
        fresh = self._overlaps(point).any(axis=1) & ~self._directed
        self._directed |= fresh
        return bool(fresh.any())

    def hold_directions(self, point: Point, guide: Point) -> bool:
        """Where `point` overlaps, fix the direction that `guide` takes."""
        overlaps = self._overlaps(point)
        charging = (guide.values[self._charge] > guide.values[self._discharge])[overlaps]
        self.solver.set_bounds(self._charging[overlaps], charging, charging)
        return bool(overlaps.any())

    def completed_model(self) -> pyo.ConcreteModel:
        """The Pyomo model, with the rows that were added in the solver written into it."""
        model, variables = self.ledger.model, self.layout.matrix.variables
        for family, index, row in (*self.lines.named_rows(), *self.planes.named_rows()):
            terms = zip(row.weights.tolist(), row.columns.tolist(), strict=True)
            body = pyo.quicksum(weight * variables[column] for weight, column in terms if weight)
            if not pyo.is_constant(body):
                model.component(family)[index] = body >= float(row.lower)
        return model
