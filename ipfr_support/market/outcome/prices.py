"""Prices from the duals of an LP: nodal for energy, and (37)-(42) per cleared unit of service."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..formulation.frequency import MEASURES
from ..solving.dispatch.duals import Duals
from ..solving.dispatch.sced import Dispatch
from ..solving.layout import Layout
from ..solving.lazy.events import DISTURBANCE

_RESIDUE = 1e-9  # of the largest load: an output that is only the solver's rounding


@dataclass(frozen=True)
class Prices:
    """Per hour. Energy is buses × periods, and the price of each sale is sales × periods.

    `for_trips` is how much of a sale's price is due to trips. `risk` is what one more MW lost in a
    unit's trip would cost, as units × periods.
    """

    energy_part: np.ndarray
    congestion_part: np.ndarray
    parts: dict[str, np.ndarray]
    for_trips: np.ndarray
    risk: np.ndarray

    @property
    def energy(self) -> np.ndarray:
        return self.energy_part + self.congestion_part


def read_prices(layout: Layout, duals: Duals) -> Prices:
    """A service's price is each row's dual times its weight in that row, (37)-(42). What leaves
    with a unit earns nothing in the event of that unit's trip."""
    ledger = layout.ledger
    parts = {measure: np.zeros(layout.sales.shape) for measure in MEASURES}
    for_trips, risk = np.zeros(layout.sales.shape), np.zeros(layout.power.shape)
    island, share = (ledger.units[c].to_numpy()[layout.sale_unit] for c in ("island", "trip_share"))
    for plane, dual in duals.planes.items():
        event, per_hour = plane.event, dual / ledger.hours
        present = (island == event.island) * (1 - share * (layout.sale_unit == event.unit))
        worth = per_hour * plane.weights[layout.sale_service] * present
        parts[plane.measure][:, event.period] += worth
        if event.unit != DISTURBANCE:
            for_trips[:, event.period] += worth
            risk[event.unit, event.period] += per_hour
    energy_part = duals.balance[ledger.grid.island] / ledger.hours
    return Prices(energy_part, duals.congestion / ledger.hours, parts, for_trips, risk)


class Tariff:
    """The prices that the case's rule publishes, from the continuous SCUC and the SCED.

    `sources` pairs each solve's prices with the sales that it prices. `loss_mw` is what each unit's
    trip would take away in the schedule, as units × periods.
    """

    def __init__(self, layout: Layout, relaxed: Duals, dispatch: Dispatch) -> None:
        rule = layout.ledger.case.settings.market.pricing
        loose, firm = read_prices(layout, relaxed), read_prices(layout, dispatch.duals)
        rotating = np.array([[sale.rotating] for sale in layout.ledger.sales], dtype=bool)
        from_loose = rotating if rule == "paper" else np.full_like(rotating, rule == "relaxed")
        self.nodal = loose if rule == "relaxed" else firm
        self.sources = (loose, from_loose), (firm, ~from_loose)
        self.parts = {m: np.where(from_loose, loose.parts[m], firm.parts[m]) for m in MEASURES}
        self.loss_mw = layout.frequency.per_mw.to_numpy()[:, None] * dispatch.awards.energy_mw
        self.loss_mw *= self.loss_mw > _RESIDUE * layout.ledger.load_mw.max()
        # The continuous SCUC may price a trip on an island where nothing that runs can trip. There
        # is then nobody to charge, and load pays.
        island = layout.ledger.units["island"].to_numpy()
        chargeable = pd.DataFrame(self.loss_mw > 0).groupby(island).transform("any").to_numpy()
        self.for_trips = np.where(from_loose, loose.for_trips, firm.for_trips)
        self.for_trips *= chargeable[layout.sale_unit]
        self.price = np.sum(list(self.parts.values()), axis=0)
