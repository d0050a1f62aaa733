"""Why a case has no secure schedule: the least that its limits would have to give."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..errors import NoSecureSchedule
from .inputs import LIMITS
from .program import Program
from .solver import OutOfTime, Point

COLUMNS = ["limit", "period", "element", "allowed", "reached", "excess", "unit"]
_UNITS = {"rocof": "Hz/s", "qss": "Hz", "nadir": "Hz"}
_ADVICE = {
    "supply": "Add capacity or lower the load",
    "surplus": "Lower minimum outputs or minimum up times, or raise the load",
    "line": "Raise its limit_mw or move supply",
    "rocof": "Add synchronous inertia or raise security.rocof_max_hz_per_s",
    "qss": "Add droop or headroom, or raise security.qss_max_hz",
    "nadir": "Add fast droop or inertia, or raise security.nadir_max_hz",
}
# Serving load comes first, then the lines; only then is a frequency limit blamed.
_BALANCE_WEIGHT, _LINE_WEIGHT = 1e4, 1e2
_MAX_LINES_SHOWN = 12


def out_of_time() -> NoSecureSchedule:
    message = "No secure schedule was found within the time limit. Allow more time or a wider gap."
    return NoSecureSchedule(message, pd.DataFrame(columns=COLUMNS))


def explain(program: Program, deadline: float) -> NoSecureSchedule:
    """Solve again with every limit elastic. The program is of no use afterwards."""
    solver = program.solver
    need = solver.upper[solver["need"]]
    solver.set_bounds(solver["need"], 0, need)
    slack = np.concatenate([solver["unserved"], solver["surplus"]])
    solver.set_bounds(slack, 0, np.inf)
    program.lines.overload_max_mw = np.inf

    def reprice() -> None:
        overloads = np.array([limit.overload for limit in program.lines.limits.values()], int)
        solver.set_bounds(overloads, 0, np.inf)
        costs = np.zeros(len(solver.costs))
        costs[solver["need"]], costs[slack] = -1 / need, _BALANCE_WEIGHT
        costs[overloads] = _LINE_WEIGHT
        solver.set_costs(costs)

    def amend(point: Point) -> bool:
        changed = program.add_broken(point, slack=1e-3)
        reprice()
        return changed

    reprice()
    point = program.converge(amend)
    if point is None:
        message = (
            "No schedule exists: a generator must stay on (initial_status_h, min_up_h) in a period"
            " where its profile leaves it less than p_min_mw. Change one of them."
        )
        return NoSecureSchedule(message, pd.DataFrame(columns=COLUMNS))
    shortfalls = _shortfalls(program, point, need)
    # What fails with fractional commitments fails with whole ones, so the MIP is the last resort.
    try:
        while shortfalls.empty:
            found = solver.solve_mip(program.whole, gap=1e-6, deadline=deadline)
            if found is None or not (amend(found) | program.forbid_overlaps(found)):
                shortfalls = shortfalls if found is None else _shortfalls(program, found, need)
                break
    except OutOfTime:
        return out_of_time()
    return NoSecureSchedule(_describe(shortfalls), shortfalls)


def _shortfalls(program: Program, point: Point, need: np.ndarray) -> pd.DataFrame:
    inputs, solver = program.inputs, program.solver
    several = len(solver["balance"]) > 1
    rows = []

    def island(index: int) -> str:
        return f"island {index + 1}" if several else "system"

    for limit, name in (("supply", "unserved"), ("surplus", "surplus")):
        gap_mw = point.values[solver[name]]
        for n, t in np.argwhere(gap_mw > 1e-6):
            rows.append((limit, t + 1, island(n), 0.0, gap_mw[n, t], "MW"))
    # Flows mean nothing in a period that does not balance.
    unbalanced = {row[1] for row in rows}
    for (line, t, _), row in program.lines.limits.items():
        limit_mw, over_mw = inputs.network.limit_mw[line], point.values[row.overload]
        if over_mw > 1e-6 and t + 1 not in unbalanced:
            name = f"line {inputs.case.lines['line'].iloc[line]}"
            rows.append(("line", t + 1, name, limit_mw, limit_mw + over_mw, "MW"))
    met = point.values[solver["need"]] / need
    for index, event in np.argwhere(met < 1 - 1e-7):
        limit, allowed, share = LIMITS[index], inputs.limit_values[index], met[index, event]
        reached = allowed / share if share > 1e-5 else np.inf
        where = inputs.event_period[event] + 1, island(inputs.event_island[event])
        rows.append((limit, *where, allowed, reached, _UNITS[limit]))
    table = pd.DataFrame(rows, columns=[name for name in COLUMNS if name != "excess"])
    return table.assign(excess=table["reached"] - table["allowed"])[COLUMNS]


def _describe(shortfalls: pd.DataFrame) -> str:
    if shortfalls.empty:
        return (
            "No secure schedule was found: the VPPs' bids meet the limits, but the DERs behind them"
            " do not. Raise market.bid_order, or split the VPPs into more uniform ones."
        )
    lines = []
    for (limit, element), rows in shortfalls.groupby(["limit", "element"], sort=False):
        worst = rows.loc[rows["excess"].idxmax()]
        what = {
            "supply": "Supply falls short of load",
            "surplus": "Output that cannot be turned down exceeds load",
            "line": "The flow limit fails",
            "rocof": "The RoCoF limit fails",
            "qss": "The QSS limit fails",
            "nadir": "The nadir limit fails",
        }[limit]
        place = "" if element == "system" else f" on {element}"
        size = f"by up to {worst.excess:.4g} {worst.unit} (period {worst.period}"
        if np.isinf(worst.excess):
            size = f"because nothing is left to supply it (period {worst.period}"
        elif worst.allowed:
            size += f": {worst.reached:.4g} against {worst.allowed:.4g}"
        lines.append(f"- {what}{place} in {_spans(rows['period'])}, {size}). {_ADVICE[limit]}.")
    if len(lines) > _MAX_LINES_SHOWN:
        lines[_MAX_LINES_SHOWN:] = [f"- and {len(lines) - _MAX_LINES_SHOWN} more."]
    return "\n".join(["No secure schedule exists. In the closest one:", *lines])


def _spans(periods: pd.Series) -> str:
    """'periods 1-3, 7'."""
    ordered = np.unique(periods)
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    spans = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
    return f"period{'s' * (len(ordered) > 1)} {spans}"
