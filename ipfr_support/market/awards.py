"""What a solution awards to each unit and, within a VPP, to each DER."""

from __future__ import annotations

from dataclasses import fields

import numpy as np
import pandas as pd

from ..vpp.sharing import SetPoints, choose_machines, share_inverters, share_machines
from .inputs import Inputs
from .model import TOTALS, machine_blocks
from .result import AMOUNTS
from .solver import Point, Solver


def whole_machines(
    inputs: Inputs, solver: Solver, point: Point, *, whole: bool
) -> list[np.ndarray]:
    """For each VPP, which machines run in each period."""
    running, first = [], 0
    for v, (part, _) in enumerate(inputs.parts):
        if whole:
            on = part.p_min_mw == 0
            for rows in machine_blocks(part, whole=True):
                on[rows] |= point.values[solver["block_on"][first]] > 0.5
                first += 1
            running.append(on & (part.p_max_mw > 0))
        else:
            columns = solver["totals"][0, v], solver["machine_power"][v], solver["machine_droop"][v]
            running.append(choose_machines(part, *(point.values[row] for row in columns)))
    return running


def machine_totals(inputs: Inputs, running: list[np.ndarray]) -> np.ndarray:
    """The model's `totals` for these machines."""
    totals = np.zeros((len(TOTALS), len(running), inputs.periods))
    for v, ((part, _), on) in enumerate(zip(inputs.parts, running, strict=True)):
        totals[:, v] = [(on * getattr(part, name)).sum(axis=0) for name in TOTALS]
    return totals


class Awards:
    """Arrays of units × periods, in the order generators, renewables, storage, VPPs."""

    def __init__(
        self, inputs: Inputs, solver: Solver, point: Point, running: list[np.ndarray]
    ) -> None:
        def value(name: str) -> np.ndarray:
            columns = solver[name]
            return np.clip(point.values[columns], solver.lower[columns], solver.upper[columns])

        self.inputs = inputs
        generators, vpps = inputs.generators, inputs.inverters.vpps
        on = value("on").round()
        power_mw, droop = on * value("power"), on * value("droop")
        if not inputs.security:
            # Nothing is bought, but a running governor answers with whatever headroom it has.
            room = (generators.p_max_mw - power_mw) / inputs.limits.nadir_max_hz
            droop = on * np.minimum(generators.droop_max_mw_per_hz[:, None], room)
        inverter = [value(f"inverter_{name}") for name in ("power", "inertia", "droop")]
        machine_mw, self.machine_droop = value("machine_power"), value("machine_droop")

        self.ders = SetPoints(*np.zeros((4, len(inputs.case.ders), inputs.periods)))
        for v, ((machines, rest), chosen) in enumerate(zip(inputs.parts, running, strict=True)):
            for part, shares in (
                (machines, share_machines(machines, chosen, machine_mw[v], self.machine_droop[v])),
                (rest, share_inverters(rest, *(amount[vpps][v] for amount in inverter))),
            ):
                for field in fields(SetPoints):
                    getattr(self.ders, field.name)[part.rows] = getattr(shares, field.name)

        online = machine_totals(inputs, running)
        installed = machine_totals(inputs, [part.p_max_mw > 0 for part, _ in inputs.parts])
        share = np.divide(online, installed, out=np.zeros_like(online), where=installed > 0)
        self.vpps = slice(len(on) + vpps.start, len(on) + vpps.stop)
        self.on = np.vstack([on, np.ones_like(inverter[0])])
        self.on[self.vpps] = np.where(installed[0] > 0, share[0], share[2])
        self.energy_mw = np.vstack([power_mw, inverter[0]])
        self.energy_mw[self.vpps] += machine_mw
        self.sync_inertia = np.zeros_like(self.on)
        self.sync_inertia[: len(on)] = on * generators.inertia_mws_per_hz[:, None]
        self.sync_inertia[self.vpps] = online[0]
        self.virtual_inertia = np.vstack([0 * on, inverter[1]])
        self.droop = np.vstack([droop, inverter[2]])
        self.droop[self.vpps] += self.machine_droop
        self.stored_mwh = np.full_like(self.on, np.nan)
        self.stored_mwh[len(on) :][inputs.inverters.storage] = value("stored")

    def units(self) -> pd.DataFrame:
        """unit, kind and the bus's position."""
        case, inputs = self.inputs.case, self.inputs
        tables = {
            "generator": case.generators,
            "renewable": case.renewables,
            "storage": case.storage,
            "vpp": case.vpps,
        }
        named = [(name, kind) for kind, table in tables.items() for name in table["name"]]
        buses = np.concatenate([inputs.generators.bus, inputs.inverters.bus])
        return pd.DataFrame(named, columns=["unit", "kind"]).assign(bus=buses)

    def schedule(self) -> pd.DataFrame:
        amounts = (self.on, self.energy_mw, self.sync_inertia, self.virtual_inertia, self.droop)
        columns = dict(zip(AMOUNTS, amounts, strict=True))
        return by_period(self.units()[["unit", "kind"]], **columns, stored_mwh=self.stored_mwh)

    def der_schedule(self) -> pd.DataFrame:
        table, ders = self.inputs.case.ders, self.ders
        machine = (table["type"] == "sg").to_numpy()[:, None]
        inertia = machine * ders.inertia_mws_per_hz, ~machine * ders.inertia_mws_per_hz
        amounts = (ders.on, ders.energy_mw, *inertia, ders.droop_mw_per_hz)
        labels = table[["vpp", "name"]].rename(columns={"name": "der"})
        return by_period(labels, **dict(zip(AMOUNTS, amounts, strict=True)))


def by_period(labels: pd.DataFrame, **columns: np.ndarray) -> pd.DataFrame:
    """A long table, period by period, from arrays of len(labels) × periods."""
    periods = next(iter(columns.values())).shape[1]
    table = labels.iloc[np.tile(np.arange(len(labels)), periods)].reset_index(drop=True)
    table.insert(0, "period", np.repeat(np.arange(1, periods + 1), len(labels)))
    # Adding zero turns −0.0 into 0.0.
    return table.assign(**{name: values.T.ravel() + 0.0 for name, values in columns.items()})
