"""Line limits, added to the model only in the periods where a solution breaks them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .inputs import Inputs
from .solver import Point, Solver

_TOLERANCE_MW = 1e-6
_ROWS_PER_PERIOD = 12  # relieving the worst lines usually relieves the rest


@dataclass(frozen=True)
class LineLimit:
    """`overload` is a column held at 0, except to explain an impossible case."""

    row: int
    overload: int


class LineLimits:
    """`limits` is keyed by line, period and direction (1 or −1)."""

    def __init__(self, inputs: Inputs, solver: Solver) -> None:
        self.inputs, self.solver = inputs, solver
        self.limits: dict[tuple[int, int, int], LineLimit] = {}
        self.overload_max_mw = 0.0
        network = inputs.network
        references = np.unique(network.island, return_index=True)[1]
        self._bus = np.concatenate(
            [inputs.generators.bus, inputs.inverters.bus, inputs.machines.bus, references]
        )
        names = ("power", "inverter_power", "machine_power", "unserved")
        self._columns = np.vstack([solver[name] for name in names])
        self._load_flow_mw = network.flows_mw(-inputs.load_mw)
        self._factors: dict[int, np.ndarray] = {}

    def flows_mw(self, point: Point) -> np.ndarray:
        injection_mw = -self.inputs.load_mw
        np.add.at(injection_mw, self._bus, point.values[self._columns])
        return self.inputs.network.flows_mw(injection_mw)

    def add_broken(self, point: Point) -> bool:
        """Add the limits that `point` breaks; says whether there were any."""
        flows_mw, limit_mw = self.flows_mw(point), self.inputs.network.limit_mw
        excess_mw = np.abs(flows_mw) - limit_mw[:, None]
        before = len(self.limits)
        for period in np.flatnonzero((excess_mw > _TOLERANCE_MW).any(axis=0)).tolist():
            broken = np.flatnonzero(excess_mw[:, period] > _TOLERANCE_MW)
            keys = [
                (line, period, int(np.sign(flows_mw[line, period])))
                for line in broken[
                    np.argsort(-excess_mw[broken, period] / limit_mw[broken])
                ].tolist()
            ]
            for key in [key for key in keys if key not in self.limits][:_ROWS_PER_PERIOD]:
                self._add(*key)
        return len(self.limits) > before

    def add_near(self, point: Point, loading: float) -> None:
        """Add the limits of lines that bind somewhere, wherever `point` loads them this far."""
        flows_mw, limit_mw = self.flows_mw(point), self.inputs.network.limit_mw
        for line, direction in sorted({(line, direction) for line, _, direction in self.limits}):
            for period in np.flatnonzero(direction * flows_mw[line] > loading * limit_mw[line]):
                if (line, period, direction) not in self.limits:
                    self._add(line, int(period), direction)

    def _add(self, line: int, period: int, direction: int) -> None:
        network = self.inputs.network
        if line not in self._factors:
            self._factors[line] = network.shift_factors(line)
        overload = self.solver.add_column(0, self.overload_max_mw)
        row = self.solver.add_row(
            np.append(self._columns[:, period], overload),
            np.append(-direction * self._factors[line][self._bus], 1.0),
            direction * self._load_flow_mw[line, period] - network.limit_mw[line],
        )
        self.limits[line, period, direction] = LineLimit(row, overload)

    def congestion_cost(self, duals: np.ndarray) -> np.ndarray:
        """What the line limits add to the cost of one more MW of load, as buses × periods."""
        cost = np.zeros(self.inputs.load_mw.shape)
        for (line, period, direction), limit in self.limits.items():
            if limit.row < len(duals) and duals[limit.row]:
                cost[:, period] -= direction * duals[limit.row] * self._factors[line]
        return cost
