"""The experiment of Section VI-A: Tables V and VI and Fig. 9, by the paper's own method.

Readers' copies of lesson 04 import this module.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Self

import numpy as np
import pandas as pd

from ..case import Case
from ..dynamics import Response, simulate
from .accuracy import errors_percent, full_model, inertias, total_droop_mw_per_hz
from .descent import Objective
from .fit import rows_by_vpp
from .fleet import make_fleet
from .rational import ORDERS
from .states import Surroundings

STEPS = 300


@dataclass(frozen=True)
class Experiment:
    """One VPP in one state of the system: `around.all_online()`."""

    around: Surroundings
    full: list[Response]
    inertia: list[Response]

    @classmethod
    def of(cls, case: Case, vpp: str) -> Self:
        """For the VPP of this name."""
        rows = rows_by_vpp(case)
        if vpp not in rows:
            raise ValueError(f"The case has no VPP named {vpp!r}; it has {list(rows)}.")
        fleet = make_fleet(case.ders, case.settings.nominal_frequency_hz)
        around = Surroundings.of(case)
        return cls(around, full_model(fleet, rows[vpp], around), inertias(fleet, rows[vpp], around))

    def descent(self, order: int, *, delay: bool = True) -> Iterator[list[Response]]:
        """The VPP's model after each step of the descent: two inertias and one droop.

        Without `delay` the model's virtual inertia and droop act from t = 0. The full model that
        it has to match keeps its delays.
        """
        start_s = self.around.inverter_delay_s if delay else 0.0
        inertia = [self.inertia[0], Response.inertia(self.inertia[1].amount, start_s=start_s)]
        rest = self.around.all_online()
        objective = Objective.matching([*rest, *self.full], [*rest, *inertia], start_s=start_s)
        return ([*inertia, droop] for droop in self.descend(objective, order))

    def descend(self, objective: Objective, order: int) -> Iterator[Response]:
        """Start from the VPP's true droop, so that only the shape of its response is unknown."""
        return objective.descend(order, total_droop_mw_per_hz(self.full), rate=0.1)

    def fit(self, order: int, *, delay: bool = True, steps: int = STEPS) -> list[Response]:
        """The VPP's model after `steps` steps."""
        return next(islice(self.descent(order, delay=delay), steps - 1, None))

    def fit_all(self, *, steps: int = STEPS) -> dict[str, list[Response]]:
        """Table VI's six models, named like "order 1, with delay". Fig. 9 has the first three."""
        return {
            f"order {order}, {word} delay": self.fit(order, delay=delay, steps=steps)
            for word, delay in (("with", True), ("without", False))
            for order in ORDERS
        }

    def compare(self, models: dict[str, list[Response]]) -> pd.DataFrame:
        """Table VI for any models of this VPP, with two more columns for states never fitted.

        The paper averages each error over 500 losses. The system is linear, so every loss gives
        the same relative error, and one is enough.
        """
        rest, states = self.around.all_online(), self.around.unseen_states()
        truth, unseen_truth = simulate(rest + self.full, 1), self.around.simulate(self.full, states)
        table = {}
        for name, model in models.items():
            found = simulate(rest + model, 1)
            unseen = np.abs(errors_percent(self.around.simulate(model, states), unseen_truth)[0])
            table[name] = {
                "droop_mw_per_hz": total_droop_mw_per_hz(model),
                "nadir_error_percent": 100 * abs(found.nadir_hz / truth.nadir_hz - 1),
                "qss_error_percent": 100 * abs(found.qss_hz / truth.qss_hz - 1),
                "unseen_mean_nadir_error_percent": unseen.mean(),
                "unseen_worst_nadir_error_percent": unseen.max(),
            }
        return pd.DataFrame.from_dict(table, orient="index")


def table_v(case: Case, *, order: int = 2, steps: int = STEPS) -> pd.DataFrame:
    """Each VPP's inertias by (3), and the droop factor k of (6) that the descent finds."""
    columns = ["sync_inertia_mws_per_hz", "virtual_inertia_mws_per_hz", "droop_mw_per_hz"]
    table = {}
    for name in case.vpps["name"]:
        sync, virtual, droop = Experiment.of(case, name).fit(order, steps=steps)
        table[name] = sync.amount, virtual.amount, droop.droop_mw_per_hz
    return pd.DataFrame.from_dict(table, orient="index", columns=columns)
