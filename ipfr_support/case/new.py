"""Start a case of one's own from a bundled case, a network file and downloaded profiles."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from ipfr_support.case.importers.days import Files, ProfileDays
from ipfr_support.case.importers.notes import Note, notes_frame
from ipfr_support.case.load import Location, day_files, load_case, locate
from ipfr_support.case.model import Case
from ipfr_support.case.save import save_case
from ipfr_support.case.schema import TABLES
from ipfr_support.errors import InputError, Problem
from ipfr_support.tables import is_workbook, read_text

_DEFAULT = "ieee30"


def new_case(
    target: Location,
    *,
    source: Location | Case | None = None,
    matpower: Location | None = None,
    profiles: Files = (),
    date: object = None,
    timezone: str | None = None,
) -> pd.DataFrame:
    """Write an editable case, never over an existing file.

    Parameters
    ----------
    target
        A folder, or a workbook if it ends in .xlsx.
    source
        The case to start from, as in `load_case`; "ieee30" unless `matpower` is given.
    matpower
        A MATPOWER .m file that gives the network, the generators and the peak load.
    profiles
        Files of load, wind and solar over time, resampled to the periods and scaled to the case.
    date
        The day to take from those files. Without files, one of the source's own days.
    timezone
        An IANA name, such as "Europe/Berlin", for files stamped in UTC.

    Returns
    -------
    pandas.DataFrame
        Everything that was assumed, changed or found wrong: kind, file, time and note. The case
        holds a copy, as notes.csv or a sheet.

    Raises
    ------
    InputError
        If a file cannot be used or would be overwritten. Nothing is written then.
    """
    if matpower is not None and source is not None:
        remedy = "Give either a case to start from or a MATPOWER file"
        raise InputError(Problem(str(matpower), "there are two systems to start from", remedy))
    date = None if date == "" else date
    day = None if profiles or date is None else str(date)
    source = _DEFAULT if source is None else source
    case = load_case(source, day=day)
    extras: dict[str, pd.DataFrame | str] = {}
    if matpower is not None:
        # The parser is loaded only when it is needed.
        from ipfr_support.case.importers.matpower import import_matpower

        case, notes = import_matpower(
            Path(matpower).expanduser(), case.profiles["load_mw"].to_numpy()
        )
        if not profiles:
            shape = f"{_DEFAULT}'s {day or 'default'} day"
            text = f"The load has the shape of {shape}, whose source that case credits."
            notes.append(Note("assumed", Path(matpower).name, text))
    else:
        text = f"The case is a copy of {case.settings.name}" + (
            f" on its {day} day." if day else "."
        )
        notes = [Note("read", case.settings.name, text)]
        if not isinstance(source, Case):
            extras = _companions(locate(source), with_days=not profiles and not is_workbook(target))
    report = notes_frame(notes)
    if profiles:
        case, more = ProfileDays(case, profiles, timezone=timezone, date=date).case_for(date)
        report = pd.concat([report, more], ignore_index=True)
    tables = {name: getattr(case, name) for name in TABLES}
    save_case(Path(target).expanduser(), case.settings, tables, {"notes.csv": report, **extras})
    return report


def _companions(folder: Path, *, with_days: bool) -> dict[str, pd.DataFrame | str]:
    """The credits that must travel with a case's data, and its other days."""
    files = [*folder.glob("SOURCES.md"), *sorted(folder.glob("NOTICE*.md"))]
    files += day_files(folder).values() if with_days else []
    return {file.relative_to(folder).as_posix(): read_text(file) for file in files}
