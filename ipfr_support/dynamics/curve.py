"""The fall in frequency after a loss of 1 MW, as linear pieces, and what the limits read off it.

A piece ends at the next start time, or where the fall crosses an edge of the dead band.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .peaks import LEAST_DIP, NEAR, ExactSolution
from .response import Response
from .stages import Stage, build_stages

_EDGE = 1e-9  # a crossing counts this far past the edge, so that rounding makes none
_FOLLOWED_CROSSINGS = 32
_MAX_CROSSINGS = 4000  # a system that is still crossing then is taken not to settle


@dataclass(frozen=True)
class Piece:
    """`side` is 0 inside the dead band, 1 where the fall is beyond it and −1 where a rise is."""

    stage: Stage
    rows: np.ndarray
    start_s: np.ndarray
    end_s: np.ndarray
    side: np.ndarray
    solution: ExactSolution


class Curve:
    """Each row of `amounts`, followed to `until_s`. The last response is the load damping.

    `gains` are the responses' steady-state gains, and `band` each row's dead band per MW lost.
    """

    def __init__(
        self,
        responses: Sequence[Response],
        amounts: np.ndarray,
        gains: np.ndarray,
        band: np.ndarray,
        until_s: float,
    ) -> None:
        self._responses, self.amounts, self.band = responses, amounts, band
        self._droop, self._damping = amounts[:, :-1] @ gains[:-1], amounts[:, -1]
        stages = build_stages(responses, amounts)
        self.first_slope = stages[0].matrix[:, 0, -1]
        self.pieces: list[Piece] = []
        self._state = np.zeros(stages[0].matrix.shape[:2])
        self._state[:, -1] = 1.0
        self._side = (band == 0).astype(int)
        self.stuck = stuck = np.zeros(len(amounts), dtype=bool)
        for stage in stages:
            if stage.start_s < until_s:
                stuck[self._follow(stage, min(stage.end_s, until_s))] = True
        self.qss = np.full(len(amounts), np.inf)
        if np.isinf(until_s):
            qss = self._rest(np.arange(len(amounts)), np.ones(len(amounts)))
            np.divide(1, self._damping, out=qss, where=self._damping * band > 1)
            self.stable = ~stuck & (np.abs(self._state[:, 0] - qss) <= 1e-3 * qss)
            self.qss[self.stable] = qss[self.stable]
        else:
            # With neither droop nor damping it drifts, which is no instability.
            drift = np.abs(self._state[:, 0]) < 10 * self.first_slope * until_s
            self.stable = ~stuck & drift & (self._droop + self._damping == 0)

    @cached_property
    def _dies_away(self) -> np.ndarray:
        """Popov's criterion on the loop L: 1 + Re L > q·ω·Im L at every ω, for one q ≥ 0."""
        s = 1j * np.logspace(-3, 5, 1601)
        mass = self.amounts @ [2 * response.inertia_mws_per_hz for response in self._responses]
        droops = [r.gain(s) - 2 * r.inertia_mws_per_hz * s for r in self._responses[:-1]]
        loop = self.amounts[:, :-1] @ droops / (np.outer(mass, s) + self._damping[:, None])
        lean = loop.imag * s.imag
        q = (1 + loop.real) / np.where(lean, lean, 1)
        least = q.max(axis=1, where=lean < 0, initial=0)
        return least < q.min(axis=1, where=lean > 0, initial=np.inf)

    def _rest(self, rows: np.ndarray, side: np.ndarray) -> np.ndarray:
        """Where the fall would settle if it stayed on this side of the band."""
        droop = self._droop[rows]
        return (1 + droop * side * self.band[rows]) / (droop + self._damping[rows])

    def _follow(self, stage: Stage, end_s: float) -> np.ndarray:
        """Add the stage's pieces; returns the rows that never reach its end."""
        rows, now_s = np.arange(len(self.band)), np.full(len(self.band), stage.start_s)
        for crossings in range(_MAX_CROSSINGS):
            solution = self._solve(stage, rows, end_s - now_s)
            side, band = self._side[rows], self.band[rows]
            leave_s = np.full(len(rows), np.inf)
            if band.any():
                low = np.choose(side + 1, [-1e300, -band, band]) - _EDGE * band
                high = np.choose(side + 1, [-band, band, 1e300]) + _EDGE * band
                leave_s = solution.leaves(low, high)
                if np.isinf(end_s):
                    # Unstable beyond the band is unstable, however often it passes through.
                    rest = self._rest(rows, side)
                    settles = np.abs(solution.fall[:, -1] - rest) <= 1e-3 * (np.abs(rest) + band)
                    leave_s[(side != 0) & ~settles] = np.inf
                    if crossings >= _FOLLOWED_CROSSINGS:
                        # Where swings can only die away, the band is left out of the late ones.
                        leave_s[(side == 1) & self._dies_away[rows]] = np.inf
            stay = np.isinf(leave_s)
            if stay.any():
                if not stay.all():
                    solution = solution.of(stay)
                self._add(stage, rows[stay], now_s[stay], np.full(stay.sum(), end_s), solution)
            rows, now_s, leave_s = rows[~stay], now_s[~stay], leave_s[~stay]
            if not len(rows):
                break
            self._add(stage, rows, now_s, now_s + leave_s, self._solve(stage, rows, leave_s))
            self._side[rows] = np.where(side[~stay], 0, np.sign(self._state[rows, 0]))
            now_s = np.minimum(now_s + leave_s, end_s)
        return rows

    def _solve(self, stage: Stage, rows: np.ndarray, span_s: np.ndarray) -> ExactSolution:
        moving, side, band = stage.moving, self._side[rows], self.band[rows]
        matrix = stage.matrix[rows].take(moving, axis=1).take(moving, axis=2)
        if band.any():
            by_droop = matrix[:, :, 0].copy()
            by_droop[:, 0] += self._damping[rows] * matrix[:, 0, -1]
            matrix[:, :, 0] -= by_droop * (side == 0)[:, None]
            matrix[:, :, -1] -= by_droop * (side * band)[:, None]
        bound = np.where(side, np.inf, 2 * band)
        return ExactSolution(matrix, self._state[rows[:, None], moving], span_s, bound)

    def _add(
        self,
        stage: Stage,
        rows: np.ndarray,
        start_s: np.ndarray,
        end_s: np.ndarray,
        new: ExactSolution,
    ) -> None:
        self.pieces.append(Piece(stage, rows, start_s, end_s, self._side[rows], new))
        self._state[rows[:, None], stage.moving] = new.states[:, -1].clip(-1e30, 1e30)

    def _highest(self, floor: np.ndarray, *, of_slope: bool) -> np.ndarray:
        """The greatest fall or slope above `floor`, its time and the number of its piece."""
        found = np.array([np.where(self.stable, floor, np.inf), *np.zeros((2, len(floor)))])
        for number, piece in enumerate(self.pieces):
            solution, best = piece.solution, found[0, piece.rows]
            height = solution.slope if of_slope else solution.fall
            near = height[:, 1:] > NEAR * best[:, None]
            if of_slope:
                near &= height[:, 1:] > height[:, :-1]
            if near.any() or (height[:, 0] > best).any():
                # Rounding makes a settled curve wiggle; such turns are no dips.
                least = np.where(np.isinf(piece.end_s) & (not of_slope), floor[piece.rows], 0)
                top, time_s = solution.highest(np.maximum(NEAR * best, least), of_slope=of_slope)
                won = top > best * (1 + 1e-14)
                new = np.array([top, piece.start_s + time_s, np.full(len(top), number)])
                found[:, piece.rows[won]] = new[:, won]
        found[0] = np.where(self.stable, found[0], floor)
        return found

    @cached_property
    def nadir(self) -> tuple[np.ndarray, np.ndarray]:
        """The deepest fall and its time."""
        depth, time_s, _ = self._highest(self.qss * (1 + LEAST_DIP), of_slope=False)
        return np.where(time_s > 0, depth, self.qss), np.where(time_s > 0, time_s, np.inf)

    @cached_property
    def steepest(self) -> np.ndarray:
        """The steepest slope, its time and the number of its piece."""
        return self._highest(self.first_slope, of_slope=True)

    @property
    def travel(self) -> np.ndarray:
        """The total variation of the fall."""
        travel = np.where(np.isfinite(self.qss), 0, np.inf)
        for piece in self.pieces:
            travel[piece.rows] += np.abs(np.diff(piece.solution.fall, axis=1)).sum(axis=1)
        return travel

    @property
    def rebound(self) -> np.ndarray:
        """The steepest sampled slope after the fall has first turned or outrun its first slope."""
        rebound, late = np.zeros(len(self.band)), np.zeros(len(self.band), dtype=bool)
        for piece in self.pieces:
            rows, slope = piece.rows, piece.solution.slope
            turned = (slope < 0) | (slope > self.first_slope[rows, None] * (1 + 1e-9))
            turned = np.logical_or.accumulate(turned, axis=1) | late[rows, None]
            rebound[rows] = np.maximum(rebound[rows], (slope * turned).max(axis=1))
            late[rows] = turned[:, -1]
        return rebound

    def at(self, rows: np.ndarray, time_s: np.ndarray) -> np.ndarray:
        """The fall and its first two derivatives, each of `rows` at its own time."""
        found = np.zeros((3, len(rows)))
        for piece in self.pieces:
            system = np.searchsorted(piece.rows, rows).clip(max=len(piece.rows) - 1)
            here = (piece.start_s[system] <= time_s) & (time_s <= piece.end_s[system])
            here &= piece.rows[system] == rows
            if here.any():
                system = system[here]
                state = piece.solution.at(system, time_s[here] - piece.start_s[system])
                matrix = piece.solution.matrix[system]
                rate = (matrix @ state[:, :, None])[:, :, 0]
                found[:, here] = state[:, 0], rate[:, 0], (matrix[:, 0] * rate).sum(axis=1)
        return found
