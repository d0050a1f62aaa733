"""Find load, wind and solar in a download: down the columns, across the rows, or in long form."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ipfr_support.case.importers.notes import Note, listing
from ipfr_support.case.importers.timeline import TIME_HEADERS, Timeline, read_timeline
from ipfr_support.errors import InputError, Problem
from ipfr_support.tables import RawTable, Report, is_workbook, key, read_table, read_workbook
from ipfr_support.tables.columns import is_row_index, parse_text
from ipfr_support.tables.numbers import decimal_mark, parse_numbers
from ipfr_support.tables.times import iso_date, parse_stamps

LOAD, SUPPLY = "load_mw", "total supply"
MAX_DOWNLOAD_ROWS = 2_000_000
PACIFIC = "America/Los_Angeles"
_WORDS = {LOAD: {"load", "demand", "consumption"}, "wind": {"wind"}, "pv": {"pv", "solar"}}
_FILLERS = {"mw", "mwh", "gw", "kw", "pu", "current", "actual", "system", "total"}
_OTHER_THINGS = {
    "net",
    "residual",
    "response",
    "event",
    "price",
    "speed",
    "curtailment",
    "capacity",
}
_FORECASTS = {"forecast", "ahead"}
_LABELS = ("renewable_type", "type_name", "fuel_type", "fuel", "type", "variable", "series")
_PLACES = ("trading_hub", "tac_area_name", "zone", "area", "region")
_OASIS_RUNS = ("ACTUAL", "RTD", "RTPD", "HASP", "DAM")
_NO_VALUE = {"nan", "na", "n/a", "#n/a", "n/e", "null", "none", "-", "--", "–", "—"}


@dataclass(frozen=True)
class Download:
    """One file's quantities, each a table of day, minute, offset, value and source row."""

    file: str
    zone: str | None
    ending: bool
    counted: bool
    quantities: dict[str, pd.DataFrame]
    notes: list[Note]


def read_download(path: Path, profiles: Collection[str], day: float | None) -> Download:
    """Read a file of time series. A column named like one of the case's `profiles` is that one.

    `day` is the day that the user asked for: it settles 01/02/2024 and dates an undated file.
    """
    expected = TIME_HEADERS | {LOAD, "current_demand", "mw"}
    if is_workbook(path):
        sheets = list(read_workbook(path, expected).values())
        raw = max(sheets, key=lambda sheet: len(sheet.rows) * len(sheet.headers))
    else:
        raw = read_table(path, expected, max_rows=MAX_DOWNLOAD_ROWS)
    Report(list(raw.problems)).raise_any()
    if not len(raw.rows):
        raise InputError(Problem(raw.file, "there are no rows of data", "Download it again"))
    notes: list[Note] = []
    title = path.name
    source_rows: dict[str, int] = {}
    if sum(bool(re.fullmatch(r"\d\d?:\d\d(:00)?( ?[AP]M)?", h)) for h in raw.headers) > 3:
        title, (raw, source_rows) = f"{raw.headers[0]} {title}", _transpose(raw)
    names = [key(header) for header in raw.headers]
    from_caiso = _is_caiso(raw, names, title)
    month_first = True if from_caiso else _order_naming(raw, day)
    time = read_timeline(raw, month_first, notes)
    if "respondent" in names and "period" in names:
        time = _eia_timeline(raw, names, time, notes)
    if np.isnan(time.day).all():
        time = _date_rows(raw, time, _day_in(title, month_first), day, notes)
    series = _long_form(raw, names, time, notes) or _columns(raw, time, source_rows)
    quantities = _choose(raw, series, profiles, notes)
    zone = PACIFIC if from_caiso else None
    return Download(raw.file, zone, time.ending, time.counted, quantities, notes)


def _transpose(raw: RawTable) -> tuple[RawTable, dict[str, int]]:
    labels = parse_text(raw.columns[0]).tolist()
    body = np.column_stack(raw.columns[1:])
    turned = replace(
        raw,
        headers=["time", *labels],
        columns=[np.array(raw.headers[1:], object), *body],
        rows=np.full(body.shape[1], raw.header_row),
    )
    return turned, dict(zip(labels, raw.rows.tolist(), strict=True))


