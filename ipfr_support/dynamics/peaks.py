"""The deepest point of one stage, found on its exact solution.

Samples only bracket the turning points. They come from repeated squaring of the matrix
exponential, so their spacing doubles as time does and stiff systems cost no more than a few extra
squarings. Each bracket is then halved on the exact solution, and closed on its Taylor series.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from .stages import Stage

LEAST_DIP = 1e-9  # relative to the QSS; anything shallower counts as no dip

_DOUBLINGS_PER_LEVEL = 6
_SAMPLES = 2**_DOUBLINGS_PER_LEVEL
_TAYLOR_TERMS = 12
_STEP_TIMES_NORM = 0.25  # makes the thirteenth Taylor term smaller than rounding
_SETTLED = 1e-7
_NEAR = 0.9  # a turn sampled lower than this share of the highest cannot overtake it
_MAX_LEVELS = 48
_DIVERGED = 1e30


@dataclass(frozen=True)
class StagePeak:
    """Per system, for a loss of 1 MW. Times count from the start of the stage."""

    depth: np.ndarray
    time_s: np.ndarray
    steepest: np.ndarray
    travel: np.ndarray  # total variation of the frequency
    end_state: np.ndarray


def find_peak(
    stage: Stage, state: np.ndarray, settles_at: np.ndarray, first_slope: np.ndarray
) -> StagePeak:
    """Follow `state` to the end of the stage, or in the last stage until it settles.

    `steepest` is exact wherever it exceeds `first_slope`, the slope at the disturbance.
    """
    matrix = stage.matrix
    step_s = _STEP_TIMES_NORM / max(np.abs(matrix[:, :, :-1]).sum(axis=2).max(), 1e-3)
    span_s = stage.end_s - stage.start_s
    levels = _MAX_LEVELS
    if np.isfinite(span_s):
        levels = max(0, int(np.ceil(np.log2(span_s / (_SAMPLES * step_s)))))
        step_s = span_s / (_SAMPLES * 2**levels)
    ladder, ticks, states = _sample(matrix * step_s, state, levels, np.isinf(span_s))
    samples = _Samples(matrix, step_s, ladder, ticks)

    fall = states[:, :, 0]
    slope = np.einsum("bn,bkn->bk", matrix[:, 0], states)
    # Rounding makes a settled curve wiggle; such turns are no dips.
    floor = settles_at * (1 + LEAST_DIP) if np.isinf(span_s) else 0.0
    depth, time_s = _highest(samples, states, slope, floor)
    steepest = slope.max(axis=1)
    if ((slope[:, 1:] > slope[:, :-1]) & (slope[:, 1:] > _NEAR * first_slope[:, None])).any():
        # A later swing rivals the first fall. The rates obey the same equation as the states.
        rates = states @ matrix.transpose(0, 2, 1)
        bend = np.einsum("bn,bkn->bk", matrix[:, 0], rates)
        steepest, _ = _highest(samples, rates, bend, _NEAR * first_slope)
    travel = np.abs(np.diff(fall, axis=1)).sum(axis=1)
    return StagePeak(depth, time_s, steepest, travel, states[:, -1])


@dataclass(frozen=True)
class _Samples:
    matrix: np.ndarray
    step_s: float
    ladder: list[np.ndarray]
    ticks: np.ndarray


def _highest(
    samples: _Samples, states: np.ndarray, slope: np.ndarray, floor: float | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The maximum of the first state, and its time. Turns below `floor` are left as sampled."""
    ticks, height = samples.ticks, states[:, :, 0]
    highest, time_s = height.max(axis=1), ticks[height.argmax(axis=1)] * samples.step_s
    floor = np.maximum(_NEAR * highest, floor)[:, None]
    turns = (slope[:, :-1] > 0) & (slope[:, 1:] <= 0)
    system, sample = np.nonzero(turns & (np.maximum(height[:, :-1], height[:, 1:]) > floor))
    if len(system):
        left, tick = _halve(samples, system, sample, states[system, sample])
        top, offset = _taylor_peak(samples.matrix[system] * samples.step_s, left)
        for index in np.argsort(top):
            if top[index] >= highest[system[index]] * (1 - 1e-14):
                highest[system[index]] = top[index]
                time_s[system[index]] = (tick[index] + offset[index]) * samples.step_s
    return highest, time_s


