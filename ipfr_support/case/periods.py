"""The profiles table, whose rows are the periods and whose columns the user names."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ipfr_support.case.schema import DISTURBANCE, NOT_PROFILES, TABLES, fraction
from ipfr_support.tables import Column, RawTable, Report, convert, key
from ipfr_support.tables.columns import closest, is_remark, is_row_index

TIME_HEADERS = ("time", "timestamp", "time_stamp", "datetime", "date_time", "date")


def convert_profiles(raw: RawTable, period_hours: float, report: Report) -> pd.DataFrame:
    """Type the profiles table and put its periods in order."""
    names = ["time" if key(header) in TIME_HEADERS else key(header) for header in raw.headers]
    headers = ["time" if n == "time" else h for n, h in zip(names, raw.headers, strict=True)]
    raw = replace(raw, headers=headers)
    if "period" not in names and "time" in names:
        periods = np.arange(1, len(raw.rows) + 1)
        raw = replace(raw, headers=[*headers, "period"], columns=[*raw.columns, periods])
        names.append("period")
    period, load = TABLES["profiles"].columns
    columns = [period, *([Column("time", "text")] if "time" in names else []), load]
    absent = [name for name in ("period", "load_mw", "disturbance_mw") if name not in names]
    for position, (header, name) in enumerate(zip(headers, names, strict=False)):
        if name == "disturbance_mw":
            columns.append(DISTURBANCE)
        elif name in NOT_PROFILES or not name or is_remark(header) or is_row_index(raw, position):
            continue
        elif not closest(name, absent, 0.72):  # A near miss is left to be reported as misspelt.
            columns.append(fraction(name))
    frame = convert(raw, list(dict.fromkeys(columns)), report)
    return _in_order(frame, raw.file, report)


def _in_order(frame: pd.DataFrame, file: str, report: Report) -> pd.DataFrame:
    periods = frame["period"].to_numpy()
    expected = np.arange(1, len(frame) + 1)
    if np.array_equal(periods, expected) or np.isnan(periods).any():
        return frame
    remedy = "Number the periods 1, 2, 3 and so on, once each"
    rows = frame.index.to_numpy()
    repeats = np.flatnonzero(frame["period"].duplicated())
    report.cells(file, rows, "period", repeats, lambda i: (f"period {periods[i]} repeats", remedy))
    missing = np.setdiff1d(expected[expected < periods.max()], periods)
    if len(missing):
        after = int(rows[np.argmin(np.where(periods > missing[0], periods, np.inf))])
        report.add(file, f"period {missing[0]} is missing", remedy, after, "period")
    return frame.sort_values("period")
