"""`ipfr stress`."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import ipfr_support as api
from ipfr_support.cli.common import DONE, Declare, add_case, print_table
from ipfr_support.errors import InputError, Problem

if TYPE_CHECKING:
    import pandas as pd

# What applies when no doubt is named, and the help for each.
ORDINARY: dict[str, tuple[Any, str]] = {
    "delivery": (0.95, "the probability that a DER answers"),
    "outage": (0.01, "the probability that a whole VPP is cut off"),
    "lag_scatter": (0.2, "the scatter of time constants: 0.2 is about a fifth either way"),
    "delay_scatter": (0.2, "the scatter of delays"),
    "dead_time": (False, "a delay shifts the signal, and does not switch the response on"),
    "saturation": (True, "no unit gives more than its headroom"),
}


def declare(command: Declare) -> None:
    parser = command(stress, "replay a result with resources that are late, or do not answer")
    add_case(parser, default=False)
    add = parser.add_argument
    add("result", metavar="RESULT", help="what `ipfr clear` wrote")
    add("--day", help="one of the case's own days (default: the result's)")
    add("--samples", type=int, default=1000, metavar="N", help="for each period (default: 1000)")
    add("--seed", type=int, default=0, metavar="N", help="(default: 0)")
    add(
        "--risk", type=float, default=0.05, metavar="P", help="to find a margin for (default: 0.05)"
    )
    add("--out", type=Path, metavar="FILE", help="write the whole table to a .csv file")
    add("-q", "--quiet", action="store_true", help="show no progress")
    ordinary = _flags({name: value for name, (value, _) in ORDINARY.items()})
    group = parser.add_argument_group("doubts", f"Only those given apply. With none: {ordinary}")
    for name, (value, text) in ORDINARY.items():
        flag = f"--{name.replace('_', '-')}"
        if isinstance(value, bool):
            group.add_argument(flag, action="store_true", default=None, help=text)
        else:
            group.add_argument(flag, type=float, metavar="X", help=text)


def stress(arguments: Namespace) -> int:
    from ipfr_support.tables import csv_text, require_writable, write_file

    if out := arguments.out:
        if out.suffix.lower() != ".csv" or out.is_dir():
            raise InputError(Problem(str(out), "this is no .csv file", "Name one, as stress.csv"))
        if out.exists() and not out.read_bytes().lstrip(b"\xef\xbb\xbf").startswith(
            b"period,breach"
        ):
            raise InputError(Problem(str(out), "this file holds other data", "Choose another name"))
        require_writable(out.parent)
    result = api.load_result(arguments.result)
    day, overrides = arguments.day or result.summary["day"], result.summary["overrides"]
    case = api.load_case(arguments.case, day=day, overrides=overrides)
    given = {name: value for name in ORDINARY if (value := getattr(arguments, name)) is not None}
    options = given or {name: value for name, (value, _) in ORDINARY.items()}
    options |= {name: getattr(arguments, name) for name in ("samples", "seed", "risk")}
    table = api.stress(case, result, progress=not arguments.quiet, **options)
    if out:
        write_file(out, csv_text(table))

    print(f"Stressed {arguments.result} with {_flags(options)}")
    print_table(table.filter(regex="^(period|breach_.*|.*_p95_.*|margin)$").round(3))
    print("\n".join(_account(table, case, arguments.risk)))
    if out:
        print(f"Wrote {out}")
    return DONE


def _flags(options: dict[str, Any]) -> str:
    words = (
        f"--{name.replace('_', '-')}" + ("" if value is True else f" {value}")
        for name, value in options.items()
        if value is not False
    )
    return " ".join(words)


def _account(table: pd.DataFrame, case: api.Case, risk: float) -> Iterator[str]:
    limits, worst = case.settings.security, table.loc[table["breach_share"].idxmax()]
    event = "the disturbance or the worst trip" if limits.unit_trips else "the disturbance"
    yield (
        f"After {event}, a limit breaks in {table['breach_share'].mean():.1%} of the samples. "
        f"The worst period is {worst.period:.0f}: {worst.breach_share:.1%} "
        f"({worst.breach_low:.1%} to {worst.breach_high:.1%}, with 95% confidence)."
    )
    margin, aim = table["margin"].max(), f"the risk under {100 * risk:g}% in every period"
    if math.isnan(margin):
        yield f"These samples are too few to tell what brings {aim}: take {3 / risk:.0f} or more."
    elif margin > 1:
        yield f"No security.margin up to 1 is likely to bring {aim}."
    elif margin <= limits.margin and worst.breach_share <= risk:
        yield f"The schedule keeps {aim}."
    else:
        yield (
            f"To bring {aim}, clear with --set security.margin={math.ceil(1000 * margin) / 1000:g}"
            " and stress that result with another seed: the market may buy another mix."
        )