def _is_caiso(raw: RawTable, names: list[str], title: str) -> bool:
    if "respondent" in names:
        return parse_text(raw.columns[names.index("respondent")][:1])[0] in ("CISO", "CAL")
    marks = {"current_demand", "hour_ahead_forecast", "small_hydro", "large_hydro", "opr_dt"}
    return "caiso" in title.lower() or not marks.isdisjoint(names)


def _order_naming(raw: RawTable, day: float | None) -> bool | None:
    """Whether the month must come first for the file to hold the day that the user named."""
    if day is None:
        return None
    year, month, date = map(int, iso_date(day).split("-"))
    text = "\n".join(cell for cells in raw.columns[:3] for cell in parse_text(cells))
    month_first, day_first = (
        bool(re.search(rf"\b0?{a}[-/]0?{b}[-/](20)?{year % 100:02}\b", text))
        for a, b in ((month, date), (date, month))
    )
    return month_first if month_first != day_first else None


def _eia_timeline(raw: RawTable, names: list[str], time: Timeline, notes: list[Note]) -> Timeline:
    """The EIA's API stamps the end of each hour, in UTC unless it gives an offset."""
    regions = np.unique(parse_text(raw.columns[names.index("respondent")]))
    if len(regions) > 1:
        message = f"it mixes the regions {listing(regions)}"
        raise InputError(Problem(raw.file, message, "Keep the rows of one", column="respondent"))
    notes.append(
        Note("assumed", raw.file, "This is EIA-930 data: each stamp ends an hour, in UTC.")
    )
    return replace(time, offset=np.nan_to_num(time.offset), ending=True)


def _day_in(title: str, month_first: bool | None) -> float | None:
    dates = r"\d\d?/\d\d?/\d{4}|(?:19|20)\d\d[-_]?\d\d[-_]?\d\d"
    for text in re.findall(rf"(?<!\d)(?:{dates})(?!\d)", title):
        stamps = parse_stamps(np.array([re.sub("[-_]", "", text)], object), month_first=month_first)
        if not stamps.reasons:
            return float(stamps.day[0])
    return None


def _date_rows(
    raw: RawTable, time: Timeline, titled: float | None, asked: float | None, notes: list[Note]
) -> Timeline:
    """Date a file that gives only times. A midnight after late evening starts the next day."""
    day = titled if titled is not None else asked
    if titled is not None:
        text = f"The rows carry no date; the title or file name gives {iso_date(titled)}."
        notes.append(Note("assumed", raw.file, text))
    later = np.cumsum(np.diff(time.minute, prepend=0) < -720)
    if later[-1] and (later > 0).sum() == 1 and not time.ending:
        text = "The closing midnight belongs to the next day."
        notes.append(Note("left out", raw.file, text, "24:00"))
    # Day 0, in 1970, stands for a day that has no date.
    return replace(time, day=(day or 0) + later.astype(float))


Series = dict[str, list[tuple[np.ndarray, pd.DataFrame]]]


def _samples(time: Timeline, rows: np.ndarray | int) -> pd.DataFrame:
    return pd.DataFrame(
        {"day": time.day, "minute": time.minute, "offset": time.offset, "row": rows}
    )


def _columns(raw: RawTable, time: Timeline, source_rows: dict[str, int]) -> Series:
    """Each label's parts, to be added up: their unread cells, and when and where each stands."""
    series: Series = {}
    for position, (header, cells) in enumerate(zip(raw.headers, raw.columns, strict=True)):
        if position not in time.columns and not is_row_index(raw, position):
            if header in series and _quantity(header):
                raise InputError(Problem(raw.file, f"{header!r} appears twice", "Keep one"))
            series[header] = [(cells, _samples(time, source_rows.get(header, raw.rows)))]
    return series


def _long_form(raw: RawTable, names: list[str], time: Timeline, notes: list[Note]) -> Series:
    def texts(choices: tuple[str, ...]) -> np.ndarray | None:
        found = [name for name in choices if name in names]
        return parse_text(raw.columns[names.index(found[0])]) if found else None

    labels, places = texts(_LABELS), texts(_PLACES)
    amounts = [name for name in ("mw", "value", "value_mw") if name in names]
    if labels is None or not amounts:
        return {}
    keep = np.ones(len(labels), bool)
    if (runs := texts(("market_run_id",))) is not None:
        run = next((run for run in _OASIS_RUNS if run in runs), runs[0])
        keep = runs == run
        text = f"Of the market runs {listing(np.unique(runs))}, {run} is used."
        notes.append(Note("read", raw.file, text))
    if places is None:
        places = np.full(len(labels), "")
    elif len(named := np.unique(places[keep])) > 1:
        notes.append(Note("read", raw.file, f"{listing(named)} are added up."))
    cells, samples = raw.columns[names.index(amounts[0])], _samples(time, raw.rows)
    series: Series = {}
    groups = pd.Series(keep).groupby([labels, places]).indices
    for (label, _), rows in groups.items():
        if len(rows := rows[keep[rows]]):
            series.setdefault(label, []).append((cells[rows], samples.iloc[rows]))
    return series


