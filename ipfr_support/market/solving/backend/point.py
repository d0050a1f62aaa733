"""What a solve returns, and how far a cost is from its bound."""

from __future__ import annotations

import math
from dataclasses import dataclass

import highspy
import numpy as np

INTEGER_TOLERANCE = 1e-6  # HiGHS's own


@dataclass(frozen=True)
class Point:
    """A solution of an LP or a MIP, with a lower `bound` on the optimum of that problem.

    Only an LP has duals and a `basis`, from which a later LP can start. `duals` ends in an extra
    0, so that the index −1 of a deactivated row finds its dual. `timed_out` marks the best solution
    of a MIP that the clock stopped.
    """

    values: np.ndarray
    cost: float
    bound: float
    duals: np.ndarray
    reduced_costs: np.ndarray
    basis: highspy.HighsBasis | None = None
    timed_out: bool = False

    def fractionality(self, columns: np.ndarray) -> np.ndarray:
        """How far each value is from an integer; 0 within the solver's tolerance."""
        distance = np.abs(self.values[columns] - self.values[columns].round())
        return distance * (distance > INTEGER_TOLERANCE)


def relative_gap(cost: float, bound: float) -> float:
    """(cost − bound) / |cost|. A difference that is only the solver's rounding counts as none."""
    if not math.isfinite(cost - bound):
        return math.inf
    excess = cost - bound
    return excess / max(abs(cost), 1e-9) if excess > 1e-9 * abs(cost) + 1e-12 else 0.0
