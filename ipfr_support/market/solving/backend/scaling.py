"""The units in which HiGHS sees each variable, each constraint and the cost.

HiGHS's tolerances are absolute, and it drops any coefficient under 1e-9. So a system of a few kW,
or a user's cap on CO₂ in gigatonnes, must reach it in units that make the numbers ordinary.

The model's own components say by their names which of them are sizes. An extension's components
can be in any unit, so theirs are inferred from the coefficients. Writing a row or a variable in
another unit changes the inferred unit by the same factor, and HiGHS sees the same problem.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .matrix import Matrix

# A row's unit is its smallest term, so that each of its variables is solved to the usual tolerance.
# But a term that is only a residue of rounding must not blow the others up.
_WIDEST_SPREAD = 1e6
_USUAL_COSTS = 1e-3, 1e6  # for one unit of a column; the dual tolerance suits these
_USUAL_PEAK_MW = 2.0**4, 2.0**18  # the primal tolerance suits these sizes as they stand


def power_base_mw(peak_mw: float) -> float:
    """The unit of power. It is a power of two, so that scaling by it rounds nothing."""
    if not peak_mw or _USUAL_PEAK_MW[0] <= peak_mw <= _USUAL_PEAK_MW[1]:
        return 1.0
    return 2.0 ** np.floor(np.log2(peak_mw / 128))


class Scaling:
    """A column is solved in multiples of `column_unit`, and a row in multiples of `row_unit`.

    `row_step` is how far a row moves, at least, when one of its variables moves by its unit.
    """

    def __init__(self, matrix: Matrix, base_mw: float) -> None:
        self.column_unit = np.where(matrix.column_in_mw & ~matrix.integer, base_mw, 1.0)
        self.row_unit = np.where(matrix.row_in_mw, base_mw, 1.0)
        self.row_step = self.row_unit.copy()
        self._infer_columns(matrix)
        terms = abs(matrix.entries[matrix.added_rows]) @ sparse.diags_array(self.column_unit)
        terms.eliminate_zeros()
        largest, inverse_of_smallest = _row_maxima(terms), _row_maxima(_inverted(terms))
        step = 1 / np.where(inverse_of_smallest > 0, inverse_of_smallest, 1)
        self.row_step[matrix.added_rows] = step
        self.row_unit[matrix.added_rows] = np.maximum(step, largest / _WIDEST_SPREAD)

    def _infer_columns(self, matrix: Matrix) -> None:
        """Give each added variable the unit in which it weighs as much as its neighbours in a row.

        Powers and energies are asked first. Statuses and constants decide only what is then left,
        since their coefficient may be a big M that says nothing about the variable's size.
        """
        unknown = np.intersect1d(matrix.added_columns, np.flatnonzero(~matrix.integer))
        if not len(unknown):
            return
        # A variable's bounds count as one more row, in which it stands alone.
        weights = sparse.vstack([abs(matrix.entries), sparse.eye_array(len(matrix.lower))]).tocsr()
        sides = np.abs([[*matrix.row_lower, *matrix.lower], [*matrix.row_upper, *matrix.upper]])
        constants = np.where(np.isfinite(sides), sides, 0).max(axis=0)
        involved = np.flatnonzero(_row_maxima(weights[:, unknown]))
        weights, constants = weights[involved], constants[involved]
        self.column_unit[unknown] = 0
        sizes = matrix.column_in_mw & ~matrix.integer
        sizes[unknown] = True
        for asked, floor in ((sizes, 0), (True, constants)):
            # Each round reaches the variables that share a row with one whose unit is known.
            while len(unknown):
                known = weights @ sparse.diags_array(self.column_unit * asked)
                neighbour = np.maximum(_row_maxima(known), floor)
                relative = weights[:, unknown].T @ _inverted(sparse.diags_array(neighbour))
                if not (heaviest := _row_maxima(relative)).any():
                    break
                self.column_unit[unknown[heaviest > 0]] = 1 / heaviest[heaviest > 0]
                unknown = unknown[heaviest == 0]
        self.column_unit[unknown] = 1


def cost_unit(costs: np.ndarray, added_columns: np.ndarray, base_mw: float) -> float:
    """The unit of money, given what one unit of each column costs.

    A cost that is too small is silently taken for zero, while one that is too large mostly does no
    harm. So costs are scaled up if the typical one is tiny, and down only if all are huge. An
    extension's variables often carry penalties, so they do not count as typical.
    """
    every = np.abs(costs[costs != 0]) / base_mw
    if not len(every):
        return base_mw
    own = np.abs(np.delete(costs, added_columns)) / base_mw
    if (typical := np.median(own[own > 0] if own.any() else every)) < _USUAL_COSTS[0]:
        return base_mw * float(typical)
    return base_mw * every.min() if every.min() > _USUAL_COSTS[1] else base_mw


def _row_maxima(sizes: sparse.sparray) -> np.ndarray:
    return sparse.csr_array(sizes).max(axis=1).toarray().ravel()


def _inverted(sizes: sparse.sparray) -> sparse.csr_array:
    """One over each entry that is not zero."""
    entries = sparse.csr_array(sizes, copy=True)
    entries.eliminate_zeros()
    return sparse.csr_array((1 / entries.data, entries.indices, entries.indptr), entries.shape)
