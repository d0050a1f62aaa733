"""The last word on a user's extension: the schedule is put into the Pyomo model, and held to it."""

from __future__ import annotations

import numpy as np
import pyomo.core as pyo

from .matrix import refusal
from .program import Program
from .solver import Point

_TOLERANCE = 1e-5  # of a row's or a variable's unit: a hundred times the solver's own
_ROUNDING = 1e-9  # of the sum of a row's terms


def check_extension(program: Program, point: Point) -> None:
    """Raise InputError if `point` breaks an added constraint, or any variable's bounds.

    Pyomo evaluates the rows as the user wrote them, so a mistake in reading, scaling or solving
    them cannot come back as an optimal schedule.
    """
    matrix, solver = program.layout.matrix, program.solver
    values = point.values[: len(matrix.variables)]
    for variable, value, unit in zip(matrix.variables, values, solver.column_unit, strict=False):
        low, high = (variable.value,) * 2 if variable.fixed else variable.bounds
        remedy = "Write the bound as a constraint on one of the public components"
        _require(variable.name, low, value, high, _TOLERANCE * unit, remedy)
        variable.set_value(float(value), skip_validation=True)
    rows = matrix.added_rows
    slack = _TOLERANCE * solver.row_unit[rows] + _ROUNDING * abs(matrix.entries[rows]) @ abs(values)
    for row, allowed in zip(program.formulation.added, slack, strict=True):
        remedy = "Bring its largest and smallest coefficients closer together"
        _require(row.name, row.lb, pyo.value(row.body), row.ub, allowed, remedy)


def _require(
    name: str, low: float | None, value: float, high: float | None, slack: float, remedy: str
) -> None:
    nearest = np.clip(value, -np.inf if low is None else low, np.inf if high is None else high)
    if not abs(value - nearest) <= slack:
        message = f"the solver could not hold {name}, which is {value:.10g} against {nearest:.10g}"
        raise refusal(message, remedy)
