"""The commands and their flags. Nothing heavy is imported, so that `--help` is quick."""

import argparse
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path

_CASE = "a folder, a workbook, or a bundled name: ieee30 or rts-gmlc"
_TIMEZONE = "the local time zone, such as Europe/London, for profiles stamped in UTC"
_LONGEST_RANGE = 10_000


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _parser()
    arguments, rest = parser.parse_known_args(argv)
    if arguments.command == "lab":
        own = {"ip": arguments.ip, "port": arguments.port}
        arguments.options = rest + [f"--{k}={v}" for k, v in own.items() if v is not None]
    elif arguments.command == "run" and not any(word.startswith("-") for word in rest):
        arguments.notebooks += rest  # argparse takes only one run of positional arguments
    elif rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    return arguments


def _setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not key or not equals:
        raise argparse.ArgumentTypeError(f"write {text!r} as KEY=VALUE")
    return key.strip(), value.strip()


def _values(text: str) -> list[str]:
    """Read ``A,B,C``, where each may be a range ``FIRST:LAST:STEP`` that includes both ends."""
    values = []
    for item in (item.strip() for item in text.split(",")):
        if item.count(":") != 2:
            values.append(item)
            continue
        try:
            first, last, step = map(Decimal, item.split(":"))
            steps = (last - first) / step
            usable = 0 <= steps < _LONGEST_RANGE
        except ArithmeticError:
            usable = False
        if not usable:
            raise argparse.ArgumentTypeError(
                f"{item!r} is not a range FIRST:LAST:STEP of 1 to {_LONGEST_RANGE:,} values"
            )
        values += [str(first + index * step) for index in range(int(steps) + 1)]
    return values


def _axis(text: str) -> tuple[str, list[str]]:
    key, values = _setting(text)
    return key, _values(values)


def _add_case(command: argparse.ArgumentParser, *, default: bool = True) -> None:
    if default:
        text = f"{_CASE} (default: ieee30)"
        command.add_argument("case", nargs="?", default="ieee30", metavar="CASE", help=text)
    else:
        command.add_argument("case", metavar="CASE", help=_CASE)


def _add_day_and_settings(command: argparse.ArgumentParser) -> None:
    command.add_argument("--day", help="one of the case's own days, such as winter")
    command.add_argument(
        "--set",
        action="append",
        default=[],
        type=_setting,
        metavar="KEY=VALUE",
        help="change the case: security.nadir_max_hz=0.3, generators.G1.p_max_mw=90, scale.vpps=2",
    )


def _add_solving(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--gap", type=float, metavar="G", help="relative MIP gap (default: the case's)")
    add(
        "--time-limit",
        type=float,
        metavar="S",
        help="stop the search for a commitment after S seconds",
    )
    add("--no-security", action="store_true", help="drop the three frequency limits")
    add("--pricing", metavar="RULE", help="paper, sced or relaxed; short for --set market.pricing=")


def _add_batch(command: argparse.ArgumentParser, parameter_help: str) -> None:
    add = command.add_argument
    pair = ("NAME", "VALUE")
    add(
        "-p", "--parameter", action="append", default=[], nargs=2, metavar=pair, help=parameter_help
    )
    add("-j", "--jobs", type=int, metavar="N", help="how many at once (default: one for each core)")
    add("-q", "--quiet", action="store_true", help="show no progress bar")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ipfr",
        description="Learn, clear and price markets for energy, inertia and frequency response.",
        epilog="Exit status: 0 done, 1 a notebook failed, 2 bad input, 3 no secure schedule.",
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    lab = command("lab", "open the lessons in JupyterLab")
    lab.add_argument("folder", nargs="?", metavar="DIR", help="work on copies in this folder")
    lab.add_argument("--ip", metavar="ADDRESS", help="to listen on (default: localhost)")
    lab.add_argument("--port", type=int, metavar="N", help="to listen on (default: 8888)")
    lab.epilog = "Other options, such as --no-browser or --browser=firefox, go to JupyterLab."

    run = command("run", "execute notebooks with papermill and write an HTML site")
    text = "a lesson's number or name, or a path (default: every lesson)"
    run.add_argument("notebooks", nargs="*", metavar="NOTEBOOK", help=text)
    run.add_argument("--out", default="reports/site", metavar="DIR", help="(default: %(default)s)")
    _add_batch(run, "set a parameter in each notebook that has it")

    student = command("student", "write the lessons without their solutions")
    student.add_argument("folder", metavar="DIR", help="where they go")

    clear = command("clear", "clear, price, settle and verify a market")
    _add_case(clear)
    clear.add_argument("--out", required=True, type=Path, metavar="DIR", help="a folder or .xlsx")
    _add_day_and_settings(clear)
    _add_solving(clear)

    aggregate = command("aggregate", "print the bid of each VPP")
    _add_case(aggregate)
    aggregate.add_argument("--order", type=int, metavar="N", help="1, 2 or 3 (default: the case's)")
    aggregate.add_argument("--json", action="store_true", help="print JSON, for programs")
    _add_day_and_settings(aggregate)

    check = command("check", "list a case's problems, or verify a result against its case")
    _add_case(check, default=False)
    check.add_argument("result", nargs="?", metavar="RESULT", help="what `ipfr clear` wrote")
    check.add_argument("--day", help="one of the case's own days (default: the result's)")

    new = command("new", "write an editable case")
    add = new.add_argument
    add("target", metavar="DIR", help="a new folder, or a name that ends in .xlsx")
    add("--from", dest="source", metavar="NAME", help=f"the case to start from: {_CASE}")
    add("--matpower", metavar="FILE", help="take the network and generators from a MATPOWER case")
    add("--profiles", nargs="+", metavar="FILE", help="take load, wind and solar from these files")
    add("--date", metavar="DAY", help="the day to take, as YYYY-MM-DD")
    add("--timezone", metavar="NAME", help=_TIMEZONE)

    sweep = command("sweep", "clear many days or settings in parallel, into one table")
    _add_case(sweep)
    add = sweep.add_argument
    add("--out", required=True, metavar="DIR", help="for the table, the report and finished points")
    text = "one axis of the grid: scale.vpps=0,1,2 or security.inverter_delay_s=0.1:0.5:0.1"
    add("--set", action="append", default=[], type=_axis, metavar="KEY=VALUES", help=text)
    text = "names or dates, a range such as 2020-01-01..2020-12-31, or all"
    add("--days", "--day", nargs="+", metavar="DAY", help=text)
    add("--profiles", nargs="+", metavar="FILE", help="build the days from these files")
    add("--timezone", metavar="NAME", help=_TIMEZONE)
    add("--notebook", metavar="NOTEBOOK", help="run this notebook or lesson for each point")
    add("--scheduler", metavar="ADDRESS", help="use a Dask cluster, not the local cores")
    _add_solving(sweep)
    _add_batch(sweep, "a parameter of the notebook; give a name again for each further value")
    return parser
