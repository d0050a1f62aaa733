"""The clearing model (21)-(36) in Pyomo, one function for each family of constraints.

Line limits and nadir planes are added later, where a solution breaks them: see `cuts`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyomo.core as pyo

from ..vpp.sharing import Part
from .inputs import SYNC_INERTIA, VIRTUAL_INERTIA, Inputs

# What the running machines of a VPP add up to.
TOTALS = ("inertia_mws_per_hz", "p_min_mw", "p_max_mw", "droop_mw_per_hz")
_MAX_BLOCKS = 24


def machine_blocks(part: Part, *, whole: bool) -> list[np.ndarray]:
    """The groups of a VPP's machines that share one commitment: all of them, as in (32), or few."""
    count = min(len(part.rows), _MAX_BLOCKS if whole else 1)
    return np.array_split(part.merit_order, count) if count else []


def build_model(inputs: Inputs, *, whole_machines: bool = False) -> pyo.ConcreteModel:
    """Every variable is continuous here; the solves choose which are whole numbers."""
    model = pyo.ConcreteModel()
    model.rules = pyo.ConstraintList()
    add_commitment(model, inputs)
    add_generator_limits(model, inputs)
    add_generator_ramps(model, inputs)
    add_inverters(model, inputs)
    add_storage(model, inputs)
    add_vpp_machines(model, inputs, whole_machines)
    add_balance(model, inputs)
    add_frequency_limits(model, inputs)
    add_objective(model, inputs)
    return model


def _grid(low: Any, high: Any, shape: tuple[int, ...]) -> pyo.Var:
    """A variable for each unit and period, with bounds that broadcast to `shape`."""
    low, high = (np.broadcast_to(bound, shape).astype(float).tolist() for bound in (low, high))
    return pyo.Var(*map(range, shape), bounds=lambda _, i, t: (low[i][t], high[i][t]))


def _rows(rule: Callable[..., Any], *shape: int) -> pyo.Constraint:
    return pyo.Constraint(*map(range, shape), rule=lambda _, *index: rule(*index))


def _whole_periods(hours: float, inputs: Inputs) -> int:
    return max(0, math.ceil(hours / inputs.hours - 1e-9))


def add_commitment(model: pyo.ConcreteModel, inputs: Inputs) -> None:
    """(31), with minimum up and down times and the initial status."""
    table, available_mw = inputs.case.generators, inputs.generators.p_max_mw
    shape = available_mw.shape
    may_run = (available_mw >= table[["p_min_mw"]].to_numpy(float)) & (available_mw > 0)
    model.on = _grid(0, may_run, shape)
    model.start, model.stop = _grid(0, 1, shape), _grid(0, 1, shape)
    on, start, stop, add = model.on, model.start, model.stop, model.rules.add
    for g, unit in enumerate(table.itertuples()):
        status_h = unit.initial_status_h
        if math.isnan(status_h):
            start[g, 0].ub = stop[g, 0].ub = 0
        else:
            add(on[g, 0] - start[g, 0] + stop[g, 0] == int(status_h > 0))
            owed_h = unit.min_up_h - status_h if status_h > 0 else unit.min_down_h + status_h
            for t in range(min(_whole_periods(owed_h, inputs), inputs.periods)):
                add(on[g, t] == int(status_h > 0))
        up, down = (max(1, _whole_periods(h, inputs)) for h in (unit.min_up_h, unit.min_down_h))
        for t in range(inputs.periods):
            if t:
                add(on[g, t] - on[g, t - 1] - start[g, t] + stop[g, t] == 0)
            add(sum(start[g, s] for s in range(max(0, t - up + 1), t + 1)) <= on[g, t])
            add(sum(stop[g, s] for s in range(max(0, t - down + 1), t + 1)) + on[g, t] <= 1)


