"""The rule that storage never charges and discharges at once, enforced only where it is broken.

Each battery has a binary direction in each period. Charging while discharging wastes energy, so an
LP seldom does it, and the directions can usually stay continuous. That spares the search their
binaries. A battery's directions become integer once a MIP's solution has it do both.
"""

from __future__ import annotations

from contextlib import AbstractContextManager

import numpy as np

from ..backend.point import Point
from ..backend.solver import Solver
from ..layout import Layout

_OVERLAP = 1e-6  # of the solver's base


class StorageDirections:
    """`lazy` has the columns of the directions that need not be integer from the start."""

    def __init__(self, layout: Layout, solver: Solver) -> None:
        self._solver, storage = solver, layout.ledger.model.storage
        as_built = _are_as_built(layout, layout.columns("charging", storage).ravel())
        self.lazy, self._charge, self._discharge = (
            layout.columns(name, storage if as_built else [])
            for name in ("charging", "charge_mw", "discharge_mw")
        )
        self._enforced = np.zeros(len(self.lazy), dtype=bool)

    @property
    def enforced(self) -> np.ndarray:
        """The lazy columns that have had to become integer."""
        return self.lazy[self._enforced]

    def enforce_violated(self, point: Point) -> bool:
        """For later MIPs. Says whether `point` breaks the rule for any further battery."""
        fresh = self.overlaps(point).any(axis=1) & ~self._enforced
        self._enforced |= fresh
        return bool(fresh.any())

    def fix_violated(self, point: Point, guide: Point) -> bool:
        """For later LPs: wherever `point` breaks the rule, fix the direction that `guide` takes.

        Call it within `restored`. Says whether any direction was fixed.
        """
        overlaps = self.overlaps(point)
        charging = (guide.values[self._charge] > guide.values[self._discharge])[overlaps]
        self._solver.set_bounds(self.lazy[overlaps], charging, charging)
        return bool(overlaps.any())

    def restored(self) -> AbstractContextManager[None]:
        """Afterwards, the directions that were fixed within are free again."""
        solver = self._solver
        return solver.holding(self.lazy, solver.lower[self.lazy], solver.upper[self.lazy])

    def overlaps(self, point: Point) -> np.ndarray:
        both_mw = np.minimum(point.values[self._charge], point.values[self._discharge])
        return both_mw > _OVERLAP * self._solver.base_mw


def _are_as_built(layout: Layout, directions: np.ndarray) -> bool:
    """False if an extension has priced or relaxed the directions, or changed the rows that they
    stand in. Its own rows may then rely on their being integer, or on their not being so."""
    matrix = layout.matrix
    own_rows = matrix.rows(row for _, row in layout.family("one_direction_mw"))
    entries = np.isin(matrix.entries.indices, directions).sum()
    same_rows = entries == (own_rows >= 0).sum() == 2 * len(directions)
    return bool(same_rows and matrix.integer[directions].all()) and not any(
        matrix.costs[directions]
    )
