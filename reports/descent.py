"""The paper's gradient descent on (10), as the page of claims and the benchmark run it.

The descent itself is in `ipfr_support.vpp.descent`. This objective evaluates all nudges in one
batch, so that the benchmark races the package against a quick descent and not a slow one.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.linalg import expm

from ipfr_support.dynamics import Response
from ipfr_support.dynamics.stages import Stage, build_stages
from ipfr_support.vpp import descent

START_MW_PER_HZ = 5.0  # a guess: from the true droop, finding it would prove nothing
RATE = 0.3


class Objective(descent.Objective):
    """The same values as the package's objective, from one matrix exponential for each stage."""

    def at_nadir(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The models' fall and its slope at the true nadir's time, all rows in one batch."""
        numerators, denominators = np.split(coefficients, 2, axis=1)
        models, order = numerators.shape
        # The model's states come first, in companion form, and the fall in frequency next.
        own = np.zeros((models, order, order + 1))
        own[:, :, :order] = np.eye(order, k=-1)
        own[:, 0] = np.column_stack([-denominators[:, 1:], -np.ones(models), np.ones(models)])
        own[:, 0] /= denominators[:, :1]
        state = np.zeros((models, order + self._stages[0].matrix.shape[1], 1))
        state[:, -1] = 1.0
        for stage in self._stages:
            matrix = np.zeros((models, state.shape[1], state.shape[1]))
            matrix[:, order:, order:] = stage.matrix
            if stage.start_s >= self.start_s:
                matrix[:, :order, : order + 1] = own
                matrix[:, order, :order] = -numerators * stage.matrix[0, 0, -1]
            end_s = min(stage.end_s, self.truth.nadir_time_s)
            state = expm(matrix * (end_s - stage.start_s)) @ state
        return state[:, order, 0], (matrix @ state)[:, order, 0]

    @cached_property
    def _stages(self) -> list[Stage]:
        responses = [*self.others, Response.droop(0, start_s=self.start_s)]
        stages = build_stages(responses, np.array([[response.amount for response in responses]]))
        return [stage for stage in stages if stage.start_s < self.truth.nadir_time_s]
