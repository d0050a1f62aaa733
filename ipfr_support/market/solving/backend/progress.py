"""The line of progress that a long clearing shows: its stage, its time and its gap."""

from __future__ import annotations

import math
import multiprocessing
import sys
import time
from typing import Any

from .point import relative_gap

_QUIET_S = 2.0  # a clearing that ends sooner shows nothing
_LOG_EVERY_S = 10.0  # where a line cannot be written over


class Progress:
    """`show` None shows progress only where someone is looking: a terminal, or Jupyter."""

    def __init__(self, show: bool | None = False) -> None:
        self._started = time.monotonic()
        self._stage, self._cost, self._bound = "building the model", math.inf, -math.inf
        shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
        self._in_jupyter = hasattr(shell, "kernel")
        self._in_terminal = bool(sys.stderr and sys.stderr.isatty())
        if show is None:
            is_worker = multiprocessing.parent_process() is not None
            show = (self._in_jupyter or self._in_terminal) and not is_worker
        self._next = self._started + _QUIET_S if show else math.inf
        self._display: Any = None
        self._width = 0

    def report(self, cost: float, bound: float = -math.inf) -> None:
        """The gap that is shown lies between the lowest cost and the highest bound so far."""
        self._cost, self._bound = min(self._cost, cost), max(self._bound, bound)

    def enter(self, stage: str) -> None:
        self._stage = stage
        self.tick()

    def tick(self) -> None:
        if (now := time.monotonic()) < self._next:
            return
        gap = relative_gap(self._cost, self._bound)
        text = f"Clearing: {self._stage}, {now - self._started:.0f} s"
        self._write(text + (f", gap {gap:.3%}" if math.isfinite(gap) else ", no gap yet"))
        self._next = now + (0.5 if self._in_jupyter or self._in_terminal else _LOG_EVERY_S)

    def close(self) -> None:
        """Leave no trace, so that a saved notebook holds no timings."""
        if self._display:
            self._display.update({}, raw=True)
        elif self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)

    def _write(self, text: str) -> None:
        if self._display:
            self._display.update({"text/plain": text}, raw=True)
        elif self._in_jupyter:
            from IPython.display import display

            self._display = display({"text/plain": text}, raw=True, display_id=True)
        elif self._in_terminal:
            self._width = max(self._width, len(text))
            print(f"\r{text:{self._width}}", end="", file=sys.stderr, flush=True)
        else:
            print(text, file=sys.stderr, flush=True)
