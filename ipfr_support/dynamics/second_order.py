"""The free motion x″ + 2α·x′ + ω₀²·x = 0 in every damping regime, for arrays of systems."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import exprel


@dataclass(frozen=True)
class FreeMotion:
    """x(t) from x(0) = `value` and x′(0) = `slope`.

    Nothing is divided by a vanishing ω, and no two close roots are subtracted, so the formulas
    keep their accuracy at and near critical damping, and when one root is far the faster.
    """

    decay: np.ndarray  # α
    stiffness: np.ndarray  # ω₀²
    value: np.ndarray
    slope: np.ndarray

    @cached_property
    def oscillates(self) -> np.ndarray:
        return self.stiffness > self.decay**2

    @cached_property
    def spread(self) -> np.ndarray:
        """Half the distance between the two roots: ω where the motion oscillates."""
        return np.sqrt(np.abs(self.stiffness - self.decay**2))

    @cached_property
    def envelope(self) -> np.ndarray:
        """The rate at which the slower mode dies away."""
        return np.where(self.oscillates, self.decay, self.stiffness / (self.decay + self.spread))

    def derivative(self) -> FreeMotion:
        """x′, which obeys the same equation."""
        bend = -2 * self.decay * self.slope - self.stiffness * self.value
        return FreeMotion(self.decay, self.stiffness, self.slope, bend)

    def at(self, time_s: np.ndarray) -> np.ndarray:
        angle = self.spread * time_s
        turn = np.where(self.oscillates, angle, 0.0)
        ramp = time_s * np.where(self.oscillates, np.sinc(turn / np.pi), exprel(-2 * angle))
        push = self.slope + self.envelope * self.value
        return np.exp(-self.envelope * time_s) * (self.value * np.cos(turn) + push * ramp)

    @np.errstate(divide="ignore", invalid="ignore")
    def first_peak(self) -> tuple[np.ndarray, np.ndarray]:
        """The time and value of the first maximum, the highest of all; of t = 0 if it has none."""
        pull = self.envelope * self.slope + self.stiffness * self.value
        swing = self.spread * self.slope
        angle = np.arctan2(swing, pull)
        swing_s = (angle + 2 * np.pi * (angle < 0)) / self.spread
        creep_s = np.where(
            swing > 0, np.log1p(2 * swing / pull) / 2 / self.spread, self.slope / pull
        )
        turns = self.oscillates | ((self.slope > 0) & (pull > 0))
        time_s = np.where(turns, np.where(self.oscillates, swing_s, creep_s), 0.0)
        size = np.sqrt(pull**2 + self.oscillates * swing**2) / self.stiffness
        return time_s, np.where(turns, size * np.exp(-self.envelope * time_s), self.value)
