"""The joint market for energy, inertia and droop: clearing, prices, settlement, verification."""

from .clearing import clear
from .replay import responses_in
from .result import Result, load_result
from .verification import verify

__all__ = ["Result", "clear", "load_result", "responses_in", "verify"]
