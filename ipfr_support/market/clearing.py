"""Clear, price, settle and verify a case."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from importlib.metadata import version
from os import PathLike

import pandas as pd
from threadpoolctl import threadpool_limits

from ..case import Case, load_case
from ..errors import InputError, NoSecureSchedule, Problem
from .awards import by_period
from .inputs import Inputs
from .prices import energy_price_table, service_price_table
from .result import FORMAT_VERSION, Result
from .settlement import load_payments, settle, settle_ders
from .solves import Solution, solve
from .verification import FREQUENCY_CHECKS, examine

_PACKAGES = ("ipfr-support", "highspy", "pyomo", "numpy", "scipy", "pandas")


def clear(
    case: Case | str | PathLike[str] = "ieee30",
    *,
    security: bool = True,
    gap: float | None = None,
    time_limit_s: float | None = None,
) -> Result:
    """Find the cheapest schedule that holds the frequency limits, with its prices, (21)-(42).

    Parameters
    ----------
    case
        A case, or a folder, workbook or bundled name to load.
    security
        False drops (26)-(28) and leaves an ordinary unit commitment. It is still simulated, and
        `secure` says what was found.
    gap
        Relative optimality gap of the commitment; by default the case's `market.gap`.
    time_limit_s
        Stops the search for a commitment. Dispatching, pricing and verifying it come on top.

    Raises
    ------
    NoSecureSchedule
        With the limits that fail, or because time ran out before any schedule was found.

    Examples
    --------
    >>> result = clear("ieee30")
    >>> result.summary["secure"]
    True
    """
    case = case if isinstance(case, Case) else load_case(case)
    gap = case.settings.market.gap if gap is None else gap
    if not 0 <= gap < 1:
        raise InputError(Problem("gap", f"{gap} is no relative gap", "Give one from 0 to below 1"))
    if time_limit_s is not None and not time_limit_s > 0:
        raise InputError(Problem("time limit", f"{time_limit_s} is not positive", "Give seconds"))
    deadline = time.monotonic() + (time_limit_s or math.inf)
    # The matrices are small: BLAS threads would only get in each other's way.
    with threadpool_limits(1, user_api="blas"):
        solution = solve(Inputs(case, security=security), gap=gap, deadline=deadline)
        draft = _tabulate(case, solution)
        frequency, violations = examine(case, draft)

    tolerated = () if security else FREQUENCY_CHECKS
    if not violations["check"].isin(tolerated).all():
        message = f"The verifier rejected the schedule found:\n{violations.head(10).to_string()}"
        raise NoSecureSchedule(message, violations)
    options = {"security": security, "gap": gap, "time_limit_s": time_limit_s}
    summary = draft.summary | {
        "secure": violations.empty,
        "options": {name: None if value == math.inf else value for name, value in options.items()},
        "settings": case.settings.to_dict(),
        "versions": {package: version(package) for package in _PACKAGES},
    }
    return replace(draft, summary=summary, frequency=frequency, violations=violations)


def _tabulate(case: Case, solution: Solution) -> Result:
    awards, commitment, rule = solution.awards, solution.commitment, case.settings.market.pricing
    rotating = solution.dispatched if rule == "sced" else solution.relaxed
    prices = solution.relaxed if rule == "relaxed" else solution.dispatched
    service_prices = service_price_table(awards, rotating, prices)
    settlement = settle(awards, solution.unit_costs, prices.energy, service_prices)
    summary = {
        "format_version": FORMAT_VERSION,
        "case": case.settings.name,
        "day": case.day,
        "overrides": dict(case.overrides),
        "status": "time_limit" if commitment.timed_out else "optimal",
        "secure": False,
        "total_cost": float(solution.unit_costs.sum()),
        "mip_gap": max(commitment.cost - commitment.bound, 0) / max(abs(commitment.cost), 1e-9),
        "commitment_cost": commitment.cost,
        "relaxed_cost": solution.relaxed_cost,
        **load_payments(awards, prices.energy, solution.flows_mw, settlement),
    }
    return Result(
        summary=summary,
        schedule=awards.schedule(),
        der_schedule=awards.der_schedule(),
        flows=by_period(case.lines[["line"]], flow_mw=solution.flows_mw),
        frequency=pd.DataFrame(),
        energy_prices=energy_price_table(case.buses, prices),
        service_prices=service_prices,
        settlement=settlement,
        der_settlement=settle_ders(awards, prices.energy, service_prices, settlement),
        violations=pd.DataFrame(),
    )
