"""Thousands of transfer functions grouped onto a few shared lags, with the error bounded.

Each stable transfer function is written as w₀ + Σ wⱼ/(1 + Tⱼ·s) on one geometric ladder of time
constants. The weights add up, so a fleet of any size is simulated with a few dozen states.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .response import Response

_LAGS_PER_DECADE = 5
_POINTS_PER_DECADE = 12
_CHUNK = 2048


@dataclass(frozen=True)
class SharedLags:
    """`weights[i] @ (1 / (1 + lags_s·s))` stands for transfer function i; the first lag is 0.

    Steady-state gains are exact. `step_error[i]` bounds the difference between the two step
    responses at any time: (2/π)∫|E(jω)|/ω dω for the difference E of the transfer functions.
    """

    lags_s: np.ndarray
    weights: np.ndarray
    step_error: np.ndarray

    def responses(self, start_s: float) -> list[Response]:
        """One response of unit amount for each lag."""
        return [Response.droop(1.0, lag_s=lag_s, start_s=start_s) for lag_s in self.lags_s]


def share_lags(numerators: np.ndarray, denominators: np.ndarray) -> SharedLags:
    """Group the transfer functions given as rows of coefficients, highest power first."""
    gains = numerators[:, -1] / denominators[:, -1]
    # Ratios of neighbouring coefficients bracket the time constants of a stable polynomial.
    upper, lower = denominators[:, :-1], denominators[:, 1:]
    ratios_s = upper[upper > 0] / lower[upper > 0]
    if not len(ratios_s):
        return SharedLags(np.zeros(1), gains[:, None], np.zeros(len(gains)))
    # A lag a million times shorter than the longest acts at once; the bound covers the rest.
    high = np.log10(ratios_s.max() * 3)
    low = max(np.log10(ratios_s.min() / 3), high - 6)
    lags_s = np.logspace(low, high, int(np.ceil((high - low) * _LAGS_PER_DECADE)) + 4)
    decades = np.arange(-high - 2, -low + 2, 1 / _POINTS_PER_DECADE)
    s = 1j * 10.0**decades
    # Fitting 1/(1 + Ts) − 1 leaves the steady-state gain untouched.
    basis = _real_columns(1 / (1 + np.outer(lags_s, s)) - 1)
    solver = np.linalg.pinv(basis, rcond=1e-8)
    weights, step_error = np.empty((len(gains), len(lags_s))), np.empty(len(gains))
    for first in range(0, len(gains), _CHUNK):
        rows = slice(first, first + _CHUNK)
        values = _evaluate(numerators[rows], s) / _evaluate(denominators[rows], s)
        target = _real_columns(values - gains[rows, None])
        weights[rows] = target @ solver
        error = np.hypot(*np.split(weights[rows] @ basis - target, 2, axis=1))
        # Beyond the grid the error falls as 1/ω or is the constant left at infinity.
        integral = error.sum(axis=1) * np.log(10) / _POINTS_PER_DECADE
        step_error[rows] = 2 / np.pi * (integral + error[:, 0]) + 2 * error[:, -1]
    direct = gains - weights.sum(axis=1)
    return SharedLags(np.r_[0.0, lags_s], np.column_stack([direct, weights]), step_error)


def _evaluate(coefficients: np.ndarray, s: np.ndarray) -> np.ndarray:
    return coefficients @ np.vander(s, coefficients.shape[1]).T


def _real_columns(values: np.ndarray) -> np.ndarray:
    return np.hstack([values.real, values.imag])
