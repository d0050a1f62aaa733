"""Well-defined duals for a degenerate LP, found by perturbing its load and its limits.

Where load equals the running capacity, any price above the last offer is a valid dual, and the
solver returns whichever its path left. So the LP is solved once more with a little less load and
slightly wider limits. The price is then that of the last MWh served.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..backend.point import Point
from ..lazy.frequency_planes import Plane
from ..program import Program

_NUDGE = 1e-4  # of the solver's base: a thousand times its tolerance
_WIDER = 1 / 16  # of the nudge, so that the load's step decides first


@dataclass(frozen=True)
class Duals:
    """For a whole period. `balance` is islands × periods, and `congestion` buses × periods."""

    balance: np.ndarray
    congestion: np.ndarray
    planes: dict[Plane, float]
    added: np.ndarray


def read_duals(program: Program, point: Point) -> Duals:
    """Call it while the solver still holds the LP that `point` solves."""
    solver, planes = program.solver, program.planes.planes
    added = program.layout.matrix.added_rows
    unequal = added[solver.row_lower[added] < solver.row_upper[added]]
    own = np.array([*(plane.row for plane in planes), *program.lines.rows.values()], int)
    limits = np.r_[own, unequal]
    wider = _NUDGE * _WIDER * np.r_[solver.row_unit[own], solver.scaling.row_step[unequal]]
    slacks = np.stack([program.unmet, program.surplus])
    with solver.shifting(limits, -wider, wider), solver.holding(slacks, 0, 0):
        duals = _nudged(program, point, slacks).duals
        solver.change_costs(slacks, 0)
    binding = {plane: float(duals[plane.row]) for plane in planes if duals[plane.row]}
    congestion = program.lines.congestion_cost(duals)
    return Duals(duals[program.layout.balance], congestion, binding, duals[added])


def _nudged(program: Program, point: Point, slacks: np.ndarray) -> Point:
    """Serve a little less. Where output cannot fall, serve a little more; where it cannot move at
    all, the price is the dearest offer that runs."""
    solver, layout = program.solver, program.layout
    step_mw = _NUDGE * solver.base_mw
    # More than any MWh can be worth, so that the step is taken wherever it can be.
    reward = 10 * max(
        np.abs(point.duals[layout.balance]).max(),
        np.abs(solver.costs[layout.power]).max(),
        solver.cost_unit / solver.base_mw,
    )
    offers = np.where(point.values[layout.power] > step_mw, solver.costs[layout.power], -np.inf)
    dearest = np.full(layout.balance.shape, -np.inf)
    np.maximum.at(dearest, program.ledger.units["island"].to_numpy(), offers)
    dearest = np.where(np.isfinite(dearest), dearest, 0)
    tried = np.zeros(layout.balance.shape, dtype=int)
    while True:
        stepping, stuck = np.stack([tried == 0, tried == 1]), tried == 2
        solver.set_bounds(slacks, 0, step_mw * stepping)
        solver.set_bounds(program.unmet[stuck], -step_mw, step_mw)
        solver.change_costs(slacks, np.where(stuck, dearest, -reward))
        nudged = solver.solve_lp() or point
        failed = (stepping & (nudged.values[slacks] < 0.999 * step_mw)).any(axis=0)
        if not failed.any():
            return nudged
        tried += failed
