"""One period of a result as responses, to simulate and plot again."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..case import Case
from ..dynamics import Response
from .result import Result
from .verification.frequency import Responders


def responses_in(case: Case, result: Result, period: int, *, island: int = 1) -> list[Response]:
    """What the units and DERs scheduled in `period` would do after a loss of generation.

    Pass them to `ipfr_support.dynamics.simulate` or `trajectory`. As in the verifier, each keeps
    its own transfer function unless the fleet is very large.
    """
    if not 1 <= period <= len(case.profiles):
        raise ValueError(f"The periods run from 1 to {len(case.profiles)}.")
    names = [*case.generators["name"], *case.renewables["name"], *case.storage["name"]]
    units, ders = (t[t["period"] == period] for t in (result.schedule, result.der_schedule))
    members = pd.MultiIndex.from_frame(case.ders[["vpp", "name"]])
    both = units.set_index("unit").loc[names], ders.set_index(["vpp", "der"]).loc[members]
    inertia = [t["sync_inertia_mws_per_hz"] + t["virtual_inertia_mws_per_hz"] for t in both]
    droop = [t["droop_mw_per_hz"] for t in both]
    return Responders(case).responses(island - 1, np.concatenate(inertia), np.concatenate(droop))
