"""A stable transfer function of low order and unit gain, closest to given samples of another.

With N/D = 1 + s·P(s)/D(s) the steady-state gain is 1 whatever P is, and for a given D the best P
is a linear least-squares problem. So only D is searched, as a product of factors 1 + T·s and
1 + 2ζT·s + T²s² with T and ζ positive, which cannot be unstable.
"""

from __future__ import annotations

from itertools import product

import numpy as np

_TIME = np.log(np.geomspace(0.05, 20, 9))
_DAMPING = np.log([0.7, 1.3, 2.5, 6])
# Starting points, as logarithms of (T), (T, ζ) and (T, ζ, T).
_STARTS = {
    1: _TIME[:, None],
    2: np.array(list(product(_TIME, _DAMPING))),
    3: np.array(list(product(_TIME[:6:2], _DAMPING[:3], _TIME[2::2]))),
}
_LOWER, _UPPER = np.log([0.003, 0.3, 0.003]), np.log([300, 30, 300])
_CAUTION = np.geomspace(1e-7, 10, 9)
_MAX_ROUNDS = 25
ORDERS = tuple(_STARTS)


def fit_rational(
    s: np.ndarray, gain: np.ndarray, weights: np.ndarray, order: int
) -> tuple[np.ndarray, np.ndarray]:
    """N and D, of degree `order` or less, that minimise ‖Re(weights @ (N/D − gain))‖.

    The unit of time should make the time constants that matter lie near 1.
    """
    target = (weights @ (gain - 1)).real
    best, least = (np.ones(1), np.ones(1)), float(target @ target)
    for degree in range(1, order + 1):
        if least < 1e-18:
            break
        starts = np.vstack([_STARTS[degree], _linear_start(s, gain, weights, degree)])
        denominator, rest, cost = _search(s, target, weights * s, starts)
        # A state that buys next to nothing would only slow every simulation.
        if cost < 0.9 * least:
            best, least = (denominator + np.r_[rest, 0.0], denominator), cost
    return best


def _linear_start(s: np.ndarray, gain: np.ndarray, weights: np.ndarray, degree: int) -> np.ndarray:
    """A start by Sanathanan and Koerner's iteration, for a valley too narrow for the grid.

    N − gain·D is linear in both polynomials, and dividing it by the last D nearly gives the error.
    """
    powers = np.vander(s, degree + 1)
    columns = np.hstack([powers[:, :-1], -(gain - 1)[:, None] * powers[:, :-1]])
    denominator = np.poly(-np.ones(degree))
    for _ in range(3):
        scaled = weights / (powers @ denominator)
        found = np.linalg.lstsq((scaled @ columns).real, (scaled @ (gain - 1)).real)[0]
        denominator = np.r_[found[degree:], 1.0]
    # The reversed polynomial has the time constants as its roots; a real one goes last.
    times = np.roots(denominator[::-1])
    times = times[np.argsort(-np.abs(times.imag), kind="stable")]
    sizes = np.maximum(np.abs(times), 1e-9)
    mean = np.exp(np.log(sizes[:2]).mean())
    damping = max(np.abs(times[:2].real).mean() / mean, 1e-9)
    return np.clip(np.log([mean, damping, sizes[-1]]), _LOWER, _UPPER)[:degree]


def _search(
    s: np.ndarray, target: np.ndarray, weights: np.ndarray, trials: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Levenberg-Marquardt from the best start, trying all its damping factors in one batch."""
    degree = trials.shape[1]
    powers, nudges = np.vander(s, degree + 1).T, 1e-6 * np.eye(degree)

    def evaluate(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        denominators = _denominators(np.exp(logs))
        columns = ((powers[1:] / (denominators @ powers)[:, None]) @ weights.T).real
        rests = target @ np.linalg.pinv(columns)
        return denominators, rests, np.einsum("bp,bpk->bk", rests, columns) - target

    least = np.inf
    for _ in range(_MAX_ROUNDS):
        denominators, rests, residuals = evaluate(trials)
        costs = (residuals**2).sum(axis=1)
        best = costs.argmin()
        settled = costs[best] > 0.98 * least or costs[best] < 1e-22
        if costs[best] < least:
            found, least = (denominators[best], rests[best]), float(costs[best])
        if settled:
            break
        jacobian = (evaluate(trials[best] + nudges)[2] - residuals[best]) / 1e-6
        left, sizes, right = np.linalg.svd(jacobian, full_matrices=False)
        shrunk = sizes / (sizes**2 + (_CAUTION[:, None] * sizes[0]) ** 2 + 1e-300)
        steps = (shrunk * (right @ residuals[best])) @ left.T
        trials = np.clip(trials[best] - steps, _LOWER[:degree], _UPPER[:degree])
    return *found, least


def _denominators(factors: np.ndarray) -> np.ndarray:
    time, one = factors[:, 0], np.ones(len(factors))
    if factors.shape[1] == 1:
        return np.column_stack([time, one])
    square, middle = time**2, 2 * factors[:, 1] * time
    if factors.shape[1] == 2:
        return np.column_stack([square, middle, one])
    lag = factors[:, 2]
    return np.column_stack([square * lag, square + middle * lag, middle + lag, one])
