"""The closest schedule of an impossible case, where what fails is a unit's trip.

The elastic LP leaves the fewest MW of each loss uncovered. But the frequency follows the *share* of
a loss that is uncovered, and a trip's loss is a variable: 10 MW may be all of a small loss, or a
seventh of a large one. A share is not linear, so the least one is found by bisection.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np

from ..backend.highs_model import Row
from ..backend.point import Point
from ..lazy.events import DISTURBANCE
from ..lazy.frequency_planes import Key
from ..program import Program

_BISECTIONS = 17  # enough for the four digits that a diagnosis prints
_TOLERANCE = 1e-7  # of the solver's base


def mildest_trips(
    program: Program, failing: Iterable[Key], amend: Callable[[Point], bool], cost: float
) -> Point | None:
    """Wherever a trip is `failing` a limit, bring that period's worst event closest to the limit.

    `amend` adds the rows that a solution breaks. `cost` is that of a MW beyond the share tried.
    """
    solver, relief, events = program.solver, program.planes.relief, program.planes.events
    rivals: dict[tuple[str, int, int], list[Key]] = defaultdict(list)
    for measure, event in relief:
        rivals[measure, event.island, event.period].append((measure, event))
    places = {(m, event.island, event.period) for m, event in failing if event.unit != DISTURBANCE}
    if not (groups := [rivals[place] for place in sorted(places)]):
        return None
    # Where a share cannot be reached, these columns take what is left over.
    beyond = solver.add_slacks([[]] * len(groups))
    solver.set_bounds(beyond, 0, np.inf)
    solver.change_costs(beyond, cost)
    # A battery that charges has no loss, where its net output would give a negative one.
    output, storage = program.layout.power.copy(), program.ledger.model.storage
    output[program.ledger.units["kind"] == "storage"] = program.layout.columns(
        "discharge_mw", storage
    )

    def row(key: Key, share: float, leftover: int) -> Row:
        """What is uncovered ≤ `share` × the loss + `leftover`."""
        (island, period, unit), columns = key[1], np.array([leftover, relief[key]])
        if unit == DISTURBANCE:
            loss_mw = events.frequency.disturbance_mw[island, period]
            return Row(columns, np.array([1, -1]), -share * loss_mw)
        weights = np.array([1, -1, share * events.per_mw[unit]])
        return Row(np.append(columns, output[unit, period]), weights, 0)

    def solve_within(shares: np.ndarray) -> Point | None:
        tried = zip(groups, shares, beyond, strict=True)
        rows = solver.add_rows([row(key, *own) for keys, *own in tried for key in keys])
        point = program.converge(amend)
        solver.set_row_bounds(rows, -np.inf, np.inf)
        return point

    low, high = np.zeros(len(groups)), np.ones(len(groups))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if (point := solve_within(middle)) is None:
            return None
        reached = point.values[beyond] <= _TOLERANCE * solver.base_mw
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return solve_within(high)
