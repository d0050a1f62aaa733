"""Dates and times as downloads and spreadsheets spell them, and how a day's clock runs."""

import datetime as dt
import re
import unicodedata

import numpy as np
import pandas as pd

Zone = str | dt.tzinfo
DAY, MINUTE = pd.Timedelta(days=1), pd.Timedelta(minutes=1)
# Between them, these change their clocks when most places do that change at all.
COMMON_ZONES = (
    *(f"America/{city}" for city in ("Los_Angeles", "Denver", "Chicago", "New_York")),
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "Australia/Sydney", "Pacific/Auckland"),
)
_US_HOURS = {"PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CST": -6, "CDT": -5, "EST": -5, "EDT": -4}
_HOURS = _US_HOURS | {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "EET": 2}
_HOURS |= {"EEST": 3}
_STAMP = re.compile(
    r"(?:[A-Z]{3,9},? (?=\d+[-/. ]\w+[-/. ]|[A-Z]))?"  # the day of the week
    r"(?P<date>\d{4}[-/.年]\d\d?[-/.月]\d\d?日?|\d{8}|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    r"|\d\d?[-. ]*[A-Z]{3,9}[-., ]*(?:\d{4}|\d\d)|[A-Z]{3,9}\.? \d\d?,? \d{4})?+[T ,_]*"
    r"(?:(?P<h>\d\d?)(?:[:.H]?(?P<m>[0-5]\d)(?::?(?P<s>[0-5]\d)(?:[.,](?P<part>\d+))?)?)?"
    r" ?(?:(?P<half>[AP])\.? ?M\.?)?)?"
    rf" ?(?P<zone>{'|'.join(_HOURS)})?(?:(?P<sign>[+-])(?P<zone_h>\d\d?):?(?P<zone_m>\d\d)?)?"
)
_FORMS = ("%Y-%m-%d", "%Y%m%d", "%d-%b-%Y", "%d-%b-%y", "%b-%d-%Y")


def parse_stamps(
    texts: np.ndarray, *, month_first: bool | None = None, holding: pd.Timestamp | None = None
) -> pd.DataFrame:
    """Read dates, times or both as `day`, `minute` and `offset` from UTC, blank where not given.

    `reason` explains each cell that cannot be read. Whether 01/02/2024 is in January follows from
    the other dates, then from `month_first`, then from the reading nearer to `holding`.
    """
    codes, uniques = pd.factorize(texts)
    found = [_STAMP.fullmatch(_tidy(text)) for text in uniques]
    rows = [match.groups("") if match else ("?",) + ("",) * 9 for match in found]
    parts = pd.DataFrame(rows, columns=list(_STAMP.groupindex), dtype=object)
    parts["s"] += "." + parts["part"]
    h, m, s, zone_h, zone_m = (
        pd.to_numeric(parts[name], errors="coerce") for name in ("h", "m", "s", "zone_h", "zone_m")
    )
    hour = h.where(parts["half"] == "", h % 12 + 12 * (parts["half"] == "P"))
    minute = 60 * hour + m.fillna(0) + s.fillna(0).round() / 60
    offset = (60 * zone_h + zone_m.fillna(0)) * np.where(parts["sign"] == "-", -1, 1)
    offset = offset.fillna(60 * parts["zone"].map(_HOURS))
    if month_first is None and parts["zone"].isin(_US_HOURS).any():
        month_first = True
    positions, dates = pd.factorize(parts["date"])
    readings = _days(pd.Series(dates, dtype=object), month_first, holding)
    day, other = (days.iloc[positions].reset_index(drop=True) for days in readings)
    wrong = day.isna() & (parts["date"] != "")
    wrong |= (minute > 1440) | ((parts["half"] != "") & (h > 12))
    stamps = pd.DataFrame({"day": day, "minute": minute, "offset": offset, "reason": ""})
    for cells, what in (
        (day.notna() & other.notna() & (day != other), "could have the day or the month first"),
        (wrong, "is not a date or a time"),
    ):
        stamps.loc[cells, "reason"] = [f"{text[:60]!r} {what}" for text in uniques[cells]]
        stamps.loc[cells, ["day", "minute"]] = None
    return stamps.iloc[codes].reset_index(drop=True)


def _tidy(text: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", text[:80]).upper().split())
    # ENTSO-E and ERCOT mark a repeated hour, which its place in the file shows as well.
    text = re.sub(r" ?\([A-Z/]+\)| DST$", "", text)
    if span := re.fullmatch(r"(.*:\d\d) [-–] .*\d:\d\d.*|(\d\d?:\d\d)[-–]\d\d?:\d\d", text):
        return span[1] or span[2]  # An interval is known by its start.
    if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text):  # a spreadsheet's count of days
        minutes = round(float(text.replace(",", ".")) * 1440)
        return str(dt.datetime(1899, 12, 30) + dt.timedelta(minutes=minutes))
    if re.fullmatch(r"1\d{9}", text):  # Unix time
        return dt.datetime.fromtimestamp(int(text), dt.UTC).isoformat()
    return text


def _days(
    dates: pd.Series, month_first: bool | None, holding: pd.Timestamp | None
) -> list[pd.Series]:
    """The two readings of some dates, which are the same unless their order is in doubt."""
    texts = dates.map(lambda date: "-".join(re.findall(r"\d+|(?<![A-Z])[A-Z]{3}", date)))

    def read(*forms: str) -> pd.Series:
        days = pd.Series(pd.NaT, texts.index, "datetime64[us]")
        for form in forms:
            days = days.fillna(pd.to_datetime(texts, format=form, errors="coerce"))
        return days.where(days.dt.year.between(1900, 2200))

    plain, day_first = read(*_FORMS), read("%d-%m-%Y", "%d-%m-%y")
    # Nobody puts the month first between dots.
    american = read("%m-%d-%Y", "%m-%d-%y").mask(dates.map(lambda date: "." in date), day_first)
    readings = [plain.fillna(day_first), plain.fillna(american)]

    def merit(order: int) -> tuple[int, bool, bool, int]:
        days = readings[order].dropna().drop_duplicates().sort_values()
        consecutive = len(days) > 1 and (days.diff().iloc[1:] == DAY).all()
        # Of several files only one need hold that day, and the others lie close to it.
        days_away = (days - holding).abs().min().days if holding and len(days) else 0
        return readings[order].count(), consecutive, order == month_first, -days_away

    return readings if merit(0) == merit(1) else [readings[max((0, 1), key=merit)]] * 2


def day_clock(day: pd.Timestamp, zone: Zone) -> tuple[pd.Timestamp, np.ndarray]:
    """When a day starts, and the minute that its clock shows as each one passes, up to 1440."""
    midnights = pd.DatetimeIndex([day, day + DAY])
    start, end = midnights.tz_localize(zone, ambiguous=[True, True], nonexistent="shift_forward")
    shown = pd.date_range(start, end, freq="min").tz_localize(None)
    return start, np.minimum((shown - day) // MINUTE, 1440).to_numpy()


def common_clocks(day: pd.Timestamp) -> dict[str, np.ndarray]:
    """The clock changes that a file from an unknown place might show on this day, by zone."""
    zones = COMMON_ZONES if day.day_name() == "Sunday" else ()
    return {zone: wall for zone in zones if len(wall := day_clock(day, zone)[1]) != 1441}
