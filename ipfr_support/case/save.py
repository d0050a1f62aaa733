"""Write a case as a folder or a workbook, never over the user's files."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import tomli_w

from ipfr_support.case.schema import SERVICES, TABLES
from ipfr_support.case.settings import Settings, flatten
from ipfr_support.errors import InputError, Problem
from ipfr_support.tables import is_workbook, write_folder, write_workbook

SETTINGS_FILE = "case.toml"
SETTINGS_SHEET = "case"


def save_case(
    path: Path,
    settings: Settings,
    tables: Mapping[str, pd.DataFrame],
    extras: Mapping[str, pd.DataFrame | str],
) -> None:
    """Write every table, the empty ones as headers to fill in, and `extras` by file name."""
    files = {f"{name}.csv": _editable(name, frame) for name, frame in tables.items()} | dict(extras)
    if is_workbook(path):
        _refuse_to_overwrite(path, [path] if os.path.lexists(path) else [])
        rows = flatten(settings.to_dict()).items()
        sheets = {SETTINGS_SHEET: pd.DataFrame(rows, columns=["setting", "value"])}
        for name, content in files.items():
            if isinstance(content, str):
                content = pd.DataFrame({name: content.splitlines()})
            sheets[Path(name).stem[:31]] = content
        write_workbook(path, sheets)
        return
    if path.suffix.lower() in (".xls", ".ods", ".csv", ".toml"):
        remedy = "Give a folder, or a name that ends in .xlsx"
        raise InputError(Problem(str(path), f"a case cannot be saved as {path.suffix}", remedy))
    files[SETTINGS_FILE] = tomli_w.dumps(settings.to_dict())
    # Names are compared without case, as the loader and some disks do.
    names = {name.lower() for name in files}
    present = [*path.glob("*"), *path.glob("days/*")]
    clashes = [file for file in present if file.relative_to(path).as_posix().lower() in names]
    _refuse_to_overwrite(path, [path] if os.path.isfile(path) else clashes)
    write_folder(path, files)


def _editable(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Leave a limit empty where there is none, and so too a service that is not offered."""
    for cost, most in SERVICES.items():
        if most in frame:
            offered = (frame[cost] > 0) | (frame[most] > 0)
            frame = frame.assign(**{c: frame[c].where(offered) for c in (cost, most)})
    limits = [column.name for column in TABLES[name].columns if column.default == math.inf]
    return frame.assign(**{limit: frame[limit].replace(math.inf, math.nan) for limit in limits})


def _refuse_to_overwrite(path: Path, clashes: list[Path]) -> None:
    if clashes:
        message = f"this would overwrite {', '.join(sorted(file.name for file in clashes)[:4])}"
        message += " and more" if len(clashes) > 4 else ""
        raise InputError(Problem(str(path), message, "Choose a new name, or move the old one away"))
