"""A screen that tells which trips need no simulation."""

from __future__ import annotations

import numpy as np

# The loss that an island withstands is homogeneous in its services. So a unit that takes the share
# ρ of some kind of service with it leaves at least 1 − ρ of that strength, if it is like the others
# of that kind. This factor on ρ allows for a unit whose droop is quicker than theirs.
_QUICKER = 3.0


def strength_left(amounts: np.ndarray, island: np.ndarray, trip_share: np.ndarray) -> np.ndarray:
    """The least share of its island's strength that is left when a unit trips, as units × periods.

    `amounts` is units × kinds of service × periods. The kinds are inertia and droop, each from
    machines and from inverters. `island` and `trip_share` have one value for each unit.
    """
    totals = np.zeros((island.max() + 1, *amounts.shape[1:]))
    np.add.at(totals, island, amounts)
    largest_share = (amounts / np.maximum(totals[island], 1e-300)).max(axis=1)
    return 1 - _QUICKER * trip_share[:, None] * largest_share
