"""Dates and times of day, in the spellings that downloads and spreadsheets use."""

from __future__ import annotations

import datetime as dt
import math
import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

_US_ZONES = {"PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CST": -6, "CDT": -5, "EST": -5, "EDT": -4}
_ZONES = _US_ZONES | {
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "EET": 2,
    "EEST": 3,
}
_STAMP = re.compile(
    r"(?:[A-Z]{3,9},? (?=\d+[-/. ]\w+[-/. ]|[A-Z]))?"  # the day of the week
    r"(\d{4}[-/.年]\d\d?[-/.月]\d\d?日?|\d{8}|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    r"|\d\d?[-. ]*[A-Z]{3,9}[-., ]*(?:\d{4}|\d\d)|[A-Z]{3,9}\.? \d\d?,? \d{4})?[T ,_]*(.*)",
    re.DOTALL,
)
_CLOCK = re.compile(
    r"(\d\d?)(?:[:.H]?(\d\d)(?::?(\d\d(?:[.,]\d+)?))?)? ?(?:([AP])\.? ?M\.?)?"
    r" ?([A-Z]{1,4})?(?:([+-])(\d\d?):?(\d\d)?)?"
)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_EPOCH = dt.date(1970, 1, 1)
_SPREADSHEET_EPOCH_DAYS = (dt.date(1899, 12, 30) - _EPOCH).days


@dataclass(frozen=True)
class Stamps:
    """Days since 1970, minutes since midnight, and minutes ahead of UTC: NaN where not given.

    `reasons` explains, by position, each cell that could not be read.
    """

    day: np.ndarray
    minute: np.ndarray
    offset: np.ndarray
    reasons: dict[int, str]


def iso_date(day: float) -> str:
    """Days since 1970 as YYYY-MM-DD."""
    return str(_EPOCH + dt.timedelta(days=day))


def parse_stamps(texts: np.ndarray, *, month_first: bool | None = None) -> Stamps:
    """Read a column of dates, times of day, or both.

    Whether 01/02/2024 is in January follows from the column's other dates, then from
    `month_first`. If neither tells, the cell is refused.
    """
    codes, uniques = pd.factorize(texts)
    parts = [_split(text) for text in uniques]
    clocks = {clock: _clock(clock) for clock in {clock for _, clock in parts}}
    if month_first is None and any(clock[-3:] in _US_ZONES for clock in clocks):
        month_first = True
    days, doubtful = _days({date for date, _ in parts} - {""}, month_first)
    values, reasons = np.full((len(uniques), 3), math.nan), {}
    for i, (date, clock) in enumerate(parts):
        if date in doubtful:
            reasons[i] = f"{date!r} could have the day or the month first"
        elif (time := clocks[clock]) is None or (date and math.isnan(days[date])):
            reasons[i] = f"{uniques[i].strip()[:60]!r} is not a date or a time"
        else:
            values[i] = days.get(date, math.nan), *time
    wrong = np.flatnonzero(np.isin(codes, list(reasons)))
    day, minute, offset = values[codes].T
    return Stamps(day, minute, offset, {int(i): reasons[codes[i]] for i in wrong})


def _split(text: str) -> tuple[str, str]:
    text = " ".join(unicodedata.normalize("NFKC", text[:80]).upper().split())
    if span := re.fullmatch(r"(.*:\d\d) [-–] .*\d:\d\d.*|(\d\d?:\d\d)[-–]\d\d?:\d\d", text):
        text = span[1] or span[2]  # An interval is known by its start.
    if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text):  # a spreadsheet's count of days
        days = float(text.replace(",", ".")) + _SPREADSHEET_EPOCH_DAYS
        text = f"{dt.datetime(1970, 1, 1) + dt.timedelta(seconds=round(days * 1440) * 60)}"
    elif re.fullmatch(r"1\d{9}", text):  # Unix time
        text = dt.datetime.fromtimestamp(int(text), dt.UTC).isoformat()
    found = _STAMP.fullmatch(text)
    return (found[1] or "", found[2]) if found else ("", text)


def _clock(text: str) -> tuple[float, float] | None:
    if not text:
        return math.nan, math.nan
    if not (found := _CLOCK.fullmatch(text)):
        return None
    hours, minutes, seconds, half, zone, sign, zone_hours, zone_minutes = found.groups()
    hour, minute = int(hours), int(minutes or 0) + float((seconds or "0").replace(",", ".")) / 60
    if minute >= 60 or hour * 60 + minute > 1440 or (half and hour > 12):
        return None
    if zone and zone not in _ZONES:
        return None
    if half:
        hour = hour % 12 + 12 * (half == "P")
    offset = 60 * _ZONES[zone] if zone else math.nan
    if sign:
        offset = int(f"{sign}1") * (60 * int(zone_hours) + int(zone_minutes or 0))
    return hour * 60 + minute, offset


def _days(dates: set[str], month_first: bool | None) -> tuple[dict[str, float], set[str]]:
    """Each date's day number, and the dates that could be read in two ways."""
    readings = [{date: _day(date, order) for date in dates} for order in (False, True)]

    def merit(reading: dict[str, float]) -> tuple[int, bool]:
        days = np.array(list(reading.values()))
        consecutive = len(days) > 1 and bool((np.diff(np.sort(days)) == 1).all())
        return np.isfinite(days).sum(), consecutive

    day_first_merit, month_first_merit = map(merit, readings)
    if day_first_merit != month_first_merit:
        month_first = bool(month_first_merit > day_first_merit)
    if month_first is not None:
        return readings[month_first], set()
    return readings[0], {date for date in dates if abs(readings[0][date] - readings[1][date]) > 0}


def _day(text: str, month_first: bool) -> float:
    numbers = re.findall(r"\d+", text)
    if name := re.search("[A-Z]{3}", text):
        month = str(_MONTHS.index(name[0]) + 1) if name[0] in _MONTHS else "0"
        day, year = numbers
    elif len(numbers) == 1:
        year, month, day = text[:4], text[4:6], text[6:]
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    elif month_first and "." not in text:  # Nobody puts the month first between dots.
        month, day, year = numbers
    else:
        day, month, year = numbers
    try:
        date = dt.date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    except ValueError:
        return math.nan
    return (date - _EPOCH).days if 1900 <= date.year <= 2200 else math.nan