def _sample(
    generator: np.ndarray, state: np.ndarray, levels: int, until_settled: bool
) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Returns exp(generator·2ʲ) transposed for each j, the samples' ticks, and their states."""
    squarings = _squarings(generator.transpose(0, 2, 1))
    ladder = [next(squarings)]
    window = state[:, None, :]
    for _ in range(_DOUBLINGS_PER_LEVEL):
        window = np.concatenate([window, window @ ladder[-1]], axis=1)
        ladder.append(next(squarings))
    ticks, states = [np.arange(_SAMPLES, dtype=float)], [window]
    for level in range(1, levels + 1):
        known = window[:, ::2]
        fresh = known @ ladder[-1]
        ticks.append(np.arange(_SAMPLES // 2, _SAMPLES) * 2.0**level)
        states.append(fresh)
        window = np.concatenate([known, fresh], axis=1)
        ladder.append(next(squarings))
        size = np.abs(fresh[:, -1, :-1]).max(axis=1)
        movement = np.abs(fresh[:, -1] - fresh[:, 0]).max(axis=1)
        np.clip(window, -_DIVERGED, _DIVERGED, out=window)
        if until_settled and np.all((movement <= _SETTLED * size) | (size > 1e12)):
            break
    ticks.append(np.array([2.0 ** (len(ladder) - 1)]))
    states.append(state[:, None, :] @ ladder[-1])
    return ladder, np.concatenate(ticks), np.concatenate(states, axis=1)


def _squarings(generator: np.ndarray) -> Iterator[np.ndarray]:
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
    weight = 1 / np.cumprod([1.0, *range(1, _TAYLOR_TERMS + 1)])
    identity = np.eye(generator.shape[-1])
    total = weight[12] * cube
    for first in (9, 6, 3, 0):
        total += weight[first + 1] * generator + weight[first + 2] * square
        if first:
            total = (total + weight[first] * identity) @ cube
    return total


def _halve(
    samples: _Samples, system: np.ndarray, sample: np.ndarray, left: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Move each bracket's left end to within one tick of its turning point."""
    first_row = samples.matrix[system, 0]
    tick, width = samples.ticks[sample], np.diff(samples.ticks)[sample]
    for level in reversed(range(int(np.log2(width.max())))):
        trial = (left[:, None, :] @ samples.ladder[level][system])[:, 0]
        advance = (2.0**level < width) & ((first_row * trial).sum(axis=1) > 0)
        left = np.where(advance[:, None], trial, left)
        tick = tick + advance * 2.0**level
    return left, tick


def _taylor_peak(generator: np.ndarray, left: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The top of the curve within one tick of `left`, and where in the tick it lies."""
    terms, term = [left[:, 0]], left[:, :, None]
    for power in range(1, _TAYLOR_TERMS + 1):
        term = generator @ term / power
        terms.append(term[:, 0, 0])
    series, powers = np.stack(terms, axis=1), np.arange(_TAYLOR_TERMS + 1)
    slope = series[:, 1:] * powers[1:]
    bend = slope[:, 1:] * powers[1:-1]
    offset = np.full(len(left), 0.5)
    for _ in range(5):
        basis = offset[:, None] ** powers
        curvature = np.minimum((bend * basis[:, :-2]).sum(axis=1), -1e-200)
        offset = np.clip(offset - (slope * basis[:, :-1]).sum(axis=1) / curvature, 0, 1)
    return (series * offset[:, None] ** powers).sum(axis=1), offset