def add_generator_limits(model: pyo.ConcreteModel, inputs: Inputs) -> None:
    """(29), with headroom for the droop sold."""
    units, shape = inputs.generators, inputs.generators.p_max_mw.shape
    droop_max = units.droop_max_mw_per_hz * inputs.security
    model.power = _grid(0, units.p_max_mw, shape)
    model.droop = _grid(0, droop_max[:, None], shape)
    add, nadir_hz = model.rules.add, inputs.limits.nadir_max_hz
    for g, p_min_mw in enumerate(inputs.case.generators["p_min_mw"]):
        for t, p_max_mw in enumerate(units.p_max_mw[g].tolist()):
            on, power, droop = model.on[g, t], model.power[g, t], model.droop[g, t]
            add(power + nadir_hz * droop - p_max_mw * on <= 0)
            if p_min_mw:
                add(power - p_min_mw * on >= 0)
            if droop_max[g]:
                add(droop - float(droop_max[g]) * on <= 0)


def add_generator_ramps(model: pyo.ConcreteModel, inputs: Inputs) -> None:
    """(30). As printed it would keep a unit from ever starting if p_min exceeded its ramp."""
    on, start, stop, power = model.on, model.start, model.stop, model.power
    for g, unit in enumerate(inputs.case.generators.itertuples()):
        ramp_mw = unit.ramp_mw_per_h * inputs.hours
        edge_mw, swing_mw = max(ramp_mw, unit.p_min_mw), ramp_mw + unit.p_min_mw
        if ramp_mw >= unit.p_max_mw:
            continue
        for t in range(inputs.periods):
            # A unit that must stay on for two periods cannot both start now and stop next.
            edges = [start[g, t], *([stop[g, t + 1]] if t + 1 < inputs.periods else [])]
            for edge in [sum(edges)] if _whole_periods(unit.min_up_h, inputs) > 1 else edges:
                model.rules.add(
                    power[g, t] <= unit.p_max_mw * on[g, t] - (unit.p_max_mw - edge_mw) * edge
                )
            if t and swing_mw < unit.p_max_mw:
                rise = power[g, t] - power[g, t - 1]
                model.rules.add(
                    rise <= ramp_mw * on[g, t - 1] + edge_mw * start[g, t] - swing_mw * stop[g, t]
                )
                model.rules.add(
                    -rise <= ramp_mw * on[g, t] + edge_mw * stop[g, t] - swing_mw * start[g, t]
                )


def add_inverters(model: pyo.ConcreteModel, inputs: Inputs) -> None:
    """(34)-(36), and the same for renewables and storage: all three products share the power."""
    units, shape = inputs.inverters, inputs.inverters.p_max_mw.shape
    p_min_mw = np.zeros(shape)
    p_min_mw[units.storage] = -units.p_max_mw[units.storage]
    model.inverter_power = _grid(p_min_mw, units.p_max_mw, shape)
    model.inverter_inertia = _grid(0, units.inertia_max_mws_per_hz, shape)
    model.inverter_droop = _grid(0, units.droop_max_mw_per_hz, shape)
    per_inertia, per_droop = 2 * inputs.limits.rocof_max_hz_per_s, inputs.limits.nadir_max_hz
    most_mw = per_inertia * units.inertia_max_mws_per_hz + per_droop * units.droop_max_mw_per_hz
    for i, t in np.argwhere(most_mw > 0).tolist():
        reserve = (
            per_inertia * model.inverter_inertia[i, t] + per_droop * model.inverter_droop[i, t]
        )
        model.rules.add(model.inverter_power[i, t] + reserve <= units.p_max_mw[i, t])
        if i >= units.vpps.start and units.reserve_max_mw[i, t] < most_mw[i, t] - 1e-9:
            model.rules.add(reserve <= units.reserve_max_mw[i, t])