def _quantity(label: str) -> str | None:
    words = set(key(label).split("_"))
    found = [name for name, marks in _WORDS.items() if words & marks]
    return found[0] if len(found) == 1 and not words & _OTHER_THINGS else None


def _best(labels: list[str], quantity: str) -> list[str]:
    """Prefer what happened to a forecast, and a whole to its parts, which are otherwise added."""
    words = {label: set(key(label).split("_")) for label in labels}
    actual = [label for label in labels if not words[label] & _FORECASTS] or labels[:1]
    plain = [label for label in actual if words[label] <= _WORDS[quantity] | _FILLERS]
    return plain[:1] or [label for label in actual if "total" in words[label]][:1] or actual


def _choose(
    raw: RawTable, series: Series, profiles: Collection[str], notes: list[Note]
) -> dict[str, pd.DataFrame]:
    chosen = {key(label): [label] for label in series if key(label) in profiles}
    for quantity in _WORDS:
        labels = [x for x in series if _quantity(x) == quantity and key(x) not in profiles]
        if labels and quantity not in chosen:
            chosen[quantity] = _best(labels, quantity)
    if LOAD not in chosen and {"imports", "natural_gas"} <= set(map(key, series)):
        chosen[SUPPLY] = list(series)
    if not chosen and len(series) == 1 and not _OTHER_THINGS & set(key(*series).split("_")):
        chosen[LOAD] = list(series)
    if not chosen:
        message = f"no load, wind or solar is among {listing(map(repr, series)) or 'its columns'}"
        remedy = "Name the columns load_mw, wind_mw and solar_mw, or after the case's profiles"
        raise InputError(Problem(raw.file, message, remedy, raw.header_row))
    used = {label for labels in chosen.values() for label in labels}
    mark = decimal_mark([cells for label in used for cells, _ in series[label]], raw.decimal)
    report, quantities = Report(), {}
    for quantity, labels in chosen.items():
        parts = [
            samples.assign(value=_values(raw.file, label, cells, samples, mark, report))
            for label in labels
            for cells, samples in series[label]
        ]
        quantities[quantity] = _add_up(parts)
        if quantity != SUPPLY:
            notes.append(Note("read", raw.file, f"{quantity} is {' + '.join(map(repr, labels))}."))
    report.raise_any()
    if unused := [repr(label) for label in series if label not in used]:
        notes.append(Note("left out", raw.file, f"Not used: {listing(unused)}."))
    return quantities


def _values(
    file: str,
    label: str,
    cells: np.ndarray,
    samples: pd.DataFrame,
    mark: str | None,
    report: Report,
) -> np.ndarray:
    values, reasons = parse_numbers(cells, mark, percent=True)
    wrong = [i for i in reasons if str(cells[i]).strip().lower() not in _NO_VALUE]
    remedy = "Write a plain number, with no thousands separator, or leave the cell empty"
    report.cells(file, samples["row"].to_numpy(), label, wrong, lambda i: (reasons[i], remedy))
    return np.where(np.isfinite(values), values, np.nan)


def _add_up(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Sum parts stamp by stamp. Where one is missing, so is the sum."""
    if len(parts) == 1:
        return parts[0]
    stamp = ["day", "minute", "offset"]
    # A stamp's second row meets the other parts' second rows, so repeats are not added together.
    numbered = [p.assign(repeat=p.groupby(stamp, dropna=False).cumcount()) for p in parts]
    groups = pd.concat(numbered).groupby([*stamp, "repeat"], dropna=False, sort=False)
    total = groups["value"].sum(min_count=len(parts))
    return pd.DataFrame({"row": groups["row"].first(), "value": total}).reset_index(stamp)
