"""When each row of a download applies."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ipfr_support.case.importers.notes import NoProfiles, column_flag, listing
from ipfr_support.case.importers.sources import NAMED_ZONES, Source, matching
from ipfr_support.errors import InputError, Problem
from ipfr_support.tables import key
from ipfr_support.tables.columns import parse_text
from ipfr_support.tables.times import DAY, MINUTE, parse_stamps

UNDATED = pd.Timestamp(0)
FINER_DATA = "Use hourly or finer data"
_COUNTER = "(opr_|settlement_|delivery_)?(hour|hr|he|period|interval)(_?(end|beg).*)?"
_NUMERIC_TIME = "(unix_|local_|utc_)?(date_?time|time_?stamp|time|date|day)(_utc|_gmt)?"
_ENDING = "(.*ending|(.*_|interval)?end(time)?)(_.*)?|he"
_STARTING = ".*(start|begin|anfang).*|.*_von"
_UTC = "(.*_)?(utc|gmt)(_.*)?"


class Timeline(NamedTuple):
    """`stamps` is as from `parse_stamps`, on the clock of `zone` where it has no offset."""

    stamps: pd.DataFrame
    zone: str | None
    ending: bool  # Each row's interval ends at its time.
    counted: bool  # The rows number their hours or periods.
    description: str


def time_columns(file: str, table: pd.DataFrame, source: Source) -> tuple[list[str], list[str]]:
    """The columns that together give the time, and any other that gives it in UTC."""
    if source.time or source.utc:
        local = [name for part in source.time.split() for name in matching(part, table)[:1]]
        return local, matching(source.utc, table)
    kinds, doubts = {name: column_kind(name, table[name]) for name in table}, list[str]()

    def the(kind: str, names: list[str]) -> list[str]:
        found = [name for name in names if kinds[name] == kind]
        starts = [name for name in found if not matching(_ENDING, [name])] or found
        if len(found := matching(f"{_STARTING} > hour|hr > .*", starts)) > 1:
            doubts.extend(found)
        return found[:1]

    in_utc = matching(_UTC, table)
    utc, local = the("stamp", in_utc), the("stamp", [n for n in table if n not in in_utc])
    if not local and not utc:
        split = [name for part in ("year", "month", "day") for name in matching(part, table)]
        dates = split if len(split) == 3 else the("date", list(table))
        times = the("clock", list(table)) or the("counter", list(table))
        if not times:
            message = f"no column gives the time of day, among {listing(map(repr, table), 40)}"
            remedy = f"If this is daily or coarser data, {FINER_DATA.lower()}. Otherwise write"
            remedy += " stamps as 2024-03-31 13:00, or head the column that counts hours 'hour'"
            raise NoProfiles(Problem(file, message, remedy))
        local = dates + times
    if doubts:
        message = f"{listing(map(repr, doubts))} could each give the time"
        remedy = f"Choose, as in {column_flag('time', local or utc)} for the first"
        raise InputError(Problem(file, message, remedy))
    return local, utc


def refuse_daily(file: str, times: pd.DataFrame) -> None:
    """Refuse time columns whose many dates all have the same time of day, or have none."""
    texts = parse_text(times.iloc[:, 0].drop_duplicates().to_numpy()[:300])
    # A daily stamp in UTC shows two times of day, one for summer and one for winter.
    clocks = parse_stamps(texts, month_first=True)["minute"].nunique()
    if all(re.fullmatch(r"(19|20)\d\d(-\d\d)?", text) for text in texts):
        clocks = 0  # These are years or months, though 2024 alone could be 20:24.
    unreadable = not clocks and re.search(r"\d:\d\d|\d ?[ap]\.?m\b", " ".join(texts).lower())
    in_other_columns = (times.iloc[:, 1:].nunique() > 1).any()
    if clocks <= 2 and len(texts) > 2 * clocks + 1 and not (unreadable or in_other_columns):
        message = f"this is daily or coarser data, with stamps such as {texts[0]!r}"
        raise NoProfiles(Problem(file, message, FINER_DATA, column=times.columns[0]))


def column_kind(name: str, cells: pd.Series) -> str:
    """Whether a column holds stamps, dates, clock times or a count of hours; "" if none."""
    sample = parse_text(cells[cells != ""].to_numpy()[:30])
    numeric = sum(bool(re.fullmatch(r"[-+]?\d*[.,]?\d*(e[-+]?\d+)?", text)) for text in sample)
    # 25000 is a spreadsheet's date only under a header such as 'date', never 'real-time load'.
    if 2 * numeric >= len(sample) and not matching(_NUMERIC_TIME, [name]):
        return "counter" if numeric and matching(_COUNTER, [name]) else ""
    stamps = parse_stamps(sample, month_first=True)
    dated, timed = stamps[["day", "minute"]].notna().mean() > 0.5
    if dated:
        is_stamp = timed and (stamps["minute"].max() > 0 or matching(".*time.*|period", [name]))
        return "stamp" if is_stamp else "date"
    # Day 6 is not six o'clock, and 0.50 could be half an hour or 50 minutes.
    doubtful = numeric and ("time" not in key(name) or re.search("[.,]", "".join(sample)))
    return "clock" if timed and not doubtful else ""


def read_timeline(
    file: str,
    table: pd.DataFrame,
    local: list[str],
    utc: list[str],
    source: Source,
    title: str,
    asked: Any,
) -> Timeline:
    """Read the time. The day `asked` for settles 01/02/2024, and dates a file that has no date."""

    def parse(texts: np.ndarray) -> pd.DataFrame:
        return parse_stamps(texts, month_first=source.month_first, holding=asked)

    names = local or utc
    texts, last = [parse_text(table[name].to_numpy()) for name in names], names[-1]
    if len(texts) > 3:  # year, month and day
        texts[:3] = [texts[0] + "-" + texts[1] + "-" + texts[2]]
    counts = pd.to_numeric(pd.Series(texts[-1]).str.normalize("NFKC"), errors="coerce")
    counted = counts.median() <= 300 and column_kind(last, table[last]) != "clock"
    stamps = parse(np.full(len(table), "", object) if counted and len(texts) == 1 else texts[0])
    _refuse_unknown_order(file, names[0], texts[0][stamps["reason"].str.endswith("month first")])
    for more in map(parse, texts[1 : len(texts) - counted]):
        stamps = more.replace("", None).fillna(stamps)
    ending = source.ending if source.ending is not None else bool(matching(_ENDING, [last]))
    if counted:
        stamps["minute"] = _count_minutes(last, counts, stamps["day"])
        ending = ending or ((counts != 0).all() and "beg" not in key(last))
        stamps.loc[ending & (counts == 0), "minute"] = np.nan
    elif len(texts) == 1:  # Some programs write a bare date for midnight.
        stamps.loc[stamps["day"].notna() & stamps["minute"].isna(), "minute"] = 0
    if local and utc:
        other = parse(parse_text(table[utc[0]].to_numpy()))
        ahead = (stamps["day"] - other["day"]) / MINUTE + stamps["minute"]
        stamps["offset"] = ahead - other["minute"].fillna(0)
    stamps["offset"] = stamps["offset"].where(stamps["offset"].abs() <= 14 * 60)
    description = f"The time is {' + '.join(map(repr, names))}"
    if stamps["day"].isna().all() and (stamps["reason"] == "").any():
        dates = re.findall(r"(?<!\d)(\d\d?/\d\d?/\d{4}|[12]\d{3}[-_]?\d\d[-_]?\d\d)(?!\d)", title)
        days = parse(np.array([re.sub("[-_]", "", date) for date in ["", *dates]], object))["day"]
        stamps["day"] = next(iter(days.dropna()), asked or UNDATED)
        description += ", on the day in the title or the file's name" * bool(days.count())
        # A midnight after late evening starts the next day.
        stamps["day"] += (stamps["minute"].diff() < -720).cumsum() * DAY
    if source.ending is not False and not counted and not matching(_STARTING, [last]):
        stamps["minute"] = _with_closing_midnights(stamps)
        ending = ending or _runs_to_midnight(stamps)
    said = [*names, texts[0][0]] if local else ["utc"]
    zones = [zone for name, zone in NAMED_ZONES.items() if matching(f"(.*_)?({name})(_.*)?", said)]
    description += f", at the {'end' if ending else 'start'} of each interval"
    stamps.index = table.index
    return Timeline(stamps, (*zones, source.zone)[0], bool(ending), bool(counted), description)


def _refuse_unknown_order(file: str, column: str, doubtful: np.ndarray) -> None:
    """Ask once about all the dates that could have the day or the month first."""
    if len(doubtful):
        # The first and last stamps may lie on a day that the file barely touches.
        middle = doubtful[[len(doubtful) // 2]]
        one, other = (parse_stamps(middle, month_first=first)["day"][0] for first in (False, True))
        message = f"dates such as {middle[0]!r} could have the day or the month first"
        remedy = f"Use --date {one:%Y-%m-%d} if the day is first, or --date {other:%Y-%m-%d} if not"
        raise InputError(Problem(file, message, remedy, column=column))


def _count_minutes(name: str, counts: pd.Series, days: pd.Series) -> pd.Series:
    """Hours last an hour. Periods share out a usual day."""
    counts = counts.where(counts.between(0, 300) & (counts % 1 == 0))
    if not re.search("period|interval", key(name)):
        return 60 * counts.where(counts <= 25)
    usual = counts.groupby(days, dropna=False).max().median() + (counts.min() == 0)
    usual = max(usual, 48) if "settlement" in key(name) else usual
    return counts * min((60, 30, 15, 10, 5), key=lambda minutes: abs(minutes * usual - 1440))


def _with_closing_midnights(stamps: pd.DataFrame) -> pd.Series:
    """The minutes, with 00:00 as 24:00 if only that reading puts the rows in order."""
    minute, midnight = stamps["minute"], (stamps["day"] - UNDATED) / MINUTE
    closing = minute.replace(0, 1440)
    as_written, as_closing = ((midnight + m).dropna().drop_duplicates() for m in (minute, closing))
    in_order = as_closing.is_monotonic_increasing and not as_written.is_monotonic_increasing
    return closing if in_order else minute


def _runs_to_midnight(stamps: pd.DataFrame) -> bool:
    """Whether the stamps run up to midnight rather than from it, so that each ends its interval."""
    if stamps["minute"].max() == 1440:
        return stamps["minute"].min() > 0
    at = np.unique(((stamps["day"] - UNDATED) / MINUTE + stamps["minute"]).dropna())
    return len(at) > 2 and at[-1] % 1440 == 0 < at[0] % 1440 <= np.median(np.diff(at))
