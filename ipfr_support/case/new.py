"""Start a case of one's own from a bundled case, a network file and downloaded profiles."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ipfr_support.case.importers.days import Files, ProfileDays
from ipfr_support.case.importers.notes import Notes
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
    columns: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Write an editable case, never over an existing file.

    Parameters
    ----------
    target
        A folder, or a workbook if it ends in .xlsx.
    source
        The case to start from, as in `load_case`; "ieee30" unless `matpower` is given.
    matpower
        A MATPOWER .m or .mat file that gives the network, the generators and the peak load.
    profiles
        Files of load, wind and solar over time, resampled to the periods and scaled to the case.
    date
        The day to take from those files. Without files, one of the source's own days.
    timezone
        An IANA name, such as "Europe/Berlin", for files stamped in UTC.
    columns
        What to take from those files where their headers leave a doubt, such as
        ``{"load": "NAME", "wind": "A+B"}``. The keys are load, wind, solar, time, area, and the
        names of the case's profiles.

    Returns
    -------
    pandas.DataFrame
        Everything that was assumed, changed or found wrong: kind, file, time and note. It ends
        with what was taken for each quantity (kind "took") and any "warning". The case holds a
        copy, as notes.csv or a sheet.

    Raises
    ------
    InputError
        If a file cannot be used or would be overwritten. Nothing is written then.
    """
    if matpower is not None and source is not None:
        remedy = "Give either a case to start from or a MATPOWER file"
        raise InputError(Problem(str(matpower), "there are two systems to start from", remedy))
    if columns and not profiles:
        remedy = "Name the profile files too, or leave this option out"
        raise InputError(Problem("--column", "there are no files to choose from", remedy))
    date = None if date == "" else date
    day = None if profiles or date is None else str(date)
    source = _DEFAULT if source is None else source
    case = load_case(source, day=day)
    extras: dict[str, pd.DataFrame | str] = {}
    if matpower is not None:
        # The parser is loaded only when it is needed.
        from ipfr_support.case.importers.matpower import import_matpower

        case, notes = import_matpower(Path(matpower).expanduser(), case.profiles)
        if not profiles:
            text = f"The file has no time of day, so {_DEFAULT}'s {day or 'default'} day, whose"
            notes.add(
                "warning", f"{text} source that case credits, shapes", case.profiles.columns[1:]
            )
    else:
        notes = Notes(case.settings.name)
        notes.add("read", f"The case is a copy of {notes.file}" + f" on its {day} day" * bool(day))
        if not isinstance(source, Case):
            extras = _companions(locate(source), with_days=not profiles and not is_workbook(target))
    if profiles:
        days = ProfileDays(case, profiles, timezone=timezone, date=date, columns=columns)
        case, more = days.case_for(date)
        notes += more.itertuples(index=False, name=None)
    report = notes.frame()
    tables = {name: getattr(case, name) for name in TABLES}
    save_case(Path(target).expanduser(), case.settings, tables, {"notes.csv": report, **extras})
    return report


def _companions(folder: Path, *, with_days: bool) -> dict[str, pd.DataFrame | str]:
    """The credits that must travel with a case's data, and its other days."""
    files = [*folder.glob("SOURCES.md"), *sorted(folder.glob("NOTICE*.md"))]
    files += day_files(folder).values() if with_days else []
    return {file.relative_to(folder).as_posix(): read_text(file) for file in files}
