"""The matrices of a MATPOWER case file."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matpowercaseframes.constants import COLUMNS
from matpowercaseframes.reader import parse_file

from ipfr_support.errors import InputError, Problem
from ipfr_support.tables import Report, read_text
from ipfr_support.tables.text import read_bytes

# Each matrix is needed as far as this column.
_LAST_COLUMNS = {"bus": "GS", "gen": "PMIN", "branch": "BR_STATUS"}


@dataclass(frozen=True)
class MatpowerFile:
    """Each matrix has MATPOWER's column names, and is indexed by the lines of the file."""

    name: str
    base_mva: float
    bus: pd.DataFrame
    gen: pd.DataFrame
    branch: pd.DataFrame
    gencost: list[tuple[int, list[float]]]
    dc_lines: int


def read_matpower(path: Path) -> MatpowerFile:
    """Read a version 2 case that consists of plain matrices. No code in it is run."""
    code = _code(path)
    if not re.search(r"^\s*mpc\.bus\s*=", code, re.MULTILINE):
        remedy = "Give a version 2 text case, as MATPOWER's savecase writes to a .m file"
        raise InputError(Problem(path.name, "there is no mpc.bus matrix", remedy))
    if edit := re.search(
        r"^[ \t]*mpc(\.(bus|gen|branch|gencost)\s*\(|\s*=\s*\w+\(\s*mpc)", code, re.M
    ):
        message = "this line changes the data with MATLAB code, which is not run here"
        remedy = "Load the case in MATPOWER or Octave and write it out with savecase"
        raise InputError(Problem(path.name, message, remedy, _line(code, edit.start())))
    report = Report()
    frames = {}
    for name, last in _LAST_COLUMNS.items():
        columns = COLUMNS[name][: COLUMNS[name].index(last) + 1]
        rows = _matrix(path.name, code, name, len(columns), report)
        if not rows and name != "branch" and not report.problems:
            report.add(path.name, f"mpc.{name} is missing or empty", "Add it")
        data = np.reshape([row[: len(columns)] for _, row in rows], (-1, len(columns)))
        frames[name] = pd.DataFrame(data, [line for line, _ in rows], columns)
    gencost = _matrix(path.name, code, "gencost", 5, report)
    if not report.problems and 0 < len(gencost) < len(frames["gen"]):
        message = f"mpc.gencost has {len(gencost)} rows for {len(frames['gen'])} generators"
        report.add(path.name, message, "Give each generator a row", gencost[0][0])
    base = re.search(r"mpc\.baseMVA\s*=\s*(\d+\.?\d*(?:[eE]\+?\d+)?)\s*(;|$)", code, re.MULTILINE)
    if base is None:
        report.add(path.name, "mpc.baseMVA is missing or not a number", "Add mpc.baseMVA = 100;")
    dc_lines = len(_matrix(path.name, code, "dcline", 2, report))
    report.raise_any()
    assert base is not None
    return MatpowerFile(path.name, float(base[1]), gencost=gencost, dc_lines=dc_lines, **frames)


def _code(path: Path) -> str:
    """The file without its comments, line for line."""
    try:
        text = read_text(path)
    except InputError:
        # Only comments and names hold letters, so their code page does not matter.
        text = read_bytes(path).decode("latin-1").replace("\r\n", "\n")
    block = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", re.DOTALL | re.MULTILINE)
    return re.sub("[%#].*", "", block.sub(lambda found: "\n" * found[0].count("\n"), text))


def _line(code: str, position: int) -> int:
    return code.count("\n", 0, position) + 1


def _matrix(
    file: str, code: str, name: str, width: int, report: Report
) -> list[tuple[int, list[float]]]:
    """Each row of a matrix with its line. As in MATLAB, the last assignment holds."""
    starts = list(re.finditer(rf"^[ \t]*mpc\.{name}\s*=\s*\[", code, re.MULTILINE))
    if not starts:
        return []
    first = _line(code, starts[-1].end())
    body, closed, after = code[starts[-1].end() :].partition("]")
    if not closed or "=" in body or not re.match(r"[ \t]*(;|\n|$)", after):
        message = f"mpc.{name} is cut short, or is not a plain matrix"
        report.add(file, message, "End it with ]; and check that the file is whole", first)
        return []
    # The parser wants one row to a line, with only blanks between the numbers.
    lines, texts, line = [], [], first
    for text in re.sub(r"\.\.\..*\n", "\v", body).replace(",", " ").split("\n"):
        for row in filter(str.strip, text.split(";")):
            lines.append(line)
            texts.append(" ".join(row.split()))
        line += 1 + text.count("\v")
    rows = parse_file(name, f"mpc.{name} = [\n" + "\n".join(texts) + "\n];")
    usual = len(rows[0]) if rows and name != "gencost" else 0
    good = []
    for line, row in zip(lines, rows, strict=True):
        if words := [cell for cell in row if isinstance(cell, str) or cell != cell]:
            report.add(file, f"{words[0]!r} in mpc.{name} is not a number", "Write a number", line)
        elif len(row) < width or len(row) != (usual or len(row)):
            message = f"this row of mpc.{name} has {len(row)} numbers, not {max(width, usual)}"
            report.add(file, message, "Complete it", line)
        else:
            good.append((line, [float(cell) for cell in row]))
    return good
