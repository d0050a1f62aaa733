"""From the SCUC's fractions of a VPP's machines to machines that are either on or off."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ....vpp.sharing import Part, choose_machines
from ..backend.highs_model import Row
from ..backend.point import INTEGER_TOLERANCE, Point
from ..program import Program

Running = list[np.ndarray]  # for each VPP, machines × periods

_IN_DOUBT = 12  # machines of an island whose every combination is tried, in each period
# The families in which the running machines' totals stand, and what each adds up.
_TOTALS = {
    "running_inertia_mws_per_hz": "inertia_mws_per_hz",
    "machine_min_output_mw": "p_min_mw",
    "machine_headroom_mw": "p_max_mw",
    "machine_governor_limit_mw_per_hz": "droop_mw_per_hz",
}


@dataclass(frozen=True)
class _Fleet:
    """One VPP's machines. `on` is the columns of its groups × periods."""

    island: int
    part: Part
    groups: list[np.ndarray]
    on: np.ndarray
    power: np.ndarray
    droop: np.ndarray
    rows: dict[str, np.ndarray]

    @property
    def alone(self) -> np.ndarray:
        return np.array([len(group) == 1 for group in self.groups], dtype=bool)

    def sums(self, sizes: np.ndarray) -> np.ndarray:
        """Groups × periods, from machines × periods."""
        return np.array([sizes[group].sum(axis=0) for group in self.groups]).reshape(self.on.shape)


