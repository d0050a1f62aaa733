"""The three solves of Section V-A: continuous SCUC, SCUC and SCED."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .awards import Awards, machine_totals, whole_machines
from .commitment import commit
from .diagnosis import explain, out_of_time
from .inputs import Inputs
from .nadir import SLACK
from .prices import Prices, read_prices
from .program import Program
from .solver import OutOfTime, Point
from .verification.frequency import Responders

_MAX_TIGHTENINGS = 12
_QUICK_STATES = 40  # between solves the DERs are grouped; the final verification is not


@dataclass(frozen=True)
class Solution:
    """`commitment` is the SCUC's solution, in which VPPs commit any fraction of their machines."""

    awards: Awards
    flows_mw: np.ndarray
    unit_costs: np.ndarray
    relaxed: Prices
    dispatched: Prices
    relaxed_cost: float
    commitment: Point


def solve(inputs: Inputs, *, gap: float, deadline: float) -> Solution:
    """Raises NoSecureSchedule, saying why."""
    try:
        # Rounding a VPP up to whole machines can push output past the load; then choose them whole.
        for whole in (False, True):
            program = Program(inputs, whole_machines=whole)
            if solution := _solve(program, gap, deadline):
                return solution
        raise explain(program, deadline)
    except OutOfTime:
        raise out_of_time() from None


def _solve(program: Program, gap: float, deadline: float) -> Solution | None:
    inputs, solver = program.inputs, program.solver
    relaxed = program.converge(
        lambda point: program.add_broken(point, pricing=True), deadline=deadline
    )
    if relaxed is None:
        raise explain(program, deadline)
    relaxed_prices = read_prices(program, relaxed)
    responders = Responders(inputs.case, max_states=_QUICK_STATES) if inputs.security else None
    for attempt in range(_MAX_TIGHTENINGS):
        commitment = commit(program, relaxed, gap, deadline)
        if commitment is None:
            raise explain(program, deadline)
        running = whole_machines(inputs, solver, commitment, whole=program.whole_machines)
        point, weakness = dispatch(program, commitment, running, responders)
        if point is not None:
            awards = Awards(inputs, solver, point, running)
            return Solution(
                awards,
                program.lines.flows_mw(point),
                _unit_costs(program, point),
                relaxed_prices,
                read_prices(program, point),
                relaxed.cost,
                commitment,
            )
        if not (weakness > 1).any():
            return None
        # The DERs fell short of their bid and this commitment cannot make up for it.
        raised = solver.lower[solver["need"][2]] * (weakness + (weakness > 1) * 1e-3 * 2**attempt)
        solver.set_bounds(solver["need"][2], raised, raised)
    return None


def dispatch(
    program: Program, commitment: Point, running: list[np.ndarray], responders: Responders | None
) -> tuple[Point | None, np.ndarray]:
    """The SCED, refined until the DERs actually chosen hold the nadir.

    Returns the solution or None, and by what factor each event's DERs were found too weak.
    """
    inputs, solver, nadir = program.inputs, program.solver, program.nadir
    weakness, need = np.ones(len(inputs.event_period)), solver["need"][2]

    def amend(point: Point) -> bool:
        if program.lines.add_broken(point) | program.hold_directions(point, commitment):
            return True
        if responders is None:
            return False
        awards = Awards(inputs, solver, point, running)
        found = _true_strength(inputs, responders, awards)
        short = found < program.need[2] * (1 - SLACK)
        ratio = np.minimum(program.need[2] / np.maximum(found, 1e-12), 2.0)
        weakness[short] = np.maximum(weakness, ratio)[short]
        if not nadir.fitted:
            return nadir.refine(point, found, slack=SLACK, pricing=True)
        raised = solver.lower[need] * np.where(short, ratio, 1.0)
        solver.set_bounds(need, raised, raised)
        return bool(short.any())

    totals, planes_before = machine_totals(inputs, running), list(nadir.planes)
    nadir.start_afresh()
    solver.set_row_bounds(solver["follow"], -np.inf, np.inf)
    with (
        program.committed(commitment),
        solver.holding(solver["totals"], totals, totals),
        solver.holding(need, program.need[2], program.need[2]),
    ):
        point = program.converge(amend)
    if point is None:
        solver.set_row_bounds(solver["follow"], 0, 0)
        kept = {plane.row for plane in planes_before}
        nadir.drop([plane for plane in nadir.planes if plane.row not in kept])
    return point, weakness


def _true_strength(inputs: Inputs, responders: Responders, awards: Awards) -> np.ndarray:
    """g of each event as the verifier will find it, less its error bound."""
    plants, ders = slice(awards.vpps.start), awards.ders
    found = responders.simulate(
        np.vstack(
            [(awards.sync_inertia + awards.virtual_inertia)[plants], ders.inertia_mws_per_hz]
        ),
        np.vstack([awards.droop[plants], ders.droop_mw_per_hz]),
    )
    found = found[found["disturbance_mw"] > 0].sort_values(["island", "period"])
    return (found["disturbance_mw"] / (found["nadir_hz"] + found["nadir_error_hz"])).to_numpy()


def _unit_costs(program: Program, point: Point) -> np.ndarray:
    """The objective's terms, by the unit that they belong to."""
    inputs, solver = program.inputs, program.solver

    def spent(*names: str) -> np.ndarray:
        terms = [solver.costs[solver[name]] * point.values[solver[name]] for name in names]
        return np.sum(terms, axis=0).sum(axis=-1) if terms[0].ndim > 1 else terms[0]

    generators = spent("power", "on", "start")
    inverters = spent("inverter_power", "inverter_inertia", "inverter_droop")
    inverters[inputs.inverters.storage] += spent("discharge")
    inverters[inputs.inverters.vpps] += spent("machine_power", "machine_droop")
    for step, cost in zip(inputs.steps, spent("excess"), strict=True):
        (generators if step.is_generator else inverters)[step.unit] += cost
    return np.concatenate([generators, inverters])
