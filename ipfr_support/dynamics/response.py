"""A response: a start time, a transfer function and an amount."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

_DERIVATIVE = (2.0, 0.0)


@dataclass(frozen=True)
class Response:
    """Power that answers the frequency: ΔP(s) = −amount · N(s)/D(s) · Δf(s), from `start_s`.

    The response is switched on at `start_s`, from rest. Coefficients run from the highest power
    of s down, and amount · N/D is in MW/Hz. Inertia is the response 2H·s, so N may exceed D by
    one degree.

    Examples
    --------
    >>> Response.droop(100, lag_s=8, start_s=1).droop_mw_per_hz
    100.0
    >>> Response.inertia(35).inertia_mws_per_hz
    35.0
    """

    start_s: float
    numerator: Sequence[float]
    denominator: Sequence[float]
    amount: float = 1.0

    def __post_init__(self) -> None:
        numerator, denominator = _trimmed(self.numerator), _trimmed(self.denominator)
        if not all(map(math.isfinite, (self.start_s, self.amount, *numerator, *denominator))):
            raise ValueError("A response needs a finite start, amount and coefficients.")
        if self.start_s < 0:
            raise ValueError("A response cannot start before the disturbance.")
        if denominator[-1] == 0:
            raise ValueError("A response needs a finite steady-state gain: D(0) must not be 0.")
        if len(numerator) > len(denominator) + 1:
            raise ValueError("The numerator may exceed the denominator by one degree at most.")
        object.__setattr__(self, "numerator", numerator)
        object.__setattr__(self, "denominator", denominator)

    @classmethod
    def inertia(cls, inertia_mws_per_hz: float, *, start_s: float = 0.0) -> Response:
        """Inertia H: synchronous (1) when it starts at 0, virtual (11)-(12) when later."""
        return cls(start_s, _DERIVATIVE, (1.0,), inertia_mws_per_hz)

    @classmethod
    def droop(cls, droop_mw_per_hz: float, *, lag_s: float = 0.0, start_s: float = 0.0) -> Response:
        """Droop k/(1 + T·s): a governor (2), or with no lag an inverter (11)-(12)."""
        return cls(start_s, (1.0,), (lag_s, 1.0), droop_mw_per_hz)

    @property
    def droop_mw_per_hz(self) -> float:
        """The steady-state gain."""
        return self.amount * self.numerator[-1] / self.denominator[-1]

    @property
    def inertia_mws_per_hz(self) -> float:
        """Half the coefficient of s that remains at high frequency."""
        if len(self.numerator) <= len(self.denominator):
            return 0.0
        return self.amount * self.numerator[0] / self.denominator[0] / 2

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.denominator) - 1

    def with_amount(self, amount: float) -> Response:
        """The same start and transfer function, in another amount."""
        return replace(self, amount=amount)

    def gain(self, s: complex | np.ndarray) -> np.ndarray:
        """amount · N(s)/D(s), in MW/Hz."""
        return self.amount * np.polyval(self.numerator, s) / np.polyval(self.denominator, s)


def _trimmed(coefficients: Sequence[float]) -> tuple[float, ...]:
    values = tuple(map(float, coefficients))
    first = next((i for i, value in enumerate(values) if value != 0), None)
    return (0.0,) if first is None else values[first:]
