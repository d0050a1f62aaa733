"""Valid inequalities for unit trips.

Without them the LP relaxation runs a unit at 30%, and secures only 30% of its loss. That smaller
loss may then hide behind the disturbance D, which the island must withstand anyway. In a real
schedule the unit is either on, with its whole loss, or off, with D still to be withstood. This row
holds in both cases, and cuts off the fraction:

    weights·(amounts left) ≥ loss + D·(1 − on)
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..backend.highs_model import Row
from ..backend.point import Point
from ..backend.solver import Solver
from .events import Event, Events

_WORTH_A_ROW = 1e-3  # a cut is added if it is broken by more than this share of the disturbance


class TripCuts:
    """No cut is added until `enable` is called, and no price is read while the cuts hold."""

    def __init__(self, events: Events, solver: Solver, on: np.ndarray) -> None:
        self._events, self._solver, self._on = events, solver, on
        self._rows = np.zeros(0, dtype=int)
        self._known: set[tuple[str, int]] = set()
        self._enabled = False

    def enable(self) -> None:
        self._enabled = True

    def add_violated(self, point: Point) -> bool:
        """Add the cuts that `point` breaks; says whether there were any."""
        status = point.values[self._on]
        tripping = self._events.share[: len(status), None] > 0  # Generators come first.
        events = self._trips(np.argwhere(tripping & (status > 0) & (status < 1)))
        if not (self._enabled and events):
            return False
        rows = []
        for measure in self._events.frequency.allowed:
            weights = self._events.tangents(
                self._events.amounts(point, events), measure, linear=True
            )
            for event, own in zip(events, weights, strict=True):
                row = self._row(event, own)
                if row.weights @ point.values[row.columns] < row.lower * (1 - _WORTH_A_ROW):
                    rows.append(row)
                    # One period's cut would only move the fraction to another period.
                    if (measure, event.unit) not in self._known:
                        self._known.add((measure, event.unit))
                        rows += self._all_day(point, measure, event.unit)
        self._rows = np.append(self._rows, self._solver.add_rows(rows))
        return bool(rows)

    @contextmanager
    def disabled(self) -> Iterator[None]:
        with self._solver.shifting(self._rows, -np.inf, np.inf):
            yield

    def _all_day(self, point: Point, measure: str, unit: int) -> list[Row]:
        events = self._trips([(unit, period) for period in range(self._on.shape[1])])
        weights = self._events.tangents(self._events.amounts(point, events), measure, linear=True)
        return [self._row(*pair) for pair in zip(events, weights, strict=True)]

    def _trips(self, pairs: list | np.ndarray) -> list[Event]:
        events = (Event(int(self._events.island[u]), int(t), int(u)) for u, t in pairs)
        return [e for e in events if self._events.frequency.disturbance_mw[e.island, e.period] > 0]

    def _row(self, event: Event, weights: np.ndarray) -> Row:
        row = self._events.row(event, weights, beyond=0)
        loss_mw = self._events.frequency.disturbance_mw[event.island, event.period]
        status = self._on[event.unit, event.period]
        return Row(np.r_[row.columns, status], np.r_[row.weights, loss_mw], loss_mw, loss_mw)
