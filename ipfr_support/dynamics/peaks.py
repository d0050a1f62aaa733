"""The exact solution of x' = A·x for many systems, with its turning points and crossings.

Samples only bracket those points. They come from repeated squaring of the matrix exponential, so
their spacing doubles as time does and stiff systems cost no more than a few extra squarings. Each
bracket is then halved on the exact solution, and closed on its Taylor series.
"""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from itertools import count

import numpy as np

LEAST_DIP = 1e-9  # relative to the QSS; anything shallower counts as no dip
NEAR = 0.9  # a turn sampled lower than this share of the highest cannot overtake it
POWERS = np.arange(13)

_DOUBLINGS_PER_LEVEL = 6
_SAMPLES = 2**_DOUBLINGS_PER_LEVEL
_STEP_TIMES_NORM = 0.25  # makes the thirteenth Taylor term smaller than rounding
_CELLS = 32
_CELL_ENDS = np.linspace(0, 1, _CELLS + 1)[1:] ** POWERS[:, None]
_SETTLED = 1e-7
_MAX_LEVELS = 48
_DIVERGED = 1e30


class ExactSolution:
    """From `state` over `span_s`, one for each system. Times count from the start.

    With infinite spans it runs until each system has settled or its first state is past `bound`.
    """

    def __init__(
        self, matrix: np.ndarray, state: np.ndarray, span_s: np.ndarray, bound: np.ndarray
    ) -> None:
        endless = np.isinf(span_s).any()
        if endless:
            levels, step_s = _MAX_LEVELS, np.full(len(matrix), _longest_step_s(matrix))
        else:
            levels = halvings(matrix, span_s / _SAMPLES)
            step_s = span_s / (_SAMPLES * 2.0**levels)
        self.matrix, self._step_s = matrix, np.maximum(step_s, 1e-100)
        self._generator = matrix.transpose(0, 2, 1) * step_s[:, None, None]
        powers = squarings(self._generator)
        self._ladder = ladder = [next(powers)]
        window = np.empty((len(state), _SAMPLES, state.shape[1]))
        window[:, 0] = state
        for filled in 2 ** np.arange(_DOUBLINGS_PER_LEVEL):
            np.matmul(window[:, :filled], ladder[-1], out=window[:, filled : 2 * filled])
            ladder.append(next(powers))
        ticks, states = [np.arange(_SAMPLES, dtype=float)], [window]
        known, fresh = np.split(window, 2, axis=1)
        for level in range(1, levels + 1):
            known = np.concatenate([known[:, ::2], fresh[:, ::2]], axis=1)
            fresh = known @ ladder[-1]
            ticks.append(np.arange(_SAMPLES // 2, _SAMPLES) * 2.0**level)
            states.append(fresh)
            ladder.append(next(powers))
            size = np.abs(fresh[:, -1, :-1]).max(axis=1)
            if size.max() > _DIVERGED:
                np.clip(fresh, -_DIVERGED, _DIVERGED, out=fresh)
            if endless:
                settled = np.abs(fresh[:, -1] - fresh[:, 0]).max(axis=1) <= _SETTLED * size
                if np.all(settled | (size > 1e12) | (np.abs(fresh[:, -1, 0]) > bound)):
                    break
        ticks.append(np.array([2.0 ** (len(ladder) - 1)]))
        states.append(state[:, None, :] @ ladder[-1])
        self._ticks, self.states = np.concatenate(ticks), np.concatenate(states, axis=1)
        self.times_s = self._step_s[:, None] * self._ticks
        self.fall, self.slope = self.states[:, :, 0].copy(), self._sampled(matrix[:, 0])

    def of(self, systems: np.ndarray) -> ExactSolution:
        """The solution of some of the systems."""
        part = copy(self)
        for name in ("matrix", "states", "times_s", "fall", "slope", "_step_s", "_generator"):
            setattr(part, name, getattr(self, name)[systems])
        part._ladder = [rung[systems] for rung in self._ladder]
        return part

    def at(self, system: np.ndarray, time_s: np.ndarray) -> np.ndarray:
        """The states of the given systems, each at its own time."""
        tick = np.clip(time_s / self._step_s[system], 0, self._ticks[-1])
        sample = np.searchsorted(self._ticks, tick, "right") - 1
        state, rest = self.states[system, sample], tick - self._ticks[sample]
        for level in reversed(range(int(np.log2(max(rest.max(initial=0), 0.5)) + 1))):
            far = np.flatnonzero(rest >= 2.0**level)
            state[far] = (state[far, None] @ self._ladder[level][system[far]])[:, 0]
            rest[far] -= 2.0**level
        return (rest[:, None, None] ** POWERS @ taylor(state, self._generator[system]))[:, 0]

    def highest(self, floor: np.ndarray, *, of_slope: bool) -> tuple[np.ndarray, np.ndarray]:
        """The greatest fall or slope, and its time. Turns below `floor` are left as sampled."""
        rate, height, slope = self.matrix[:, 0], self.fall, self.slope
        if of_slope:
            rate = (rate[:, None] @ self.matrix)[:, 0]
            height, slope = slope, self._sampled(rate)
        highest, time_s = height.max(axis=1), self._ticks[height.argmax(axis=1)] * self._step_s
        high = height > np.maximum(NEAR * highest, floor)[:, None]
        turns = (slope[:, :-1] > 0) & (slope[:, 1:] <= 0) & (high[:, :-1] | high[:, 1:])
        system, sample = np.nonzero(turns)
        if len(system):
            tick, state = self._zero(system, sample, rate[system], self._ticks[sample + 1])
            top = (state * self.matrix[system, 0]).sum(axis=1) if of_slope else state[:, 0]
            np.maximum.at(highest, system, top)
            won = top >= highest[system] * (1 - 1e-14)
            time_s[system[won]] = tick[won] * self._step_s[system[won]]
        return highest, time_s

    def leaves(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """When the fall first leaves the range from `low` to `high`; infinite if it stays."""
        outside = (self.fall[:, 1:] < low[:, None]) | (self.fall[:, 1:] > high[:, None])
        first = np.where(outside.any(axis=1), outside.argmax(axis=1), outside.shape[1])
        last = np.minimum(first + 1, outside.shape[1])
        until, reached = self._ticks[last], self.fall[np.arange(len(low)), last]
        # It may also slip out and back between two samples.
        system, sample = np.nonzero(self.slope[:, :-1] * self.slope[:, 1:] < 0)
        slope, fall = self.slope[system, sample], self.fall[system, sample]
        reach = fall + 2 * slope * np.diff(self._ticks)[sample] * self._step_s[system]
        close = (sample <= first[system]) & ((reach < low[system]) | (reach > high[system]))
        if close.any():
            system, sample = system[close], sample[close]
            rate = self.matrix[system, 0] * np.sign(slope[close, None])
            tick, state = self._zero(system, sample, rate, self._ticks[sample + 1])
            out = np.flatnonzero((state[:, 0] < low[system]) | (state[:, 0] > high[system]))
            rows, earliest = np.unique(system[out], return_index=True)
            out = out[earliest]
            first[rows], until[rows], reached[rows] = sample[out], tick[out], state[out, 0]
        time_s, system = np.full(len(low), np.inf), np.flatnonzero(first < outside.shape[1])
        if len(system):
            room = np.zeros(self.matrix.shape[:2])
            room[:, 0] = np.where(reached < low, 1, -1)
            room[:, -1] = np.where(reached < low, -low, high)
            tick, _ = self._zero(system, first[system], room[system], until[system])
            time_s[system] = tick * self._step_s[system]
        return time_s

    def _sampled(self, weights: np.ndarray) -> np.ndarray:
        return (self.states @ weights[:, :, None])[:, :, 0]

    def _zero(
        self, system: np.ndarray, sample: np.ndarray, weights: np.ndarray, until: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The tick and state where weights·state sinks to 0, between `sample` and tick `until`."""
        tick, state = self._ticks[sample], self.states[system, sample]
        for level in reversed(range(int(np.ceil(np.log2(max((until - tick).max(), 1)))))):
            trial = (state[:, None, :] @ self._ladder[level][system])[:, 0]
            advance = (tick + 2.0**level < until) & ((weights * trial).sum(axis=1) > 0)
            state, tick = np.where(advance[:, None], trial, state), tick + advance * 2.0**level
        terms, width = taylor(state, self._generator[system]), np.minimum(until - tick, 1)
        series = (terms @ weights[:, :, None])[:, :, 0]
        past = (series * width[:, None] ** POWERS) @ _CELL_ENDS <= 0
        past[:, -1] = True
        offset = right = (past.argmax(axis=1) + 1) * width / _CELLS
        for _ in range(4):
            basis = offset[:, None] ** POWERS
            slope = np.minimum((series[:, 1:] * basis[:, :-1]) @ POWERS[1:], -1e-100)
            offset = offset - (series * basis).sum(axis=1) / slope
            offset = np.minimum(np.maximum(offset, right - width / _CELLS), right)
        return tick + offset, (offset[:, None, None] ** POWERS @ terms)[:, 0]


def halvings(matrix: np.ndarray, span_s: np.ndarray) -> int:
    """How often the spans must be halved for the Taylor series to be exact."""
    return int(np.ceil(np.log2(max(span_s.max() / _longest_step_s(matrix), 1))))


def _longest_step_s(matrix: np.ndarray) -> float:
    return _STEP_TIMES_NORM / max(np.abs(matrix[:, :, :-1]).sum(axis=2).max(), 1e-3)


def taylor(vector: np.ndarray, generator: np.ndarray) -> np.ndarray:
    """The terms of vector·exp(generator), as systems × powers × states."""
    terms = [vector[:, None, :]]
    for power in POWERS[1:]:
        terms.append(terms[-1] @ generator / power)
    return np.concatenate(terms, axis=1)


def squarings(generator: np.ndarray) -> Iterator[np.ndarray]:
    """exp(generator·2ʲ) for j = 0, 1, ...

    What is carried is exp − I: added to the 1 on the diagonal, a slow mode of a stiff system
    would lose half its digits.
    """
    change, identity = _taylor_expm1(generator), np.eye(generator.shape[-1])
    for power in count():
        exponential = change + identity
        yield exponential
        change += change @ exponential
        if power >= _DOUBLINGS_PER_LEVEL:
            # Clipping keeps an unstable system finite; it is reported by its size.
            change.clip(-_DIVERGED, _DIVERGED, out=change)


def _taylor_expm1(generator: np.ndarray) -> np.ndarray:
    """exp − I of a small matrix: twelve terms in five products, by Paterson and Stockmeyer."""
    square = generator @ generator
    cube = square @ generator
    weight = 1 / np.cumprod(np.maximum(POWERS, 1.0))
    identity = np.eye(generator.shape[-1])
    total = weight[12] * cube
    for first in (9, 6, 3, 0):
        total += weight[first + 1] * generator + weight[first + 2] * square
        if first:
            total = (total + weight[first] * identity) @ cube
    return total
