"""One Pyomo model, compiled once and kept in HiGHS while bounds and rows change."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import highspy
import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

_Status = highspy.HighsModelStatus
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
LARGE_MIP = 600  # binary variables
_HEURISTICS = (
    "mip_find_analytic_centre",
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_root_reduced_cost",
)


class OutOfTime(Exception):
    """The deadline passed before any solution was found."""


@dataclass(frozen=True)
class Point:
    """A solution. Only an LP has `duals`; `bound` is the solver's lower bound on the cost."""

    values: np.ndarray
    duals: np.ndarray | None
    cost: float
    bound: float
    timed_out: bool = False


class Solver:
    """Variables and constraints are addressed by arrays of indices shaped like the component."""

    def __init__(self, model: pyo.ConcreteModel) -> None:
        compiled = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM
        )
        variables = [v for part in model.component_objects(pyo.Var) for v in part.values()]
        self._column = {id(variable): index for index, variable in enumerate(variables)}
        self._row = {id(row.constraint): index for index, row in enumerate(compiled.rows)}
        self._model = model
        self._indices: dict[str, np.ndarray] = {}
        bounds = np.array([variable.bounds for variable in variables], dtype=float)
        self.lower = np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0])
        self.upper = np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1])
        # The compiler orders columns its own way and leaves out the unused ones.
        used = np.array([self._column[id(variable)] for variable in compiled.columns])
        self.costs = np.zeros(len(variables))
        self.costs[used] = compiled.c.toarray()[0]
        matrix = sparse.csr_array(compiled.A)
        side, rhs = np.array([row.bound_type for row in compiled.rows]), np.array(compiled.rhs)

        self._highs = highspy.Highs()
        self._highs.silent()
        self._highs.addVars(len(variables), self.lower, self.upper)
        self.set_costs(self.costs)
        self._highs.addRows(
            len(rhs),
            np.where(side <= 0, rhs, -np.inf),
            np.where(side >= 0, rhs, np.inf),
            matrix.nnz,
            matrix.indptr[:-1],
            used[matrix.indices],
            matrix.data,
        )

    def __getitem__(self, name: str) -> np.ndarray:
        """The columns of a variable, or the rows of a constraint."""
        if name not in self._indices:
            component = self._model.component(name)
            position = self._column if component.ctype is pyo.Var else self._row
            shape = [len(axis) for axis in component.index_set().subsets()]
            found = [position[id(member)] for member in component.values()]
            self._indices[name] = np.array(found, dtype=int).reshape(shape)
        return self._indices[name]

    def set_costs(self, costs: np.ndarray) -> None:
        self._highs.changeColsCost(len(costs), np.arange(len(costs)), costs)

    def set_bounds(self, columns: np.ndarray, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower[columns], self.upper[columns] = lower, upper
        flat = columns.ravel()
        self._highs.changeColsBounds(len(flat), flat, self.lower[flat], self.upper[flat])

    @contextmanager
    def holding(self, columns: np.ndarray, lower: ArrayLike, upper: ArrayLike) -> Iterator[None]:
        """Other bounds on `columns`, and afterwards the present ones again."""
        before = self.lower[columns], self.upper[columns]
        self.set_bounds(columns, lower, upper)
        try:
            yield
        finally:
            self.set_bounds(columns, *before)

    def set_row_bounds(self, rows: ArrayLike, lower: float, upper: float) -> None:
        for row in np.ravel(rows).tolist():
            self._highs.changeRowBounds(row, lower, upper)

    def add_column(self, lower: float, upper: float) -> int:
        self._highs.addVar(lower, upper)
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self.costs = np.append(self.costs, 0.0)
        return len(self.costs) - 1

    def add_row(self, columns: np.ndarray, weights: np.ndarray, lower: float) -> int:
        """weights·x ≥ lower."""
        kept = np.abs(weights) > 1e-9
        self._highs.addRow(lower, np.inf, int(kept.sum()), columns[kept], weights[kept])
        return self._highs.getNumRow() - 1

    def solve_lp(self) -> Point | None:
        """None when infeasible."""
        self._highs.setOptionValue("time_limit", np.inf)
        self._highs.setOptionValue("objective_target", -np.inf)
        self._highs.run()
        if self._highs.getModelStatus() != _Status.kOptimal:
            # Only a solve from scratch may call the problem infeasible.
            self._highs.clearSolver()
            self._highs.run()
        status, solution = self._highs.getModelStatus(), self._highs.getSolution()
        if status in _INFEASIBLE:
            return None
        if status != _Status.kOptimal or not solution.dual_valid:
            raise RuntimeError(f"HiGHS gave no prices: {self._highs.modelStatusToString(status)}")
        cost = self._highs.getObjectiveValue()
        return Point(np.array(solution.col_value), np.array(solution.row_dual), cost, cost)

    def solve_mip(
        self,
        whole: np.ndarray,
        *,
        gap: float,
        deadline: float,
        start: Point | None = None,
        good_enough: float = -np.inf,
    ) -> Point | None:
        """None when infeasible. `deadline` is on the clock of `time.monotonic`."""
        if not len(whole):
            return self.solve_lp()
        remaining_s = deadline - time.monotonic()
        if remaining_s <= 0:
            raise OutOfTime
        highs = self._highs
        highs.setOptionValue("mip_rel_gap", gap)
        highs.setOptionValue("time_limit", remaining_s)
        highs.setOptionValue("objective_target", good_enough)
        # On a small fleet, or from a good start, the search tree is done before the heuristics are.
        large = len(whole) > LARGE_MIP
        highs.setOptionValue("mip_allow_restart", large)
        for option in _HEURISTICS:
            highs.setOptionValue(option, large and start is None)
        basis = highs.getBasis()
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
        highs.clearSolver()
        if start is not None:
            values = np.zeros(len(self.costs))
            values[: len(start.values)] = start.values
            highs.setSolution(len(values), np.arange(len(values)), values)
        try:
            highs.run()
            status, info = highs.getModelStatus(), highs.getInfo()
            if status in _INFEASIBLE:
                return None
            if status not in (_Status.kOptimal, _Status.kObjectiveTarget, _Status.kTimeLimit):
                raise RuntimeError(f"HiGHS stopped: {highs.modelStatusToString(status)}")
            if info.primal_solution_status != highspy.kSolutionStatusFeasible:
                raise OutOfTime
            values = np.array(highs.getSolution().col_value)
            cost, bound = info.objective_function_value, info.mip_dual_bound
            return Point(values, None, cost, bound, timed_out=status == _Status.kTimeLimit)
        finally:
            highs.changeColsIntegrality(len(whole), whole, np.zeros(len(whole), dtype=np.uint8))
            highs.clearSolver()
            if basis.valid:
                highs.setBasis(basis)
