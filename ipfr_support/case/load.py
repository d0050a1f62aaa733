"""Read a case from a folder, a workbook or the bundled data."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ipfr_support.case.build import build
from ipfr_support.case.model import Case
from ipfr_support.case.schema import TABLES
from ipfr_support.case.settings import RawSettings, flatten
from ipfr_support.errors import InputError, Problem
from ipfr_support.tables import read_table, read_text, suggest

BUNDLED = Path(__file__).parent / "data"
Source = str | os.PathLike[str] | Case


def load_case(
    source: Source = "ieee30", *, day: Any = None, overrides: Mapping[str, Any] | None = None
) -> Case:
    """Read and check a case."""
    if isinstance(source, Case):
        return source.with_changes(overrides or {})
    path = Path(source) if Path(source).exists() else BUNDLED / source
    if not path.is_dir():
        raise InputError(Problem(str(source), "there is no such case", "Check the path"))
    day = str(day) if day else None
    if day and day not in case_days(source):
        raise InputError(Problem(str(source), f"no day {day}", suggest(day, case_days(source))))
    files = {name: path / f"{name}.csv" for name in TABLES}
    if day:
        files["profiles"] = path / "days" / f"{day}.csv"
    raws = {n: read_table(f, TABLES[n].names) for n, f in files.items() if f.exists()}
    toml = path / "case.toml"
    values = flatten(tomllib.loads(read_text(toml))) if toml.exists() else {}
    settings, tables = build(RawSettings("case.toml", values), raws)
    return Case(settings, day, {}, **tables).with_changes(overrides or {})


def case_days(source: str | os.PathLike[str] = "ieee30") -> list[str]:
    """List the days that a case folder holds."""
    path = Path(source) if Path(source).exists() else BUNDLED / source
    return sorted(file.stem for file in path.glob("days/*.csv"))