class Machines:
    """`columns` are all the machines' statuses. Unless some are `grouped`, making them integer
    loses no schedule."""

    def __init__(self, program: Program) -> None:
        self.solver, ledger, layout = program.solver, program.ledger, program.layout
        self._extended, self._security = program.formulation.extended, ledger.security
        self.fleets = [
            _Fleet(
                int(ledger.units["island"][name]),
                ledger.vpp_parts[name][0],
                groups,
                layout.columns("machine_on", [(name, m + 1) for m in range(len(groups))]),
                layout.columns("machine_power_mw", [name])[0],
                layout.columns("machine_droop_mw_per_hz", [name])[0],
                {size: layout.rows(family, [name])[0] for family, size in _TOTALS.items()},
            )
            for name, groups in ledger.vpp_groups.items()
        ]
        self.columns = np.concatenate([np.zeros(0, int), *(f.on.ravel() for f in self.fleets)])
        self.grouped = not all(fleet.alone.all() for fleet in self.fleets)

    @contextmanager
    def with_common_fraction(self) -> Iterator[None]:
        """The paper's (32): in each period one fraction commits all of a VPP's machines."""
        ties = [
            Row(np.array(pair), np.array([1.0, -1.0]), 0.0)
            for fleet in self.fleets
            for statuses in fleet.on.T
            for present in [statuses[self.solver.upper[statuses] > 0]]
            for pair in pairwise(present)
        ]
        rows = self.solver.add_rows(ties, unit=1.0)
        self.solver.set_row_bounds(rows, 0, 0)
        yield
        self.solver.set_row_bounds(rows, -np.inf, np.inf)

    @contextmanager
    def held(self, running: Running) -> Iterator[None]:
        """Fix the machines that run. One status cannot describe a group that partly runs, so such
        a group's totals are moved to the right-hand sides of the rows."""
        with ExitStack() as stack:
            for fleet, on in zip(self.fleets, running, strict=True):
                status = fleet.sums(on) * fleet.alone[:, None]
                stack.enter_context(self.solver.holding(fleet.on, status, status))
                for size, rows in fleet.rows.items() if not fleet.alone.all() else ():
                    total = ~fleet.alone @ fleet.sums(on * getattr(fleet.part, size))
                    stack.enter_context(self.solver.shifting(rows, total, total))
            yield

    def rounded_up(self, point: Point) -> Running:
        """Every machine that `point` runs at all; of a group, enough in merit order."""
        return [self._cover(fleet, point.values[fleet.on]) for fleet in self.fleets]

    def _cover(self, fleet: _Fleet, status: np.ndarray) -> np.ndarray:
        part = fleet.part
        on = np.zeros(part.p_max_mw.shape, dtype=bool)
        for group, share in zip(fleet.groups, status, strict=True):
            for sizes in (part.inertia_mws_per_hz, part.p_max_mw, part.droop_mw_per_hz):
                own = sizes[group]
                on[group] |= own.cumsum(axis=0) - own < (share - INTEGER_TOLERANCE) * own.sum(
                    axis=0
                )
        # A machine with no minimum output costs nothing to run, unless a user's rows say so.
        return (on | ((part.p_min_mw == 0) & (not self._extended))) & (part.p_max_mw > 0)

    def chosen(self, point: Point) -> Running:
        """The machines that do the work of `point`'s fractions, at the least cost found."""
        statuses = [point.values[fleet.on] for fleet in self.fleets]
        for island in {fleet.island for fleet in self.fleets if fleet.groups}:
            own = [i for i, fleet in enumerate(self.fleets) if fleet.island == island]
            settled = self._settle(point, [self.fleets[i] for i in own])
            for i, status in zip(own, settled, strict=True):
                statuses[i] = status
        running = [self._cover(*pair) for pair in zip(self.fleets, statuses, strict=True)]
        if self._extended:
            return running
        return [self._by_merit(point, *pair) for pair in zip(self.fleets, running, strict=True)]

    def _settle(self, point: Point, fleets: list[_Fleet]) -> list[np.ndarray]:
        """Hour by hour, try every combination of the machines that the LP is least sure of.

        A combination must keep the island's inertia and the capacity in use. Its cost is read
        from the duals: each machine's reduced cost, plus the worth of the inertia that goes spare.
        """
        columns = np.vstack([fleet.on for fleet in fleets])
        status, reduced = point.values[columns], point.reduced_costs[columns]
        inertia, capacity = (
            np.vstack([fleet.sums(getattr(fleet.part, size)) for fleet in fleets])
            for size in ("inertia_mws_per_hz", "p_max_mw")
        )
        inertia = inertia * self._security
        worth = np.max([np.abs(point.duals[f.rows["inertia_mws_per_hz"]]) for f in fleets], axis=0)
        used_mw = sum(
            point.values[f.power] + f.part.mw_per_droop * point.values[f.droop] for f in fleets
        )
        idle_mw = np.maximum((status * capacity).sum(axis=0) - used_mw, 0)
        free = np.concatenate([fleet.alone for fleet in fleets])[:, None]
        free = free & (self.solver.lower[columns] < self.solver.upper[columns])
        fraction = free & (point.fractionality(columns) > 0)
        for t in np.flatnonzero(fraction.any(axis=0)):
            order = np.lexsort((np.abs(reduced[:, t]), ~fraction[:, t]))
            core = order[free[order, t]][:_IN_DOUBT]
            options = (np.arange(2 ** len(core))[:, None] >> np.arange(len(core))) & 1
            change = options - status[core, t]
            spare = change @ inertia[core, t]
            enough = (spare >= 0) & (change @ capacity[core, t] >= -idle_mw[t])
            cost = np.where(enough, change @ reduced[core, t] + worth[t] * spare, np.inf)
            status[core, t] = options[cost.argmin()]
        return np.split(status, np.cumsum([len(fleet.groups) for fleet in fleets])[:-1])

    def _by_merit(self, point: Point, fleet: _Fleet, on: np.ndarray) -> np.ndarray:
        """The VPP's own merit order, in the periods where that costs the market nothing."""
        part, power_mw, droop = fleet.part, point.values[fleet.power], point.values[fleet.droop]
        # Output that is only the fractions' minimum need not be matched by the machines chosen.
        burden_mw = (point.values[fleet.on] * fleet.sums(part.p_min_mw)).sum(axis=0)
        power_mw = power_mw * (power_mw > burden_mw * (1 + INTEGER_TOLERANCE))
        inertia = (on * part.inertia_mws_per_hz).sum(axis=0) * self._security
        preferred = choose_machines(part, inertia, power_mw, droop)
        floor_mw, chosen_floor_mw = ((x * part.p_min_mw).sum(axis=0) for x in (preferred, on))
        return np.where(
            floor_mw <= np.maximum(chosen_floor_mw, power_mw) * (1 + 1e-9), preferred, on
        )
