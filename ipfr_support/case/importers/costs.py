"""A MATPOWER cost curve as a no-load cost and rising steps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

CURVE_STEPS = 4
PIECEWISE, POLYNOMIAL = 1, 2


@dataclass(frozen=True)
class Offer:
    """`costs[i]` is the price of energy up to `ends_mw[i]`. `bent` marks a curve made convex."""

    no_load_cost: float
    ends_mw: np.ndarray
    costs: np.ndarray
    bent: bool


def make_offer(row: list[float], p_min_mw: float, p_max_mw: float) -> Offer:
    """Read one row of mpc.gencost. The steps give the curve's own cost at each of their ends.

    Raises ValueError if the row describes no curve.
    """
    model, count = row[0], row[3]
    needed = count * (2 if model == PIECEWISE else 1)
    if model not in (PIECEWISE, POLYNOMIAL):
        raise ValueError(f"its model is {model:g}, neither 1 (piecewise) nor 2 (polynomial)")
    if not 1 <= needed <= len(row) - 4 or not np.isfinite(row).all():
        raise ValueError(f"it announces {needed:g} numbers, but does not give them")
    numbers = np.array(row[4 : 4 + int(needed)], float)
    if model == POLYNOMIAL:
        points = np.unique([0, *np.linspace(p_min_mw, p_max_mw, CURVE_STEPS + 1)])
        totals = np.polyval(numbers, points)
    else:
        x, y = numbers[::2], numbers[1::2]
        if len(x) < 2 or (np.diff(x) <= 0).any():
            raise ValueError("its points do not rise in MW")
        points = np.unique([0, p_min_mw, *x[(x > p_min_mw) & (x < p_max_mw)], p_max_mw])
        # The first and last segments run on past the ends, as they do in MATPOWER.
        segment = np.clip(np.searchsorted(x, points) - 1, 0, len(x) - 2)
        totals = y[segment] + (np.diff(y) / np.diff(x))[segment] * (points - x[segment])
    if p_min_mw > 0:
        # Output below the minimum never occurs, so the first step may start from any cost that
        # keeps it no dearer than the second.
        slope = (totals[2] - totals[1]) / (points[2] - points[1]) if len(points) > 2 else np.inf
        totals[0] = max(totals[0], totals[1] - slope * p_min_mw, 0)
    slopes = np.diff(totals) / np.diff(points)
    rising = isotonic_regression(slopes, weights=np.diff(points)).x
    costs = np.array([float(f"{cost:.10g}") for cost in rising])
    last = np.r_[np.diff(costs) > 0, True]
    bent = not np.allclose(rising, slopes, rtol=1e-6) or totals[0] < -1e-6
    return Offer(max(float(totals[0]), 0), points[1:][last], costs[last], bool(bent))
