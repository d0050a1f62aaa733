"""The largest fall over any window of a given length.

The fall over a window is smooth in its opening time, except where either end meets the end of a
piece. Cubics through the samples only choose where to look; the value is the exact solution's.
"""

from __future__ import annotations

import numpy as np

from .curve import Curve
from .peaks import NEAR

_RIVALS = 4
_TIE = 1e-10  # the window that opens at the disturbance wins a tie


def steepest_window(curve: Curve, window_s: float) -> tuple[np.ndarray, np.ndarray]:
    """Each row's largest mean slope, and when its window opens."""
    rows, open_s, low_s, high_s = _candidates(curve, window_s)
    best, best_s = np.full(len(rows), -np.inf), open_s.copy()
    live = np.arange(len(rows))
    for _ in range(6):
        ends = curve.at(np.tile(rows[live], 2), np.r_[open_s[live] + window_s, open_s[live]])
        fall, slope, bend = np.subtract(*np.split(ends, 2, axis=1))
        won = live[fall > best[live]]
        best_s[won], best[live] = open_s[won], np.maximum(fall, best[live])
        step_s = -slope / np.minimum(bend, -1e-100)
        open_s[live] = np.clip(open_s[live] + step_s, low_s[live], high_s[live])
        live = live[np.abs(open_s[live] - best_s[live]) > 1e-8 * window_s]
        if not len(live):
            break
    order = np.lexsort((-best * (1 + _TIE * (best_s == 0)), rows))
    first = order[np.searchsorted(rows[order], np.arange(len(curve.band)))]
    return best[first] / window_s, best_s[first]


def _candidates(curve: Curve, window_s: float) -> tuple[np.ndarray, ...]:
    """A few promising openings for each row, and the smooth interval that each lies in."""
    count = len(curve.band)
    # A window steeper than the first must hold an instant that is steeper too.
    first, last_s = np.zeros((2, count))
    parts = []
    for piece in curve.pieces:
        rows, solution = piece.rows, piece.solution
        times_s = piece.start_s[:, None] + solution.times_s
        early = solution.fall.max(axis=1, where=times_s <= window_s, initial=0)
        first[rows] = np.maximum(first[rows], early / window_s)
        steep = np.maximum(solution.slope[:, 1:], solution.slope[:, :-1]) > NEAR * first[rows, None]
        steep &= curve.stable[rows, None]
        last_s[rows] = np.maximum(last_s[rows], (times_s[:, 1:] * steep).max(axis=1))
        parts.append((rows, np.minimum(times_s, piece.end_s[:, None]), solution))
    # Complex numbers sort by their real part first, so one array holds every row's samples.
    columns = []
    for rows, times_s, solution in parts:
        needed = np.c_[times_s[:, :1], times_s[:, :-1]] <= last_s[rows, None] + window_s
        key = rows[np.nonzero(needed)[0]] + 1j * times_s[needed]
        columns.append((key, solution.fall[needed], solution.slope[needed]))
    key, fall, slope = map(np.concatenate, zip(*columns, strict=True))
    order = np.argsort(key, kind="stable")
    key, fall, slope = key[order], fall[order], slope[order]
    after = np.arange(len(key)) + np.append(key.real[1:] == key.real[:-1], False)
    gap_s = np.maximum(key.imag[after] - key.imag, 1e-100)
    rise, start, end = fall[after] - fall, slope * gap_s, slope[after] * gap_s
    square, cube = 3 * rise - 2 * start - end, start + end - 2 * rise

    def cubic(at: np.ndarray) -> np.ndarray:
        at = at.real + 1j * np.maximum(at.imag, 0)
        i = np.searchsorted(key, at, "right") - 1
        x = np.minimum((at.imag - key.imag[i]) / gap_s[i], 1)
        return fall[i] + x * (start[i] + x * (square[i] + x * cube[i]))

    grid = np.r_[key, key - 1j * window_s]
    grid = np.sort(grid[grid.imag <= last_s[grid.real.astype(int)]], kind="stable")
    left = np.flatnonzero((grid.real[1:] == grid.real[:-1]) & (np.diff(grid.imag) > 1e-12))
    middle, half_s = (grid[left] + grid[left + 1]) / 2, np.diff(grid.imag)[left] / 2
    edge, centre = (cubic(at + 1j * window_s) - cubic(at) for at in (grid, middle))
    tilt, bend = (edge[left + 1] - edge[left]) / 2, edge[left] + edge[left + 1] - 2 * centre
    x = np.clip(-tilt / np.minimum(bend, -1e-100), -1, 1)
    top, rows = centre + x * (tilt + x * bend / 2), middle.real.astype(int)
    highest = np.zeros(count)
    np.maximum.at(highest, rows, top)
    near = np.flatnonzero(top >= highest[rows] * (1 - 1e-3))
    near = near[np.lexsort((-top[near], rows[near]))]
    near = near[np.arange(len(near)) - np.searchsorted(rows[near], rows[near]) < _RIVALS]
    times_s = (middle.imag[near] + shift * half_s[near] for shift in (x[near], -1, 1))
    return np.r_[:count, rows[near]], *(np.r_[np.zeros(count), part] for part in times_s)
