"""Sifting: a large LP solved by way of a much smaller one, which has only the promising columns."""

from __future__ import annotations

import numpy as np
import pyomo.core as pyo

from ..backend.reduced_lp import solve_reduced_first
from ..lazy.frequency_planes import FOR_PRICES
from ..program import Program
from .state import Search

_PASSES = 2  # The planes that follow the first solution move many units, so it is done again.
_STEADY = 1e-6  # the most by which a steady generator's status, and its output in MW, may vary


def sifting(search: Search) -> None:
    """Solve the relaxation first without the generators that do the same all day.

    Most of a large fleet is off, or flat out, in every period, and stays so when the periods are
    linked. The whole LP is still solved afterwards, so a wrong guess costs only time.

    It pays on a fleet of about a thousand. The balance and the frequency rows tie all the units
    together, so each pivot costs in proportion to their number.
    """
    program, point = search.program, search.tree.nodes[0].point
    owner, output = _owners(program), program.layout.power[: len(program.on)]
    for _ in range(_PASSES):
        change = np.ptp(point.values[output], axis=1) + np.ptp(point.values[program.on], axis=1)
        left_out = np.where(np.isin(owner, np.flatnonzero(change < _STEADY)), owner, -1)
        if (solved := solve_reduced_first(program.solver, point, left_out)) is None:
            return
        search.restart_from(point := solved)
        program.add_violated(point, FOR_PRICES)


def _owners(program: Program) -> np.ndarray:
    """For each column, the position of its generator, or −1."""
    position = {name: unit for unit, name in enumerate(program.ledger.model.generators)}
    owners = [
        position.get(index[0], -1)
        for component in program.ledger.model.component_objects(pyo.Var)
        for index in component
    ]
    return np.pad(owners, (0, len(program.solver.lower) - len(owners)), constant_values=-1)
