"""`ipfr clear`, `ipfr aggregate` and `ipfr check`."""

from __future__ import annotations

import json
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import ipfr_support as api
from ipfr_support.cli.common import (
    DONE,
    NOT_SECURE,
    Declare,
    add_case,
    add_day_and_settings,
    add_solving,
    once_each,
    print_table,
)
from ipfr_support.errors import InputError, Problem


def declare(command: Declare) -> None:
    parser = command(clear, "clear, price, settle and verify a market")
    add_case(parser)
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="a folder or .xlsx")
    add_day_and_settings(parser)
    add_solving(parser)
    parser.add_argument("--no-report", action="store_true", help="write no report.html")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")

    parser = command(aggregate, "print the bid of each VPP")
    add_case(parser)
    parser.add_argument("--order", type=int, metavar="N", help="1, 2 or 3 (default: the case's)")
    parser.add_argument("--json", action="store_true", help="print JSON, for programs")
    add_day_and_settings(parser)

    parser = command(check, "list a case's problems, or verify a result against its case")
    add_case(parser, default=False)
    parser.add_argument("result", nargs="?", metavar="RESULT", help="what `ipfr clear` wrote")
    parser.add_argument("--day", help="one of the case's own days (default: the result's)")


def clear(arguments: Namespace) -> int:
    from ipfr_support.tables import is_workbook, require_writable

    pricing = [("market.pricing", arguments.pricing)] if arguments.pricing else []
    overrides = once_each(arguments.set + pricing, "--set")
    case = api.load_case(arguments.case, day=arguments.day, overrides=overrides)
    out = arguments.out
    workbook = is_workbook(out)
    if workbook and out.is_dir():
        raise InputError(Problem(str(out), "this is a folder", "Give the workbook another name"))
    require_writable(out.parent if workbook else out)
    result = api.clear(
        case,
        security=not arguments.no_security,
        gap=arguments.gap,
        time_limit_s=arguments.time_limit,
        progress=not arguments.quiet,
    )
    report = not (workbook or arguments.no_report)
    result.save(out, report=report)
    print("\n".join(_account(case, result)))
    print(f"Wrote {out}" + (f". Open {out / 'report.html'}" if report else ""))
    return DONE if result.summary["secure"] or arguments.no_security else NOT_SECURE


def _account(case: api.Case, result: api.Result) -> Iterator[str]:
    """What was cleared, what it withstands, and what it does not."""
    from ipfr_support.market.outcome.remarks import figures, remarks
    from ipfr_support.market.solving.diagnosis.wording import spans

    summary, worst, limits = result.summary, result.frequency.max(), case.settings.security
    yield f"Cleared {case.settings.name}{f', {case.day}' if case.day else ''}: {summary['status']}"
    asked = f", above the {summary['options']['gap']:.3%} asked for: not proved optimal"
    gap = f"gap {summary['mip_gap']:.3%}{'' if summary['status'] == 'optimal' else asked}"
    cost = summary["total_cost"]
    yield f"  total cost   {cost:{',.2f' if abs(cost) >= 10 else '.6g'}} ({gap})"
    if summary["relaxed_cost"] is None:
        yield "  prices       of the SCED alone: time ran out within the continuous SCUC"
    window = f", over {limits.rocof_window_s:g} s" if limits.rocof_window_s else ""
    rocof, nadir, qss = figures(worst)
    yield f"  worst RoCoF  {rocof} (limit {limits.rocof_max_hz_per_s:g}{window})"
    yield f"  worst nadir  {nadir} (limit {limits.nadir_max_hz:g})"
    yield f"  worst QSS    {qss} (limit {limits.qss_max_hz:g})"
    if len(shed := result.unserved):
        most = shed.loc[shed["unserved_mw"].idxmax()]
        yield (
            f"Load is NOT fully served: {summary['unserved_mwh']:,.6g} MWh goes unserved in "
            f"{spans(shed['period'])}, most at bus {most.bus} ({most.unserved_mw:.4g} MW)."
        )
    if summary["secure"]:
        yield "The schedule is secure: every period was simulated."
        sizes = dict.fromkeys(
            f"{mw:.4g}" for mw in result.frequency["disturbance_mw"].agg(["min", "max"])
        )
        trips = (
            ", and the trip of any one unit"
            if limits.unit_trips
            else " that leaves every unit running"
        )
        margin = f", with a margin of {100 * limits.margin:.3g}%" if limits.margin else ""
        yield f"It withstands a loss of {' to '.join(sizes)} MW{trips}{margin}."
    else:
        yield f"The schedule is NOT secure: {len(result.violations)} violations."
    yield from remarks(result)


def aggregate(arguments: Namespace) -> int:
    from ipfr_support.vpp import bid_records

    overrides = once_each(arguments.set, "--set")
    case = api.load_case(arguments.case, day=arguments.day, overrides=overrides)
    bids = api.aggregate(case, order=arguments.order)
    if arguments.json:
        print(json.dumps(bid_records(bids), indent=2))
    elif bids.empty:
        print("This case has no VPPs.")
    else:
        # A column for each VPP: the other way round, the headings are wider than a terminal.
        table = bids.drop(columns="responses").set_index("name").map("{:.4g}".format)
        print(table.rename_axis(None).T.to_string())
    return DONE


def check(arguments: Namespace) -> int:
    if arguments.result is None:
        problems = api.check_case(arguments.case, day=arguments.day)
        if len(problems):
            rows = problems.astype(object).where(problems.notna(), None).to_dict("records")
            raise InputError(*(Problem(**row) for row in rows))
        print(f"{arguments.case}: no problems found.")
        return DONE
    result = api.load_result(arguments.result)
    day, overrides = arguments.day or result.summary.get("day"), result.summary.get("overrides")
    used = [f"day {day}"] if day else []
    used += [f"{key}={value}" for key, value in (overrides or {}).items()]
    if used:
        print(f"Checking against {arguments.case} with {', '.join(used)}.")
    violations = api.verify(api.load_case(arguments.case, day=day, overrides=overrides), result)
    if violations.empty:
        print(f"{arguments.result}: no violations; the schedule is secure.")
        return DONE
    print(f"{arguments.result}: {len(violations)} violations.")
    print_table(violations)
    return NOT_SECURE
