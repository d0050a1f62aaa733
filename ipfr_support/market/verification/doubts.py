"""What the market assumed away, drawn at random for the units and DERs of a schedule."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from ...case import Case
from ...case.schema import UNIT_TABLES
from ...errors import InputError, Problem
from ..outcome.contents import AMOUNTS
from ..outcome.result import Result
from .findings import Findings
from .frequency import LIMITED, disturbances_mw
from .responders import NOBODY, Responders, Schedule
from .stepping import Answers, measure

_AT_ONCE = 12_000  # responders × samples: few enough to stay in the processor's cache


@dataclass(frozen=True)
class Doubts:
    """The arguments of `stress` that bear these names."""

    delivery: float = 1.0
    outage: float = 0.0
    lag_scatter: float = 0.0
    delay_scatter: float = 0.0
    dead_time: bool = False
    saturation: bool = False

    @property
    def random(self) -> bool:
        return any((self.delivery % 1, self.outage % 1, self.lag_scatter, self.delay_scatter))


class Replay:
    """A result's units and DERs, in the order of `Responders`, ready to be sampled."""

    def __init__(self, case: Case, result: Result) -> None:
        self.case, self.responders = case, Responders.grouped(case)
        periods, found = len(case.profiles), Findings(case.profiles["load_mw"].max())
        plants = len(self.responders.names) - len(case.vpps)
        names = pd.DataFrame({"unit": self.responders.names})
        members = case.ders[["vpp", "name"]].rename(columns={"name": "der"})
        units = np.array(found.arrays("schedule", result.schedule, names, periods, AMOUNTS))
        ders = np.array(
            found.arrays("der_schedule", result.der_schedule, members, periods, AMOUNTS)
        )
        amounts = np.hstack([units[:, :plants], ders])
        if len(found.table()) or not np.isfinite(amounts).all():
            message = "its units, DERs or periods are not those of the case, or lack a number"
            raise InputError(Problem("result", message, "Give the case that it was cleared from"))
        on, energy_mw, rotating, virtual, droop = amounts
        load_mw = np.outer(case.buses["load_share"], case.profiles["load_mw"])
        bus = pd.Index(case.buses["bus"]).get_indexer(result.unserved["bus"])
        load_mw[bus, result.unserved["period"] - 1] -= result.unserved["unserved_mw"].to_numpy()
        self.schedule = Schedule(rotating + virtual, droop, load_mw)
        self.trip_mw = self.responders.trip_share[:, None] * units[1]
        self.trip_mw *= case.settings.security.unit_trips & (self.trip_mw > found.least_mw)

        table = pd.concat([getattr(case, name) for name in (*UNIT_TABLES[:-1], "ders")])
        shapes = case.profiles.assign(**{"": 1.0})[table["profile"].fillna("")].to_numpy(float).T
        available_mw = table[["p_max_mw"]].to_numpy(float) * shapes * (on > 0.5)
        self.headroom_mw = np.maximum(available_mw - energy_mw, 0)
        self.is_der = np.arange(len(table)) >= plants

        def column(name: str, kind: str | None = None) -> np.ndarray:
            values = table[name].where(table["type"] == kind) if kind else table[name]
            return values.fillna(0).to_numpy(float)

        limits = case.settings.security
        delays_s = limits.governor_delay_s, limits.inverter_delay_s
        self.shape = {
            "delay_s": np.where(self.responders.rotates, *delays_s),
            "lag_s": column("governor_time_s") + column("response_time_s"),
            "chest_s": column("steam_chest_time_s", "sg"),
            "slow_s": column("reheat_time_s", "sg") + column("thermal_time_s", "fl"),
            "direct": np.where(table["type"] == "sg", column("hp_fraction"), 1.0),
            "feedback": column("thermal_gain", "fl"),
        }

    def events(self, period: int) -> list[tuple[int, int, float]]:
        """The island, the unit that trips, and the loss in MW."""
        who, losses_mw = self.responders, disturbances_mw(self.case)
        services = (self.schedule.inertia_mws_per_hz + self.schedule.droop_mw_per_hz)[:, period]
        serves = np.bincount(who.unit, services, len(who.names)) > 0
        # Of the losses that take no service with them, only an island's largest matters.
        largest = {(island, NOBODY): mw[period] for island, mw in losses_mw.items()}
        for unit, island in enumerate(who.island):
            key = island, unit if serves[unit] else NOBODY
            largest[key] = max(largest.get(key, 0), self.trip_mw[unit, period])
        return [(*key, loss_mw) for key, loss_mw in largest.items() if loss_mw > 0]

    def sample(
        self, period: int, doubts: Doubts, samples: int, seed: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Events × measures × 1 as the market promised, and the same × samples as drawn."""
        events, who = self.events(period), self.responders
        promised, found = np.zeros((len(events), 3, 1)), np.zeros((len(events), 3, samples))
        if not events:
            return promised, found
        island, unit, loss_mw = map(np.array, zip(*events, strict=True))
        exact = who.simulate(self.schedule, island, np.full(len(events), period), unit, loss_mw)
        promised[..., 0] = np.transpose([exact[column] for column in LIMITED.values()])

        virtual = self.schedule.inertia_mws_per_hz[:, period] * ~who.rotates
        droop = self.schedule.droop_mw_per_hz[:, period]
        active = np.flatnonzero((virtual > 0) | (droop > 0))
        columns = {"droop_mw_per_hz": droop, "inertia_mws_per_hz": virtual} | self.shape
        columns["headroom_mw"] = np.full(len(droop), np.inf)
        sound = Answers(**{name: values[active, None] for name, values in columns.items()})
        # The steps' own error cancels in the ratio to the sound system, which is known exactly.
        stepped = self._measure(sound, active, period, events, dead_time=False)
        correction = np.divide(promised, stepped, out=np.ones_like(stepped), where=stepped < np.inf)
        if doubts.saturation:
            sound = replace(sound, headroom_mw=self.headroom_mw[active, period, None])
        streams = np.random.default_rng([seed, period]).spawn(4)
        size = max(_AT_ONCE // max(len(active), 1), 1)
        for first in range(0, samples, size):
            drawn = self._draw(sound, active, doubts, streams, min(size, samples - first))
            measures = self._measure(drawn, active, period, events, dead_time=doubts.dead_time)
            found[..., first : first + size] = correction * measures
        return promised, found

    def _draw(
        self, sound: Answers, active: np.ndarray, doubts: Doubts, streams: list, samples: int
    ) -> Answers:
        """Each doubt has its own stream, read sample by sample, so batches change no draw."""
        shape, owner = (samples, len(active)), self.responders.unit[active]
        connected = streams[0].random((samples, len(self.responders.names))) >= doubts.outage
        answers = (streams[1].random(shape) < doubts.delivery) & connected[:, owner]
        answers = np.ascontiguousarray((answers | ~self.is_der[active]).T)
        factors = {"droop_mw_per_hz": answers, "inertia_mws_per_hz": answers}
        if doubts.lag_scatter:
            lags = streams[2].lognormal(0, doubts.lag_scatter, (*shape, 3)).T.copy()
            factors |= zip(("lag_s", "chest_s", "slow_s"), lags, strict=True)
        if doubts.delay_scatter:
            factors["delay_s"] = streams[3].lognormal(0, doubts.delay_scatter, shape).T.copy()
        return replace(sound, **{name: getattr(sound, name) * by for name, by in factors.items()})

    def _measure(
        self, answers: Answers, active: np.ndarray, period: int, events: list, *, dead_time: bool
    ) -> np.ndarray:
        who, limits, found = self.responders, self.case.settings.security, []
        per_mw = limits.load_damping_pu / self.case.settings.nominal_frequency_hz
        for island, unit, loss_mw in events:
            left = (who.island[who.unit] == island) * (
                1 - (who.unit == unit) * who.trip_share[unit]
            )
            rotating = (left * who.rotates) @ self.schedule.inertia_mws_per_hz[:, period]
            damping = per_mw * max(
                self.schedule.served_mw[who.bus_island == island, period].sum(), 0
            )
            there = left[active] > 0
            own = {field.name: getattr(answers, field.name)[there] for field in fields(answers)}
            for name in ("droop_mw_per_hz", "inertia_mws_per_hz", "headroom_mw"):
                own[name] = own[name] * left[active][there, None]
            found.append(
                measure(Answers(**own), rotating, loss_mw, damping, limits, dead_time=dead_time)
            )
        return np.array(found)
