"""A case as the arrays that the model is built from. Two-dimensional ones are units × periods."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from ..case import Case
from ..dynamics import Response
from ..vpp.fit import bid_shapes
from ..vpp.sharing import Part, availability, split_vpps
from .network import Network

# Every market has these services; governors and the parts of VPPs follow them.
SYNC_INERTIA, VIRTUAL_INERTIA, FAST_DROOP = range(3)
LIMITS = ("rocof", "qss", "nadir")


@dataclass(frozen=True)
class Generators:
    bus: np.ndarray
    service: np.ndarray
    p_max_mw: np.ndarray
    inertia_mws_per_hz: np.ndarray
    droop_max_mw_per_hz: np.ndarray
    energy_cost: np.ndarray


@dataclass(frozen=True)
class Inverters:
    """Renewables, then storage, then the inverter part of each VPP."""

    bus: np.ndarray
    service: np.ndarray
    p_max_mw: np.ndarray
    inertia_max_mws_per_hz: np.ndarray
    droop_max_mw_per_hz: np.ndarray
    reserve_max_mw: np.ndarray
    energy_cost: np.ndarray
    inertia_cost: np.ndarray
    droop_cost: np.ndarray
    storage: slice
    vpps: slice


@dataclass(frozen=True)
class Machines:
    """The machine part of each VPP."""

    bus: np.ndarray
    service: np.ndarray
    energy_cost: np.ndarray
    droop_cost: np.ndarray


@dataclass(frozen=True)
class Step:
    """Where a stepped offer gets dearer."""

    is_generator: bool
    unit: int
    period: int
    above_mw: float
    extra_cost: float


class Inputs:
    """`services` are the responses of unit amount that the frequency limits are written in.

    An *event* is the disturbance in one island and period; `requirement` is limits × events.
    """

    def __init__(self, case: Case, *, security: bool) -> None:
        self.case, self.security = case, security
        self.limits = case.settings.security
        self.hours = case.settings.period_hours
        self.periods = len(case.profiles)
        self.network = Network(case)
        self.load_mw = np.outer(case.buses["load_share"], case.profiles["load_mw"])
        self.parts: list[tuple[Part, Part]] = split_vpps(case)
        self.services = [
            Response.inertia(1),
            Response.inertia(1, start_s=self.limits.inverter_delay_s),
            Response.droop(1, start_s=self.limits.inverter_delay_s),
        ]
        shapes = bid_shapes(case, case.settings.market.bid_order) if security else {}
        part_services = np.array(
            [
                [self._service(shape) for shape in shapes.get(name, (None, None))]
                for name in case.vpps["name"]
            ],
            dtype=int,
        ).reshape(-1, 2)
        self.generators = self._generators()
        self.inverters = self._inverters(part_services[:, 1])
        self.machines = Machines(
            self._buses(case.vpps),
            part_services[:, 0],
            self._offers(case.vpps, "sg_energy_cost"),
            self._offers(case.vpps, "droop_cost"),
        )
        self.steps = self._steps()
        self.rocof_weight = np.array(
            [s.inertia_mws_per_hz * (s.start_s == 0) for s in self.services]
        )
        self.qss_weight = np.array([service.droop_mw_per_hz for service in self.services])

        loss_mw = self._disturbances_mw() * security
        self.event_island, self.event_period = np.nonzero(loss_mw > 0)
        self.limit_values = np.array(
            [self.limits.rocof_max_hz_per_s, self.limits.qss_max_hz, self.limits.nadir_max_hz]
        )
        self.requirement = np.outer([0.5, 1, 1] / self.limit_values, loss_mw[loss_mw > 0])

    def _disturbances_mw(self) -> np.ndarray:
        """Islands × periods; an island without load has none."""
        profiles = self.case.profiles
        share = np.bincount(self.network.island, self.case.buses["load_share"])[:, None]
        if "disturbance_mw" in profiles:
            return (share > 0) * profiles["disturbance_mw"].to_numpy(float)
        if self.limits.disturbance_mw is not None:
            return (share > 0) * np.full(self.periods, self.limits.disturbance_mw)
        loss_mw = profiles["load_mw"] * self.limits.disturbance_share_of_load
        return share * loss_mw.to_numpy(float)

    def _service(self, response: Response | None) -> int:
        """The index of this kind of response; a unit with no droop is filed under fast droop."""
        if response is None:
            return FAST_DROOP
        unit = response.with_amount(1.0)
        if unit not in self.services:
            self.services.append(unit)
        return self.services.index(unit)

    def _buses(self, units: pd.DataFrame) -> np.ndarray:
        return np.array([self.network.position[bus] for bus in units["bus"]], dtype=int)

    def _by_period(self, units: pd.DataFrame, column: str) -> np.ndarray:
        return np.repeat(units[column].to_numpy(float)[:, None], self.periods, axis=1)

    def _offers(self, units: pd.DataFrame, column: str) -> np.ndarray:
        costs, changes = self._by_period(units, column), self.case.period_offers
        if len(changes):
            unit = pd.Index(units["name"]).get_indexer(changes["unit"])
            given = (unit >= 0) & changes[column].notna().to_numpy()
            costs[unit[given], changes["period"].to_numpy(int)[given] - 1] = changes[column][given]
        return costs

    def _generators(self) -> Generators:
        table = self.case.generators
        size = table["p_max_mw"].to_numpy(float) / self.case.settings.nominal_frequency_hz
        droop_pu = table["droop_pu"].to_numpy(float)
        governors = [
            Response.droop(1, lag_s=lag_s, start_s=self.limits.governor_delay_s) if droop else None
            for lag_s, droop in zip(table["governor_time_s"], droop_pu, strict=True)
        ]
        return Generators(
            bus=self._buses(table),
            service=np.array([self._service(governor) for governor in governors], dtype=int),
            p_max_mw=self._by_period(table, "p_max_mw") * availability(self.case, table),
            inertia_mws_per_hz=table["inertia_constant_s"].to_numpy(float) * size,
            droop_max_mw_per_hz=np.divide(size, droop_pu, out=0 * size, where=droop_pu > 0),
            energy_cost=self._offers(table, "energy_cost"),
        )

    def _inverters(self, vpp_services: np.ndarray) -> Inverters:
        renewables, storage, vpps = self.case.renewables, self.case.storage, self.case.vpps
        plants = len(renewables) + len(storage)

        def limit(column: str, of_part: str) -> np.ndarray:
            pooled = [getattr(part, of_part).sum(axis=0) for _, part in self.parts]
            own = [self._by_period(table, column) for table in (renewables, storage)]
            return np.vstack([*own, *pooled])

        def offers(column: str, of_vpp: str) -> np.ndarray:
            own = [self._offers(table, column) for table in (renewables, storage)]
            return np.vstack([*own, self._offers(vpps, of_vpp)])

        p_max_mw = limit("p_max_mw", "p_max_mw")
        p_max_mw[: len(renewables)] *= availability(self.case, renewables)
        # A battery that is charging can swing through twice its rating.
        reserve_mw = np.vstack(
            [
                p_max_mw[: len(renewables)],
                2 * p_max_mw[len(renewables) : plants],
                *(part.reserve_max_mw.sum(axis=0) for _, part in self.parts),
            ]
        )
        reserve_mw *= self.security
        return Inverters(
            bus=np.concatenate([self._buses(table) for table in (renewables, storage, vpps)]),
            service=np.concatenate([np.full(plants, FAST_DROOP), vpp_services]),
            p_max_mw=p_max_mw,
            inertia_max_mws_per_hz=np.minimum(
                limit("inertia_max_mws_per_hz", "inertia_mws_per_hz"),
                reserve_mw / (2 * self.limits.rocof_max_hz_per_s),
            ),
            droop_max_mw_per_hz=np.minimum(
                limit("droop_max_mw_per_hz", "droop_mw_per_hz"),
                reserve_mw / self.limits.nadir_max_hz,
            ),
            reserve_max_mw=reserve_mw,
            energy_cost=offers("energy_cost", "other_energy_cost"),
            inertia_cost=offers("inertia_cost", "inertia_cost"),
            droop_cost=offers("droop_cost", "droop_cost"),
            storage=slice(len(renewables), plants),
            vpps=slice(plants, plants + len(vpps)),
        )

    def _steps(self) -> list[Step]:
        """Makes each stepped offer's first cost the unit's energy cost; returns the rises."""
        homes = {name: (True, row) for row, name in enumerate(self.case.generators["name"])}
        homes |= {name: (False, row) for row, name in enumerate(self.case.renewables["name"])}
        ladders: dict[tuple[str, int], list[tuple[float, float]]] = {}
        offers = self.case.offers.fillna({"period": 0}).sort_values("up_to_mw")
        for row in offers.itertuples():
            ladders.setdefault((row.unit, int(row.period)), []).append(
                (row.up_to_mw, row.energy_cost)
            )
        steps = []
        for name in self.case.offers["unit"].unique():
            is_generator, unit = homes[name]
            costs = (self.generators if is_generator else self.inverters).energy_cost
            for period in range(self.periods):
                ladder = ladders.get((name, period + 1)) or ladders.get((name, 0))
                if ladder:
                    costs[unit, period] = ladder[0][1]
                    steps += [
                        Step(is_generator, unit, period, end_mw, dearer - cost)
                        for (end_mw, cost), (_, dearer) in pairwise(ladder)
                    ]
        return steps
