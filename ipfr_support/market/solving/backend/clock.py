"""The time limit of a clearing."""

from __future__ import annotations

import math
import time


class OutOfTime(Exception):
    """The time limit has passed."""


class Clock:
    """Starts as it is made. Without a limit, the time that remains is infinite."""

    def __init__(self, time_limit_s: float | None = None) -> None:
        self._started, self._limit_s = time.monotonic(), time_limit_s or math.inf

    def elapsed_s(self) -> float:
        return time.monotonic() - self._started

    def remaining_s(self) -> float:
        """Raises OutOfTime if nothing remains."""
        if (remaining_s := self._limit_s - self.elapsed_s()) <= 0:
            raise OutOfTime
        return remaining_s
