"""LPs and MIPs on the model in HiGHS: within the time limit, and open to Ctrl-C."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from .highs import HighsModel
from .matrix import Matrix, refusal
from .sifting import start_from_the_rest
from .watch import OutOfTime, Watch

_Status = highspy.HighsModelStatus
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
_CUT_SHORT = (_Status.kTimeLimit, _Status.kInterrupt)
_ENDED = (_Status.kOptimal, _Status.kObjectiveTarget, _Status.kSolutionLimit, *_CUT_SHORT)
LARGE_MIP = 600  # binary variables
_HEURISTICS = (
    "mip_find_analytic_centre",
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_root_reduced_cost",
)
_DUAL, _PRIMAL = 1, 4  # HiGHS's simplex strategies


@dataclass(frozen=True)
class Point:
    """A solution. Only an LP has duals; the last of them is the 0 of a deactivated row."""

    values: np.ndarray
    cost: float
    bound: float
    duals: np.ndarray
    reduced_costs: np.ndarray
    timed_out: bool = False


class Solver(HighsModel):
    def __init__(self, matrix: Matrix, watch: Watch, base_mw: float) -> None:
        super().__init__(matrix, base_mw)
        self.watch = watch
        self._wrap_up, self._proves, self._steps_left = math.inf, False, math.inf

    def solve_lp(self, cutoff: float = np.inf) -> Point | None:
        """None when infeasible, and perhaps when it costs over `cutoff`."""
        highs = self._highs
        basis = None
        for _ in range(2):
            # The simplex method's clock runs on from one solve to the next.
            limit_s = highs.getRunTime() + self.watch.remaining_s()
            status = self._run(
                highs,
                time_limit=limit_s,
                objective_target=-np.inf,
                objective_bound=cutoff / self.cost_unit,
            )
            if status == _Status.kOptimal and highs.getSolution().dual_valid:
                return self._point()
            if status == _Status.kObjectiveBound:
                return None
            if status == _Status.kTimeLimit:
                raise OutOfTime
            basis = basis or highs.getBasis()
            highs.clearSolver()  # Only a solve from scratch may call the problem infeasible.
        if basis and basis.valid:
            highs.setBasis(basis)
        if status == _Status.kUnbounded:
            raise refusal("the cost can fall without end", "Bound the variables that you added")
        if status not in _INFEASIBLE:
            raise RuntimeError(f"HiGHS gave no prices: {highs.modelStatusToString(status)}")
        return None

    def solve_lp_sifted(self, last: Point, owner: np.ndarray) -> Point | None:
        """The LP, begun without the groups of columns that are likely to stay as in `last`.

        `owner` numbers each column's group, or is −1.
        """

        def run(part: highspy.Highs) -> bool:
            part.passOptions(self._highs.getOptions())
            part.setOptionValue("time_limit", self.watch.remaining_s())
            return self._run(part) == _Status.kOptimal

        if start_from_the_rest(self._highs, last.values / self.column_unit, owner, run):
            self._set(simplex_strategy=_PRIMAL)  # The start is feasible, and nearly optimal.
        try:
            return self.solve_lp()
        finally:
            if not self._cancelled:
                self._set(simplex_strategy=_DUAL)

    def forget_basis(self) -> None:
        """The next LP is presolved, which removes whatever is held."""
        self._highs.clearSolver()

    @contextmanager
    def detour(self) -> Iterator[None]:
        """Solves after which the next LP starts where it would have without them."""
        basis, rows = self._highs.getBasis(), len(self.row_lower)
        yield
        if basis.valid:
            if added := len(self.row_lower) - rows:
                basis.row_status = basis.row_status + [highspy.HighsBasisStatus.kBasic] * added
            self._highs.setBasis(basis)

    def solve_mip(
        self,
        whole: np.ndarray,
        *,
        gap: float,
        start: Point | None = None,
        good_enough: float = -np.inf,
        cutoff: float = np.inf,
        spare_s: float = 0.0,
        max_nodes: int | None = None,
        max_steps: float = np.inf,
        proves: bool = False,
    ) -> Point | None:
        """None when infeasible, or if `max_nodes` or `max_steps` gave no solution.

        It seeks none that costs over `cutoff`. A step is each time that HiGHS reports, a few for
        each round of cuts; unlike seconds, steps do not depend on the computer's speed.
        With a solution in hand it stops `spare_s` before the time limit. `proves` says that its
        bound holds for the whole problem, and so may be shown.
        """
        if not len(whole):
            return self.solve_lp()
        highs, limit_s = self._highs, self.watch.remaining_s()
        self._wrap_up, self._proves = self.watch.deadline - spare_s, proves
        self._steps_left = max_steps
        # On a small fleet, or from a good start, the search tree is done before the heuristics are.
        large = len(whole) > LARGE_MIP
        self._set(**dict.fromkeys(_HEURISTICS, large and start is None), mip_allow_restart=large)
        self._set(mip_rel_gap=gap, mip_abs_gap=0.0, mip_max_nodes=max_nodes or highspy.kHighsIInf)
        with self.detour():
            highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
            highs.clearSolver()
            if start is not None:
                values = np.zeros(len(self.lower))
                values[: len(start.values)] = start.values
                highs.setSolution(len(values), np.arange(len(values)), values / self.column_unit)
            highs.cbMipInterrupt.subscribe(self._on_progress)
            status = self._run(
                highs,
                time_limit=limit_s,
                objective_target=good_enough / self.cost_unit,
                objective_bound=cutoff / self.cost_unit,
            )
            highs.cbMipInterrupt.clear()
            solved = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
            point = self._point(mip_status=status) if solved and status in _ENDED else None
            highs.changeColsIntegrality(len(whole), whole, np.zeros(len(whole), dtype=np.uint8))
            highs.clearSolver()
        if status not in (*_ENDED, *_INFEASIBLE):
            raise RuntimeError(f"HiGHS stopped: {highs.modelStatusToString(status)}")
        if point is None and status in _CUT_SHORT and not self.gave_up:
            raise OutOfTime
        return point

    @property
    def gave_up(self) -> bool:
        """Whether the last MIP used up its steps."""
        return self._steps_left < 0

    def pivot_cheaply(self) -> None:
        """Devex pricing: exact weights cost a large model more than they save."""
        self._set(simplex_dual_edge_weight_strategy=1)

    def insist_on_whole_numbers(self) -> None:
        """For a case in which a status of 0.999999 is what makes a commitment look feasible."""
        self._set(mip_feasibility_tolerance=1e-9)

    def _run(self, highs: highspy.Highs, **options: Any) -> Any:
        """Solve on another thread, so that this one can show progress and hear Ctrl-C.

        HiGHS's interrupt callbacks then stop an LP or a MIP. highspy's `startSolve` wraps the same
        calls, but it allows only one solve at a time in the whole process.
        """
        ended = threading.Event()

        def solve() -> None:
            try:
                highs.run()
                highspy.Highs.resetThreadScheduler(False)  # as highspy does, for Windows
            finally:
                ended.set()

        self._set(**options)
        highs.cbSimplexInterrupt.subscribe(self._on_pivot)
        try:
            # Python aborts if it exits during a solve, so it must wait for this thread. It would
            # not for a daemon, nor after a Ctrl-C within `join`.
            threading.Thread(target=solve, name="HiGHS", daemon=False).start()
            while not ended.wait(0.1):
                self.watch.tick()
        except BaseException:
            self._cancelled = True
            raise
        highs.cbSimplexInterrupt.clear()
        return highs.getModelStatus()

    def _on_pivot(self, event: Any) -> None:
        # HiGHS keeps the last answer, so one that stopped a MIP must be taken back.
        event.interrupt(self._cancelled)

    def _on_progress(self, event: Any) -> None:
        cost = event.data_out.mip_primal_bound * self.cost_unit
        self.watch.cost = min(self.watch.cost, cost)
        if self._proves:
            self.watch.bound = max(self.watch.bound, event.data_out.mip_dual_bound * self.cost_unit)
        self._steps_left -= 1
        late = cost < np.inf and time.monotonic() > self._wrap_up
        event.interrupt(self._cancelled or late or self.gave_up)

    def _point(self, mip_status: Any = None) -> Point:
        solution, info = self._highs.getSolution(), self._highs.getInfo()
        values = np.clip(np.array(solution.col_value) * self.column_unit, self.lower, self.upper)
        cost = info.objective_function_value * self.cost_unit
        if mip_status is not None:
            bound, none = info.mip_dual_bound * self.cost_unit, np.zeros(0)
            return Point(
                values, cost, bound, none, none, mip_status in _CUT_SHORT and not self.gave_up
            )
        duals = np.append(np.array(solution.row_dual) * self.cost_unit / self.row_unit, 0.0)
        reduced = np.array(solution.col_dual) * self.cost_unit / self.column_unit
        return Point(values, cost, cost, duals, reduced)
