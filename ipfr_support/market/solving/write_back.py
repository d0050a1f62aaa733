"""From the solver back to the Pyomo model: the lazy constraints, and the schedule's values."""

from __future__ import annotations

import numpy as np
import pyomo.core as pyo

from .backend.matrix import refusal
from .backend.point import Point
from .program import Program

_TOLERANCE = 1e-5  # of a variable's unit: a hundred times the solver's own
# What rounding may leave in a variable: shares of its value and of its unit. An integer has only
# the rounding of the arithmetic, so a big M on it excuses nothing.
_OF_VALUE, _OF_UNIT, _OF_INTEGER = 1e-9, 1e-12, 1e-13


def completed_model(program: Program, schedule: Point) -> pyo.ConcreteModel:
    """The Pyomo model, with the line limits and the planes that `schedule` needed."""
    program.planes.drop_cutting_off(schedule)
    model, variables = program.ledger.model, program.layout.matrix.variables
    for family, index, row in (*program.lines.named_rows(), *program.planes.named_rows()):
        terms = zip(row.weights.tolist(), row.columns.tolist(), strict=True)
        body = pyo.quicksum(weight * variables[column] for weight, column in terms if weight)
        if not pyo.is_constant(body):
            model.component(family)[index] = body >= float(row.lower)
    return model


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
    rounding = _OF_VALUE * abs(values) + _OF_UNIT * solver.scaling.column_unit
    rounding[matrix.integer] = _OF_INTEGER * abs(values[matrix.integer])
    slack = _TOLERANCE * solver.scaling.row_step[rows] + abs(matrix.entries[rows]) @ rounding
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
