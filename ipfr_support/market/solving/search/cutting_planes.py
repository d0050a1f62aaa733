"""Cutting planes, which tighten the relaxation before anything is branched on."""

from __future__ import annotations

from .state import Search


def cutting_planes(search: Search) -> None:
    """Turn on the trip cuts of `lazy/trip_cuts.py`, and solve the root again with them.

    From then on they are added wherever a node breaks them, like the other lazy constraints.

    It pays when unit trips are secured, where the relaxation would otherwise run the largest units
    at a fraction so as to secure only that fraction of their loss.
    """
    search.program.trip_cuts.enable()
    search.tighten_root()
