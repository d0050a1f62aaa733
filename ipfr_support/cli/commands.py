"""Each command: one call to a public function, and what to print of its answer."""

from __future__ import annotations

import json
import os
import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import ipfr_support as api
from ipfr_support.errors import InputError, Problem

if TYPE_CHECKING:
    import pandas as pd

DONE, FAILED, BAD_INPUT, NOT_SECURE, INTERRUPTED = 0, 1, 2, 3, 130
_MOST_ROWS = 30


def _print_table(table: pd.DataFrame) -> None:
    print(table.head(_MOST_ROWS).to_string(index=False, float_format="{:.6g}".format, na_rep=""))
    if len(table) > _MOST_ROWS:
        print(f"... and {len(table) - _MOST_ROWS:,} more")


def _once_each(pairs: list[Any], flag: str) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(Problem(f"{flag} {twice}", "this is given twice", "Keep one"))
    return dict(pairs)


def lab(arguments: Namespace) -> int:
    from ipfr_support.batch import open_lab

    open_lab(arguments.folder, options=arguments.options)
    return DONE


def student(arguments: Namespace) -> int:
    from ipfr_support.batch import student_edition

    written = student_edition(arguments.folder)
    print(f"Wrote {len(written)} lessons without solutions to {arguments.folder}")
    return DONE


def run(arguments: Namespace) -> int:
    from ipfr_support.batch import workers

    table = api.run_notebooks(
        arguments.notebooks,
        parameters=_once_each(arguments.parameter, "-p"),
        out=arguments.out,
        jobs=arguments.jobs,
        progress=not arguments.quiet,
    )
    stopped = table[table["status"] != workers.DONE]
    for row in stopped.fillna({"cell": 0}).itertuples():
        place = f", cell {row.cell}" if row.cell else ""
        print(f"{row.notebook}{place}: {row.reason}", file=sys.stderr)
    index = Path(arguments.out, "index.html")
    print(f"{len(table) - len(stopped)} of {len(table)} notebooks ran to the end. Open {index}")
    # Bad input is the likeliest cause of any other failure, so it is the one to report.
    codes = {workers.BAD_INPUT: BAD_INPUT, workers.NO_SCHEDULE: NOT_SECURE, workers.FAILED: FAILED}
    return next((code for status, code in codes.items() if status in set(table["status"])), DONE)


def clear(arguments: Namespace) -> int:
    from ipfr_support.batch.files import require_writable

    pricing = [("market.pricing", arguments.pricing)] if arguments.pricing else []
    overrides = _once_each(arguments.set + pricing, "--set")
    case = api.load_case(arguments.case, day=arguments.day, overrides=overrides)
    out = arguments.out
    workbook = out.suffix.lower() == ".xlsx"
    if workbook and out.is_dir():
        raise InputError(Problem(str(out), "this is a folder", "Give the workbook another name"))
    require_writable(out.parent if workbook else out)
    result = api.clear(
        case,
        security=not arguments.no_security,
        gap=arguments.gap,
        time_limit_s=arguments.time_limit,
    )
    result.save(out)
    summary, worst, limits = result.summary, result.frequency.max(), case.settings.security
    print(f"Cleared {case.settings.name}{f', {case.day}' if case.day else ''}: {summary['status']}")
    print(f"  total cost   {summary['total_cost']:,.2f} (gap {summary['mip_gap']:.3%})")
    print(f"  worst RoCoF  {worst.rocof_hz_per_s:.4f} Hz/s (limit {limits.rocof_max_hz_per_s:g})")
    print(f"  worst nadir  {worst.nadir_hz:.4f} Hz (limit {limits.nadir_max_hz:g})")
    print(f"  worst QSS    {worst.qss_hz:.4f} Hz (limit {limits.qss_max_hz:g})")
    if summary["secure"]:
        print("The schedule is secure: every period was simulated.")
    else:
        print(f"The schedule is NOT secure: {len(result.violations)} violations.")
    print(f"Wrote {out}")
    return DONE if summary["secure"] or arguments.no_security else NOT_SECURE


def aggregate(arguments: Namespace) -> int:
    from ipfr_support.vpp import bid_records

    overrides = _once_each(arguments.set, "--set")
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
    _print_table(violations)
    return NOT_SECURE


def new(arguments: Namespace) -> int:
    notes = api.new_case(
        arguments.target,
        source=arguments.source,
        matpower=arguments.matpower,
        profiles=arguments.profiles or (),
        date=arguments.date,
        timezone=arguments.timezone,
    )
    for note in notes.fillna("").itertuples():
        place = ", ".join(filter(None, (note.file, note.time)))
        print(f"{note.kind}{f' ({place})' if place else ''}: {note.note}")
    print(f"Wrote {arguments.target}")
    return DONE


def sweep(arguments: Namespace) -> int:
    # Pyomo holds a lock in each worker. After Ctrl-C Python frees them, and need not say so.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker:UserWarning")
    shorthands = {"market.pricing": arguments.pricing, "market.gap": arguments.gap}
    axes = arguments.set + [(k, [v]) for k, v in shorthands.items() if v is not None]
    parameters: dict[str, list[str]] = {}
    for name, value in arguments.parameter:
        parameters.setdefault(name, []).append(value)
    table = api.sweep(
        arguments.case,
        grid=_once_each(axes, "--set"),
        days=arguments.days,
        profiles=arguments.profiles,
        timezone=arguments.timezone,
        notebook=arguments.notebook,
        parameters=parameters,
        security=not arguments.no_security,
        time_limit_s=arguments.time_limit,
        out=arguments.out,
        jobs=arguments.jobs,
        scheduler=arguments.scheduler,
        progress=not arguments.quiet,
    )
    counts = ", ".join(f"{n} {status}" for status, n in table["status"].value_counts().items())
    print(f"{len(table)} points ({table.attrs['reused']} from an earlier run): {counts}.")
    print(f"Wrote {Path(arguments.out, 'sweep.csv')}. Open {Path(arguments.out, 'index.html')}")
    return DONE
