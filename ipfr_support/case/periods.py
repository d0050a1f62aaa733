"""The profiles table, whose rows are the periods and whose columns the user names."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ipfr_support.case.schema import DISTURBANCE, NOT_PROFILES, TABLES, fraction
from ipfr_support.tables import Column, RawTable, Report, convert, key
from ipfr_support.tables.columns import closest, is_remark, is_row_index, parse_text
from ipfr_support.tables.times import MINUTE, common_clocks, parse_stamps

_TIME_HEADERS = ("time", "timestamp", "time_stamp", "datetime", "date_time", "date")


def convert_profiles(raw: RawTable, period_hours: float, report: Report) -> pd.DataFrame:
    """Type the profiles table and put its periods in order."""
    raw = _number_periods(_gather_time(raw), period_hours, report)
    headers, names = raw.headers, [key(header) for header in raw.headers]
    period, load = TABLES["profiles"].columns
    columns = [period, *([Column("time", "text")] if "time" in names else []), load]
    absent = [name for name in ("period", "load_mw", "disturbance_mw") if name not in names]
    for position, (header, name) in enumerate(zip(headers, names, strict=True)):
        if name == "disturbance_mw":
            columns.append(DISTURBANCE)
        elif name in NOT_PROFILES or not name or is_remark(header) or is_row_index(raw, position):
            continue
        elif not closest(name, absent, 0.72):  # A near miss is left to be reported as misspelt.
            columns.append(fraction(name))
    frame = convert(raw, list(dict.fromkeys(columns)), report)
    return _in_order(frame, raw.file, report)


def _gather_time(raw: RawTable) -> RawTable:
    """Join the columns that hold dates and times into one, named `time`."""
    names = [key(header) for header in raw.headers]
    chosen = [names.index(name) for name in reversed(_TIME_HEADERS) if name in names]
    if not chosen and names and names[0] in ("period", "hour", "") and len(raw.rows):
        first = parse_text(raw.columns[0][:1])[0]
        chosen = [0] if re.search(r"\d[-:/]\d", first) else []
    if not chosen:
        return raw
    parts = zip(*(parse_text(raw.columns[i]) for i in chosen), strict=True)
    rest = [i for i in range(len(names)) if i not in chosen]
    return replace(
        raw,
        headers=[*(raw.headers[i] for i in rest), "time"],
        columns=[*(raw.columns[i] for i in rest), np.array([*map(" ".join, parts)], object)],
    )


def _number_periods(raw: RawTable, period_hours: float, report: Report) -> RawTable:
    """Give periods to a table that has only time stamps. Beside periods, stamps are mere labels."""
    names = [key(header) for header in raw.headers]
    if "period" in names or "time" not in names:
        return raw
    texts = parse_text(raw.columns[-1])
    # Only the steps between stamps matter here, so a lone 01/02/2024 may be read either way.
    stamps = parse_stamps(texts, month_first=True)
    remedy = "Write it as 2024-03-31 13:00, or number the rows in a period column"
    unread = np.flatnonzero(stamps["reason"] != "")
    report.cells(raw.file, raw.rows, "time", unread, lambda i: (stamps["reason"][i], remedy))
    days = (stamps["day"] - pd.Timestamp(0)) / MINUTE
    instants = np.nansum([days, stamps["minute"], -stamps["offset"]], axis=0)
    step, undated = 60 * period_hours, days.isna().all()
    order = np.arange(len(texts))
    if not undated and len(np.unique(instants)) == len(instants):
        order = np.argsort(instants)
    steps = np.diff(instants[order], prepend=instants[order][:1] - step)
    errors = (steps - step + 720) % 1440 - 720 if undated else steps - step
    wrong = (np.abs(errors) > 0.5) & ~_is_clock_change(errors, stamps.iloc[order])
    if not len(unread):
        report.cells(
            raw.file,
            raw.rows[order],
            "time",
            np.flatnonzero(wrong),
            lambda i: (
                f"{texts[order[i]]!r} comes {steps[i]:g} minutes after the stamp before it, "
                f"but period_hours is {period_hours:g}",
                "Give one row to each period, or resample with 'ipfr new DIR --profiles FILE'",
            ),
        )
    periods = np.argsort(order) + 1
    return replace(raw, headers=[*raw.headers, "period"], columns=[*raw.columns, periods])


def _is_clock_change(errors: np.ndarray, stamps: pd.DataFrame) -> np.ndarray:
    """Mark the hours that a wall clock skips or repeats: no other gap may pass for one."""
    marks = np.zeros(len(errors), bool)
    for i in np.flatnonzero(np.abs(errors) == 60):
        day, minute, offset, _ = stamps.iloc[i]
        if pd.notna(day) and np.isnan(offset):
            walls = common_clocks(day).values()
            marks[i] = any(minute in wall[1:][np.diff(wall) - 1 == errors[i]] for wall in walls)
    return marks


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
