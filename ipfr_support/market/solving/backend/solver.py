"""One LP or one MIP on the model in HiGHS, within the time limit."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from .clock import Clock, OutOfTime
from .highs_model import HighsModel, set_options
from .interrupts import Runner
from .matrix import Matrix, refusal
from .point import Point
from .progress import Progress

_Status = highspy.HighsModelStatus
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
_STOPPED = (_Status.kTimeLimit, _Status.kInterrupt)
_ENDED = (_Status.kOptimal, _Status.kObjectiveTarget, _Status.kSolutionLimit, *_STOPPED)
LARGE_MIP = 600  # integer variables
_HIGHS_HEURISTICS = (
    "mip_find_analytic_centre",
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_root_reduced_cost",
)
_TIGHT_TOLERANCE = 1e-9
_DEVEX = 1  # a value of HiGHS's simplex_dual_edge_weight_strategy


class Solver(HighsModel):
    """Every column is continuous, except while `solve_mip` runs."""

    def __init__(self, matrix: Matrix, base_mw: float, clock: Clock, progress: Progress) -> None:
        super().__init__(matrix, base_mw, Runner(progress.tick))
        self.clock, self.progress = clock, progress
        # Exact steepest-edge weights are worked out anew whenever the basis is replaced, and that
        # takes longer than the pivots that they save.
        set_options(self.highs, simplex_dual_edge_weight_strategy=_DEVEX)

    def solve_lp(self, cutoff: float = math.inf, *, confirm: bool = True) -> Point | None:
        """None if the LP is infeasible, and perhaps if its optimum is above `cutoff`.

        An LP that fails from the present basis is solved again from scratch. Without `confirm`,
        HiGHS's first verdict of infeasible is believed, as it is within its own tree.
        """
        highs, basis = self.highs, None
        for _ in range(2):
            status = self._run(
                # The simplex method's clock runs on from one solve to the next.
                time_limit=highs.getRunTime() + self.clock.remaining_s(),
                objective_target=-math.inf,
                objective_bound=cutoff / self.cost_unit,
            )
            if status == _Status.kOptimal and highs.getSolution().dual_valid:
                return self._lp_point()
            if status == _Status.kObjectiveBound or (status == _Status.kInfeasible and not confirm):
                return None
            if status == _Status.kTimeLimit:
                raise OutOfTime
            basis = basis or highs.getBasis()
            highs.clearSolver()
        self._set_basis(basis)
        if status == _Status.kUnbounded:
            raise refusal("the cost can fall without end", "Bound the variables that you added")
        if status not in _INFEASIBLE:
            raise RuntimeError(f"HiGHS could not solve an LP: {highs.modelStatusToString(status)}")
        return None

    def start_from(self, point: Point) -> None:
        """Start the next LP from the basis of `point`, if it has one."""
        self._set_basis(point.basis)

    def forget_basis(self) -> None:
        """Start the next LP from scratch. It is then presolved, which removes what is fixed."""
        self.highs.clearSolver()

    def solve_mip(
        self,
        integers: np.ndarray,
        *,
        gap: float,
        start: Point | None = None,
        objective_target: float = -math.inf,
        cutoff: float = math.inf,
        max_nodes: int | None = None,
        max_callbacks: float = math.inf,
        spare_s: float = 0.0,
        on_bound: Callable[[float], None] | None = None,
    ) -> Point | None:
        """The MIP in which the columns `integers` are integer; None if no solution was found.

        It seeks nothing dearer than `cutoff`. It ends at the relative `gap`, at a cost of
        `objective_target`, after `max_nodes`, or after `max_callbacks` from HiGHS. There are a
        few of those for each round of cuts, so they limit the work at the root. Unlike seconds,
        they give the same result on any computer.

        Once it has a solution, it also ends `spare_s` before the time limit. `on_bound` is told of
        its lower bound as that rises.
        """
        if not len(integers):
            return self.solve_lp()
        highs, limit_s, basis = self.highs, self.clock.remaining_s(), self.highs.getBasis()
        wrap_up_s = self.clock.elapsed_s() + limit_s - spare_s if limit_s < math.inf else math.inf

        callbacks = 0

        def on_progress(event: Any) -> None:
            nonlocal callbacks
            callbacks += 1
            cost = event.data_out.mip_primal_bound * self.cost_unit
            if on_bound:
                on_bound(event.data_out.mip_dual_bound * self.cost_unit)
            self.progress.report(cost=cost)
            late = cost < math.inf and self.clock.elapsed_s() > wrap_up_s
            event.interrupt(self.runner.cancelled or late or callbacks > max_callbacks)

        # On a small MIP, or from a good start, HiGHS's tree is done sooner than its heuristics are.
        large = len(integers) > LARGE_MIP
        set_options(highs, **dict.fromkeys(_HIGHS_HEURISTICS, large and start is None))
        self._set_integrality(integers, True)
        if start is not None:
            # HiGHS finds the continuous values itself, so they fit any rows added since.
            highs.setSolution(len(integers), integers, start.values[integers].round())
        highs.cbMipInterrupt.subscribe(on_progress)
        status = self._run(
            time_limit=limit_s,
            objective_target=objective_target / self.cost_unit,
            objective_bound=cutoff / self.cost_unit,
            mip_rel_gap=gap,
            mip_abs_gap=0.0,
            mip_max_nodes=max_nodes or highspy.kHighsIInf,
            mip_allow_restart=large,
        )
        highs.cbMipInterrupt.clear()
        solved = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        timed_out = status in _STOPPED and callbacks <= max_callbacks
        point = self._mip_point(timed_out) if solved and status in _ENDED else None
        self._set_integrality(integers, False)
        self._set_basis(basis)
        if status not in (*_ENDED, *_INFEASIBLE):
            raise RuntimeError(f"HiGHS stopped: {highs.modelStatusToString(status)}")
        if point is None and timed_out:
            raise OutOfTime
        return point

    def tighten_integer_tolerance(self) -> bool:
        """For a case in which a status of 0.999999 is what makes a commitment look feasible.

        False if that has been done already.
        """
        was_loose = self.highs.getOptions().mip_feasibility_tolerance > _TIGHT_TOLERANCE
        set_options(self.highs, mip_feasibility_tolerance=_TIGHT_TOLERANCE)
        return was_loose

    def _run(self, **options: Any) -> highspy.HighsModelStatus:
        set_options(self.highs, **options)
        return self.runner.run(self.highs)

    def _set_integrality(self, columns: np.ndarray, integer: bool) -> None:
        kinds = np.full(len(columns), integer, dtype=np.uint8)
        self.highs.changeColsIntegrality(len(columns), columns, kinds)
        self.highs.clearSolver()

    def _set_basis(self, basis: highspy.HighsBasis | None) -> None:
        """Rows that are newer than `basis` enter it as slack, and newer columns at their bound."""
        if basis is None or not basis.valid:
            return
        if self.highs.setBasis(basis) == highspy.HighsStatus.kError:
            rows, columns, status = basis.row_status, basis.col_status, highspy.HighsBasisStatus
            basis.row_status = rows + [status.kBasic] * (len(self.row_lower) - len(rows))
            basis.col_status = columns + [status.kLower] * (len(self.lower) - len(columns))
            self.highs.setBasis(basis)

    def _values_and_cost(self, solution: highspy.HighsSolution) -> tuple[np.ndarray, float]:
        values = np.clip(np.array(solution.col_value) * self.column_unit, self.lower, self.upper)
        return values, self.highs.getInfo().objective_function_value * self.cost_unit

    def _lp_point(self) -> Point:
        solution = self.highs.getSolution()
        values, cost = self._values_and_cost(solution)
        duals = np.append(np.array(solution.row_dual) * self.cost_unit / self.row_unit, 0.0)
        reduced_costs = np.array(solution.col_dual) * self.cost_unit / self.column_unit
        return Point(values, cost, cost, duals, reduced_costs, self.highs.getBasis())

    def _mip_point(self, timed_out: bool) -> Point:
        values, cost = self._values_and_cost(self.highs.getSolution())
        bound = self.highs.getInfo().mip_dual_bound * self.cost_unit
        return Point(values, cost, bound, np.zeros(0), np.zeros(0), timed_out=timed_out)
