"""Prices from the duals of an LP: nodal for energy, and (37)-(42) per cleared unit of service."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .awards import Awards, by_period
from .inputs import SYNC_INERTIA, VIRTUAL_INERTIA
from .program import Program
from .solver import Point


@dataclass(frozen=True)
class Prices:
    """Per hour. Energy is buses × periods; services are limits × islands × services × periods."""

    energy_part: np.ndarray
    congestion_part: np.ndarray
    services: np.ndarray

    @property
    def energy(self) -> np.ndarray:
        return self.energy_part + self.congestion_part


def read_prices(program: Program, point: Point) -> Prices:
    """A service's price is each limit's dual times the service's weight in that limit."""
    if point.duals is None:
        raise RuntimeError("Prices need the duals of an LP.")
    inputs, solver = program.inputs, program.solver
    duals = point.duals / inputs.hours
    by_event = np.zeros((3, *solver["amount"].shape))
    by_event[0] = np.outer(duals[solver["rocof"]], inputs.rocof_weight)
    by_event[1] = np.outer(duals[solver["qss"]], inputs.qss_weight)
    for plane in program.nadir.planes:
        by_event[2, plane.event] += duals[plane.row] * plane.weights
    balance = duals[solver["balance"]]
    services = np.zeros((3, len(balance), inputs.periods, len(inputs.services)))
    services[:, inputs.event_island, inputs.event_period] = by_event
    return Prices(
        balance[inputs.network.island],
        program.lines.congestion_cost(duals),
        services.swapaxes(2, 3),
    )


def energy_price_table(buses: pd.DataFrame, prices: Prices) -> pd.DataFrame:
    return by_period(
        buses[["bus"]],
        price_per_mwh=prices.energy,
        energy_part_per_mwh=prices.energy_part,
        congestion_part_per_mwh=prices.congestion_part,
    )


def service_price_table(awards: Awards, rotating: Prices, others: Prices) -> pd.DataFrame:
    """`rotating` prices generators and VPPs' machine inertia, (37)-(39); `others` (40)-(42)."""
    inputs = awards.inputs
    droop_services = np.concatenate([inputs.generators.service, inputs.inverters.service])
    labels, quantities, parts = [], [], []
    for row, unit in enumerate(awards.units().itertuples()):
        droop = droop_services[row], awards.droop[row]
        sync = "sync_inertia", rotating, SYNC_INERTIA, awards.sync_inertia[row]
        virtual = "virtual_inertia", others, VIRTUAL_INERTIA, awards.virtual_inertia[row]
        if unit.kind == "generator":
            sold = [sync, ("droop", rotating, *droop)]
        elif unit.kind == "vpp":
            v = row - awards.vpps.start
            machines = inputs.machines.service[v], awards.machine_droop[v]
            sold = [
                sync,
                virtual,
                ("machine_droop", others, *machines),
                ("inverter_droop", others, droop[0], droop[1] - machines[1]),
            ]
        else:
            sold = [virtual, ("droop", others, *droop)]
        for name, prices, service, quantity in sold:
            labels.append((unit.unit, name))
            quantities.append(quantity)
            parts.append(prices.services[:, inputs.network.island[unit.bus], service])
    rocof, qss, nadir = np.stack(parts, axis=1)
    return by_period(
        pd.DataFrame(labels, columns=["unit", "service"]),
        price=rocof + nadir + qss,
        rocof_part=rocof,
        nadir_part=nadir,
        qss_part=qss,
        quantity=np.array(quantities),
    )
