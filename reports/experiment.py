"""The experiment of Section VI-A, with a descent that is never told the VPP's droop."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd
from descent import RATE, START_MW_PER_HZ, Objective

from ipfr_support.case import Case
from ipfr_support.dynamics import Response
from ipfr_support.vpp import descent, paper
from ipfr_support.vpp.accuracy import total_droop_mw_per_hz

STEPS = paper.STEPS


class Experiment(paper.Experiment):
    def descend(self, objective: descent.Objective, order: int) -> Iterator[Response]:
        quick = Objective(objective.others, objective.start_s, objective.truth)
        return quick.descend(order, START_MW_PER_HZ, rate=RATE)


def table_v(case: Case) -> pd.DataFrame:
    """Each VPP's totals by (3) and (4), and the droop that the descent finds at orders 1 and 2."""
    table = {}
    for name in case.vpps["name"]:
        experiment = Experiment.of(case, name)
        models = [experiment.full, experiment.fit(1), experiment.fit(2)]
        table[name] = [*(h.amount for h in experiment.inertia), *map(total_droop_mw_per_hz, models)]
    columns = ["sync_inertia_mws_per_hz", "virtual_inertia_mws_per_hz", "droop_mw_per_hz"]
    columns += ["order_1_droop_mw_per_hz", "order_2_droop_mw_per_hz"]
    return pd.DataFrame.from_dict(table, orient="index", columns=columns)
