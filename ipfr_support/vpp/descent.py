"""The paper's way to the coefficients of (6): stochastic gradient descent on (10).

One strictly proper transfer function stands for the whole VPP, and is fitted in one state of the
system. The paper gives no step rule, start or penalty weight. Here the coefficients move in their
logarithms, which keeps them positive and of one scale, by the Adam rule of Kingma and Ba.

Readers' copies of lesson 04 import this module. The package's own bids come from `fit`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Self

import numpy as np

from ..dynamics import Response, simulate, trajectory
from ..dynamics.simulate import Excursion
from .accuracy import total_droop_mw_per_hz

DISTURBANCE_MW = (80.0, 12.0)  # mean and standard deviation, as in Section VI-A
_NUDGE, _NUDGE_S = 1e-6, 1e-4  # the steps of the finite differences in a logarithm and in time
_BATCH = 16
_MOMENTUM, _MEMORY = 0.9, 0.99


@dataclass(frozen=True)
class Objective:
    """The bracket of (10) and its nadir penalty, with a weight of 1 s², for a loss of 1 MW.

    Its last term, λ_qss‖Δf′(∞)‖², is 0 for every stable model and is left out.
    """

    others: Sequence[Response]  # the rest of the system, and the model's inertia
    start_s: float
    truth: Excursion[float]

    @classmethod
    def matching(
        cls, truth: Sequence[Response], others: Sequence[Response], *, start_s: float
    ) -> Self:
        """For a model that, from `start_s` and with `others`, should behave as `truth` does."""
        found = simulate(truth, 1.0)
        if not np.isfinite(found.nadir_hz):
            raise ValueError("The full model does not settle, so there is nothing to match.")
        return cls(others, start_s, found)

    def __call__(self, coefficients: np.ndarray) -> np.ndarray:
        """For rows (k_{n−1}, …, k_1, k, h_n, …, h_1), the value in Hz² per MW²."""
        droop = total_droop_mw_per_hz(self.others) + np.split(coefficients, 2, axis=1)[0][:, -1]
        value = (1 / droop - self.truth.qss_hz) ** 2
        if np.isinf(self.truth.nadir_time_s):  # without a dip, the nadir is the QSS
            return 2 * value
        fall, slope = self.at_nadir(coefficients)
        return value + (fall - self.truth.nadir_hz) ** 2 + slope**2

    def at_nadir(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each model's fall in frequency, and its slope, at the time of the true nadir."""
        times_s = self.truth.nadir_time_s + np.array([-_NUDGE_S, 0, _NUDGE_S])
        curves = [trajectory([*self.others, self.model(row)], 1.0, times_s) for row in coefficients]
        before, fall, after = -np.transpose(curves)
        return fall, (after - before) / (2 * _NUDGE_S)

    def model(self, row: np.ndarray) -> Response:
        """The transfer function (6) with one row of coefficients."""
        numerator, denominator = np.split(row, 2)
        return Response(self.start_s, tuple(numerator), (*denominator, 1.0))

    def descend(self, order: int, droop_mw_per_hz: float, *, rate: float) -> Iterator[Response]:
        """The model after each step, without end. At every order it starts as the lag k/(1 + s)."""
        if not droop_mw_per_hz > 0:
            raise ValueError("A VPP without droop has no transfer function to fit.")
        rng = np.random.default_rng(0)
        # The extra poles begin cancelled by zeros, well apart from each other.
        cancelled = np.atleast_1d(np.poly([-0.2, -4.0][: order - 1]))
        cancelled /= cancelled[-1]
        logs = np.log(np.r_[droop_mw_per_hz * cancelled, np.polymul(cancelled, [1, 1])[:-1]])
        nudges = _NUDGE * np.eye(len(logs) + 1, len(logs), k=-1)
        mean, square = np.zeros((2, len(logs)))
        for step in count(1):
            # The model is linear, so each sampled loss only scales the objective by its square.
            scale = np.mean(rng.normal(*DISTURBANCE_MW, _BATCH) ** 2)
            values = scale * self(np.exp(logs + nudges))
            gradient = (values[1:] - values[0]) / _NUDGE
            mean += (1 - _MOMENTUM) * (gradient - mean)
            square += (1 - _MEMORY) * (gradient**2 - square)
            spread = np.sqrt(square / (1 - _MEMORY**step)) + 1e-300
            logs -= rate / np.sqrt(1 + step / 20) * mean / (1 - _MOMENTUM**step) / spread
            yield self.model(np.exp(logs))
