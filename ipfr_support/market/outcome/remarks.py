"""What a result says of its trips, in words. The command and the HTML both show these sentences."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...case.settings import MEASURES
from .contents import ResultTables

_ON_THE_LIMIT = 1 + 1e-7  # as the verifier allows


def limits_of(result: ResultTables) -> dict[str, float]:
    security = result.summary.get("settings", {}).get("security", {})
    return {column: security.get(key, math.nan) for column, (_, _, key) in MEASURES.items()}


def secures_trips(result: ResultTables) -> bool:
    return bool(result.summary.get("settings", {}).get("security", {}).get("unit_trips"))


def figures(row: pd.Series) -> list[str]:
    """A simulated RoCoF, nadir and QSS, each with its unit."""
    return [
        "unbounded" if math.isinf(row[column]) else f"{row[column]:.4f} {unit}"
        for column, (_, unit, _) in MEASURES.items()
    ]


def remarks(result: ResultTables) -> Iterator[str]:
    """The worst trip, what an unbounded figure means, and what to do next."""
    trips, withstood = result.trips, True
    if len(trips):
        # The worst trip reaches the greatest share of any limit. A tie goes to the larger loss.
        shares = (trips[list(MEASURES)] / pd.Series(limits_of(result))).max(axis=1)
        trip = trips.assign(share=shares).sort_values(["share", "disturbance_mw"]).iloc[-1]
        (rocof, nadir, qss), withstood = figures(trip), trip["share"] <= _ON_THE_LIMIT
        yield (
            f"Worst trip: {trip.unit} in period {trip.period} loses {trip.disturbance_mw:.4g} MW: "
            f"RoCoF {rocof}, nadir {nadir}, QSS {qss}, "
            f"{'within the limits' if withstood else 'NOT withstood'}."
        )
    events = pd.concat([result.frequency, trips])
    jumps, sinks = np.isinf(events["rocof_hz_per_s"]), np.isinf(events["nadir_hz"])
    if sinks.any():
        yield "Unbounded, or inf in the tables, means that nothing stops the fall in frequency."
    if jumps.any():
        yield "RoCoF is unbounded where no inertia is left at the instant of the loss."
    if (sinks & ~jumps).any():
        yield "The nadir is unbounded where no droop is left, or where the swings keep growing."
    bought = result.summary.get("options", {}).get("security", True)
    if not withstood and not (bought and secures_trips(result)):
        again = "Clear again" if bought else "Clear again without --no-security, and"
        yield (
            f"This clearing did not secure trips. {again} with --set unit_trips=true to withstand "
            "the trip of any one unit."
        )