def add_storage(model: pyo.ConcreteModel, inputs: Inputs) -> None:
    """State of charge, one direction at a time, and the energy behind the response."""
    table, limits = inputs.case.storage, inputs.limits
    shape, rating_mw = (len(table), inputs.periods), table[["p_max_mw"]].to_numpy(float)
    model.charge, model.discharge = _grid(0, rating_mw, shape), _grid(0, rating_mw, shape)
    model.charging = _grid(0, 1, shape)
    model.stored = _grid(0, table[["capacity_mwh"]].to_numpy(float), shape)
    add, mwh_per_s = model.rules.add, limits.nadir_max_hz / 3600
    for s, unit in enumerate(table.itertuples()):
        i = inputs.inverters.storage.start + s
        before = initial_mwh = unit.initial_soc * unit.capacity_mwh
        for t in range(inputs.periods):
            charge, discharge, after = model.charge[s, t], model.discharge[s, t], model.stored[s, t]
            add(model.inverter_power[i, t] == discharge - charge)
            add(charge <= unit.p_max_mw * model.charging[s, t])
            add(discharge <= unit.p_max_mw * (1 - model.charging[s, t]))
            gain = unit.efficiency * charge - discharge / unit.efficiency
            add(after == before + inputs.hours * gain)
            if inputs.security:
                response = limits.response_duration_s * model.inverter_droop[i, t]
                response += 2 * model.inverter_inertia[i, t]
                add(mwh_per_s / unit.efficiency * response <= before)
                add(mwh_per_s / unit.efficiency * response <= after)
            before = after
        model.stored[s, inputs.periods - 1].lb = initial_mwh


def add_vpp_machines(model: pyo.ConcreteModel, inputs: Inputs, whole: bool) -> None:
    """(32)-(33). `totals` follow the commitment, until the dispatch fixes whole machines."""
    shape = (len(inputs.parts), inputs.periods)
    blocks = [machine_blocks(part, whole=whole) for part, _ in inputs.parts]
    first = np.cumsum([0, *map(len, blocks)]).tolist()
    model.block_on = _grid(0, 1, (first[-1], inputs.periods))
    model.totals = pyo.Var(range(len(TOTALS)), *map(range, shape))
    model.machine_power = _grid(0, np.inf, shape)
    model.machine_droop = _grid(0, np.inf if inputs.security else 0, shape)
    sums = [
        [[getattr(part, name)[rows].sum(axis=0).tolist() for rows in own] for name in TOTALS]
        for (part, _), own in zip(inputs.parts, blocks, strict=True)
    ]
    model.follow = _rows(
        lambda q, v, t: (
            model.totals[q, v, t]
            == sum(size[t] * model.block_on[first[v] + b, t] for b, size in enumerate(sums[v][q]))
        ),
        len(TOTALS),
        *shape,
    )
    add = model.rules.add
    for v, ramp_mw_per_h in enumerate(inputs.case.vpps["sg_ramp_mw_per_h"]):
        ramp_mw = ramp_mw_per_h * inputs.hours
        for t in range(inputs.periods):
            power, droop = model.machine_power[v, t], model.machine_droop[v, t]
            _, p_min, p_max, droop_max = (model.totals[q, v, t] for q in range(len(TOTALS)))
            add(power >= p_min)
            add(power + inputs.limits.nadir_max_hz * droop <= p_max)
            add(droop <= droop_max)
            if t and math.isfinite(ramp_mw):
                add((-ramp_mw, power - model.machine_power[v, t - 1], ramp_mw))


def add_balance(model: pyo.ConcreteModel, inputs: Inputs) -> None:
    """(25), summed over each island. The slack is shut except to explain an impossible case."""
    island = inputs.network.island
    shape = (int(island.max()) + 1, inputs.periods)
    model.unserved, model.surplus = _grid(0, 0, shape), _grid(0, 0, shape)
    load_mw = np.zeros(shape)
    np.add.at(load_mw, island, inputs.load_mw)
    sources: list[list[tuple[pyo.Var, int]]] = [[] for _ in range(shape[0])]
    for power, units in (
        (model.power, inputs.generators),
        (model.inverter_power, inputs.inverters),
        (model.machine_power, inputs.machines),
    ):
        for unit, bus in enumerate(units.bus):
            sources[island[bus]].append((power, unit))
    model.balance = _rows(
        lambda n, t: (
            sum(power[unit, t] for power, unit in sources[n])
            + (model.unserved[n, t] - model.surplus[n, t])
            == load_mw[n, t]
        ),
        *shape,
    )


