"""When each row of a download applies, whichever columns say so."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ipfr_support.case.importers.notes import Note
from ipfr_support.errors import InputError, Problem
from ipfr_support.tables import RawTable, Report, key
from ipfr_support.tables.columns import parse_text
from ipfr_support.tables.numbers import parse_numbers
from ipfr_support.tables.times import parse_stamps

TIME_HEADERS = frozenset(
    {"time", "date", "timestamp", "datetime", "period", "hour", "hour_ending", "year", "month"}
    | {"time_stamp", "date_time", "timestamp_hour_ending", "intervalstarttime_gmt", "opr_dt"}
)
_COUNTER = re.compile(r"(opr_|settlement_|delivery_)?(hour|hr|he|period|interval)(_?(end|beg).*)?")
_NUMERIC_TIME = re.compile(
    r"(unix_|local_|utc_)?(date_?time|time_?stamp|time|date|day)(_utc|_gmt)?"
)
_ENDING = re.compile(r"ending|(^|_|interval)end(time|_|$)|^he$")


@dataclass(frozen=True)
class Timeline:
    """For each row: days since 1970, minutes since midnight and minutes ahead of UTC.

    The day and the offset are NaN if the file does not give them. With `ending`, a row's
    interval ends at its time. With `counted`, the rows number their hours or periods.
    """

    day: np.ndarray
    minute: np.ndarray
    offset: np.ndarray
    ending: bool
    counted: bool
    columns: list[int]


def read_timeline(raw: RawTable, month_first: bool | None, notes: list[Note]) -> Timeline:
    """Find the columns that give the time and read them."""
    names = [key(header) for header in raw.headers]
    kinds = [_kind(name, cells) for name, cells in zip(names, raw.columns, strict=True)]

    def first(kind: str) -> list[int]:
        found = [i for i in range(len(names)) if kinds[i] == kind]
        # Of several stamps, an interval's start is plainest; a forecast's issue time is not wanted.
        found.sort(key=lambda i: (bool(_ENDING.search(names[i])), "start" not in names[i]))
        return found[:1]

    parts = ("year", "month", "day")
    split_date = [names.index(part) for part in parts] if set(parts) <= set(names) else []
    dates, clocks = split_date or first("date"), first("clock")
    if first("stamp"):
        dates, clocks = [], first("stamp")
    counters = [] if clocks else first("counter")
    if not clocks and not counters:
        message = "no column gives the time of day"
        remedy = "Add a column 'time' with stamps such as 2024-03-31 13:00, or number the hours"
        raise InputError(Problem(raw.file, message, remedy, raw.header_row))
    texts = np.full(len(raw.rows), "", object)
    for position in dates:
        texts = texts + ("-" if position != dates[0] else "") + parse_text(raw.columns[position])
    if dates:  # A spreadsheet's date carries a midnight.
        texts = np.array([text.removesuffix(" 00:00:00") for text in texts], object)
    if clocks:
        texts = texts + " " + parse_text(raw.columns[clocks[0]])
    stamps = parse_stamps(texts, month_first=month_first)
    (source,) = clocks or counters
    ending = bool(_ENDING.search(names[source]))
    minute = stamps.minute
    if counters:
        minute = _count_minutes(names[source], parse_text(raw.columns[source]), stamps.day)
        ending = ending or (not (minute == 0).any() and "beg" not in names[source])
        minute[ending & (minute == 0)] = np.nan
        text = f"{raw.headers[source]!r} counts from {int(ending)} at midnight."
        notes.append(Note("assumed", raw.file, text))
    # Some programs write a bare date for midnight.
    minute = np.where(np.isnan(minute) & np.isfinite(stamps.day) & (not dates), 0, minute)
    unknown = np.isnan(minute) | (np.isnan(stamps.day) & np.isfinite(stamps.day).any())
    _refuse(raw, source, stamps.reasons, unknown)
    offset = stamps.offset
    if np.isnan(offset).all() and re.search("(^|_)(utc|gmt)($|_)", names[source]):
        offset = np.zeros(len(offset))
    zoned = np.isfinite(offset)
    if zoned.any() and not (zoned.all() and np.ptp(offset) <= 120):
        message, remedy = "the stamps disagree about their time zone", "Write them all alike"
        row = int(raw.rows[np.argmax(offset != offset[0])])
        raise InputError(Problem(raw.file, message, remedy, row, raw.headers[source]))
    if not ending and not counters and _runs_to_midnight(stamps.day, minute):
        ending = True
        text = "The stamps run up to midnight rather than from it, so each ends its interval."
        notes.append(Note("assumed", raw.file, text))
    used = [i for i in range(len(names)) if kinds[i]] + split_date
    return Timeline(stamps.day, minute, offset, bool(ending), bool(counters), used)


def _kind(name: str, cells: np.ndarray) -> str:
    """Whether a column holds stamps, dates, clock times or a count of hours; "" if none."""
    sample = parse_text(cells[:30])
    sample = sample[sample != ""]
    if not len(sample):
        return ""
    numeric = (
        np.mean([bool(re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?", text)) for text in sample]) > 0.5
    )
    if numeric and _COUNTER.fullmatch(name):
        return "counter"
    # 25000 is a spreadsheet's date only under a header such as 'date', never 'real-time load'.
    dotted = re.fullmatch(r"\d+\.\d+\.\d+", sample[0])
    if numeric and not dotted and not _NUMERIC_TIME.fullmatch(name):
        return ""
    stamps = parse_stamps(sample, month_first=True)
    dated, timed = np.isfinite(stamps.day).mean() > 0.5, np.isfinite(stamps.minute).mean() > 0.5
    if dated:
        return "stamp" if (timed and np.nanmax(stamps.minute) > 0) or _is_stamp(name) else "date"
    # Day 6 is not six o'clock, and 0.50 could be half an hour or 50 minutes.
    doubtful = numeric and ("time" not in name or re.search("[.,]", "".join(sample)))
    return "clock" if timed and not doubtful else ""


def _is_stamp(name: str) -> bool:
    return "time" in name or name == "period"


def _count_minutes(name: str, texts: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Hours last an hour. Periods share out a usual day."""
    counts, _ = parse_numbers(texts, ".")
    counts[(counts < 0) | (counts > 300) | (np.floor(counts) != counts)] = np.nan
    if not re.search("period|interval", name) or np.isnan(counts).any():
        return np.where(counts > 25, np.nan, counts * 60)
    order = np.argsort(days, kind="stable")
    starts = np.unique(days[order], return_index=True)[1]
    usual = np.median(np.fmax.reduceat(counts[order], starts)) + (np.nanmin(counts) == 0)
    return counts * min((60, 30, 15, 10, 5), key=lambda minutes: abs(minutes * usual - 1440))


def _runs_to_midnight(day: np.ndarray, minute: np.ndarray) -> bool:
    if minute.max() == 1440:
        return bool(minute.min() > 0)
    instants = np.unique(day * 1440 + minute) if np.isfinite(day).all() else minute
    return len(instants) > 2 and instants[-1] % 1440 == 0 < instants[0] % 1440 == (
        instants[1] - instants[0]
    )


def _refuse(raw: RawTable, column: int, reasons: dict[int, str], unknown: np.ndarray) -> None:
    def explain(i: int) -> tuple[str, str]:
        remedy = "Write it as 2024-03-31 13:00, or remove the row"
        if "month first" in reasons.get(i, ""):
            remedy = "Write the dates as YYYY-MM-DD, or name the day with --date"
        return reasons.get(i, "the date or time is missing or impossible"), remedy

    report = Report()
    report.cells(raw.file, raw.rows, raw.headers[column], np.flatnonzero(unknown), explain)
    report.raise_any()