def add_frequency_limits(model: pyo.ConcreteModel, inputs: Inputs) -> None:
    """The amounts of each service (16), RoCoF (26), QSS (27), and the right-hand side of (28)."""
    island, events = inputs.network.island, range(len(inputs.event_period))
    sellers: dict[tuple[int, int], list[tuple[float, pyo.Var, tuple[int, ...]]]] = {}

    def sell(bus: int, service: int, variable: pyo.Var, *index: int, size: float = 1.0) -> None:
        sellers.setdefault((island[bus], service), []).append((size, variable, index))

    for g, bus in enumerate(inputs.generators.bus):
        sell(bus, SYNC_INERTIA, model.on, g, size=float(inputs.generators.inertia_mws_per_hz[g]))
        sell(bus, inputs.generators.service[g], model.droop, g)
    for i, bus in enumerate(inputs.inverters.bus):
        sell(bus, VIRTUAL_INERTIA, model.inverter_inertia, i)
        sell(bus, inputs.inverters.service[i], model.inverter_droop, i)
    for v, bus in enumerate(inputs.machines.bus):
        sell(bus, SYNC_INERTIA, model.totals, 0, v)
        sell(bus, inputs.machines.service[v], model.machine_droop, v)

    def offered(e: int, service: int) -> Any:
        t = int(inputs.event_period[e])
        own = sellers.get((inputs.event_island[e], service), [])
        return sum(size * variable[*index, t] for size, variable, index in own)

    def total(weights: np.ndarray, e: int) -> Any:
        return sum(w * model.amount[e, c] for c, w in enumerate(weights.tolist()) if w)

    shape = (len(events), len(inputs.services))
    model.amount = pyo.Var(*map(range, shape))
    model.need = _grid(inputs.requirement, inputs.requirement, inputs.requirement.shape)
    model.supply = _rows(lambda e, c: model.amount[e, c] == offered(e, c), *shape)
    model.rocof = _rows(lambda e: total(inputs.rocof_weight, e) - model.need[0, e] >= 0, shape[0])
    model.qss = _rows(lambda e: total(inputs.qss_weight, e) - model.need[1, e] >= 0, shape[0])


def add_objective(model: pyo.ConcreteModel, inputs: Inputs) -> None:
    """(21)-(24), with start-up and no-load costs and stepped offers."""
    model.excess = pyo.Var(range(len(inputs.steps)), bounds=(0, None))
    for index, step in enumerate(inputs.steps):
        at = (step.unit, step.period)
        if step.is_generator:
            model.rules.add(model.excess[index] >= model.power[at] - step.above_mw * model.on[at])
        else:
            model.rules.add(model.excess[index] >= model.inverter_power[at] - step.above_mw)

    table, inverters = inputs.case.generators, inputs.inverters
    generation_cost = inverters.energy_cost.copy()
    generation_cost[inverters.storage] = 0
    every_period = np.ones(inputs.periods)
    per_hour = (
        (model.power, inputs.generators.energy_cost),
        (model.on, np.outer(table["no_load_cost"], every_period)),
        (model.start, np.outer(table["startup_cost"], every_period) / inputs.hours),
        (model.excess, np.array([step.extra_cost for step in inputs.steps])),
        (model.inverter_power, generation_cost),
        (model.discharge, inverters.energy_cost[inverters.storage]),
        (model.inverter_inertia, inverters.inertia_cost),
        (model.inverter_droop, inverters.droop_cost),
        (model.machine_power, inputs.machines.energy_cost),
        (model.machine_droop, inputs.machines.droop_cost),
    )
    terms: Iterable[Any] = (
        inputs.hours * cost * variable
        for variables, costs in per_hour
        for variable, cost in zip(variables.values(), costs.ravel().tolist(), strict=True)
        if cost
    )
    model.cost = pyo.Objective(expr=pyo.quicksum(terms))
