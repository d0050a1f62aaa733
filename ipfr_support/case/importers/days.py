"""Read profile files once, then build the case for any of their days."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from ipfr_support.case.importers.layouts import LOAD, SUPPLY, read_download
from ipfr_support.case.importers.notes import Note, listing, notes_frame
from ipfr_support.case.importers.series import Series, by_minute, clock_shown, make_series, peak
from ipfr_support.case.model import Case
from ipfr_support.case.schema import NOT_PROFILES
from ipfr_support.errors import InputError, Problem
from ipfr_support.tables import Report, suggest
from ipfr_support.tables.clock import Clock, zone_clock
from ipfr_support.tables.times import iso_date, parse_stamps

Files = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
_FAMILIES = {"wind": ("wind",), "pv": ("pv", "rtpv", "solar")}


class ProfileDays:
    """The days of some files of load, wind and solar, fitted to a case.

    One scale serves every day, so that seasons differ: the files' highest load becomes the
    case's peak, and their highest wind or solar output becomes an availability of 1.
    `date` is the day that will be asked for, if there is just one.
    """

    def __init__(
        self, case: Case, files: Files, *, timezone: str | None = None, date: object = None
    ) -> None:
        paths = [files] if isinstance(files, str | os.PathLike) else list(files)
        if timezone is not None and timezone not in (zones := sorted(available_timezones())):
            raise InputError(
                Problem("timezone", f"{timezone!r} is unknown", suggest(timezone, zones))
            )
        self._case = case
        self._profiles = [name for name in case.profiles if name not in NOT_PROFILES]
        self._period_minutes = 60 * case.settings.period_hours
        day = None if date is None else _day_number(date)
        report, downloads = Report(), []
        for path in paths:
            try:
                downloads.append(read_download(Path(path).expanduser(), self._profiles, day))
            except InputError as error:
                report.problems += error.problems
        if not paths:
            report.add("profiles", "no file was given", "Name a file of load, wind or solar")
        report.raise_any()
        self._files = listing((download.file for download in downloads), 3)
        self._zone = timezone or next((d.zone for d in downloads if d.zone), None)
        self._notes = {download.file: download.notes for download in downloads}
        self._series: dict[str, list[Series]] = {}
        for download in downloads:
            for quantity in download.quantities:
                if (series := make_series(download, quantity, self._zone)).by_day:
                    self._series.setdefault(quantity, []).append(series)
        if supply := self._series.pop(SUPPLY, None):
            self._series.setdefault(LOAD, supply)
        if not self._series:
            raise InputError(Problem(self._files, "every value is empty", "Download it again"))
        self._peaks = {
            quantity: max(np.nan_to_num(peak(series, self._period_minutes)) for series in group)
            for quantity, group in self._series.items()
        }
        if self._peaks.get(LOAD) == 0:
            raise InputError(Problem(self._files, "the load is never above 0", "Check the column"))
        self._days = self._common_days()

    @property
    def dates(self) -> list[str]:
        """The days, as YYYY-MM-DD, for which every quantity has some values."""
        return [iso_date(day) for day in self._days]

    def case_for(self, date: object = None) -> tuple[Case, pd.DataFrame]:
        """Return the case with that day's profiles, and notes on all that was done to them."""
        day = self._pick(date)
        sources = {
            quantity: [series for series in group if day in series.by_day]
            for quantity, group in self._series.items()
        }
        notes = [n for group in sources.values() for s in group for n in self._notes[s.file]]
        clock = self._clock(day, [group[0] for group in sources.values()], notes)
        edges = self._period_minutes * np.arange(
            int(clock.length / self._period_minutes + 1e-9) + 1
        )
        columns = {
            quantity: self._resample(group, day, clock, edges, notes)
            for quantity, group in sources.items()
        }
        covered = np.isfinite(list(columns.values())).all(axis=0)
        if not covered.any():
            message = "no whole period has all its values"
            raise InputError(Problem(self._files, message, "Give files that cover the same hours"))
        starts, end = edges[:-1][covered], edges[1:][covered][-1]
        if starts[0] > 0 or end < clock.length - 1e-6:
            span = f"{clock.label(starts[0])} to {clock.label(end)}"
            notes.append(Note("left out", self._files, f"Whole periods cover only {span}."))
        profiles, tables = self._own_rows(clock.wall(starts))
        date_label = f"{iso_date(day)} " if day else ""
        profiles["time"] = [date_label + clock.label(start + 1e-6) for start in starts]
        kept = [name for name in profiles if name not in ("period", "time")]
        for quantity, values in columns.items():
            file, targets = sources[quantity][0].file, self._targets(quantity)
            profiles[targets] = self._scale(quantity, values[covered], file, notes)[:, None].repeat(
                len(targets), axis=1
            )
            kept = [name for name in kept if name not in targets]
        if kept:
            text = f"The files do not give {listing(kept)}; the case's own values are kept."
            notes.append(Note("assumed", self._files, text))
        case = self._case.with_tables(profiles=profiles, **tables)
        return replace(case, day=iso_date(day) if day else None), notes_frame(notes)

    def _common_days(self) -> list[float]:
        days = {q: {day for s in group for day in s.by_day} for q, group in self._series.items()}
        if common := sorted(set.intersection(*days.values())):
            return common
        spans = "; ".join(f"{quantity}: {_span(sorted(own))}" for quantity, own in days.items())
        remedy = "Give files for the same day, and --date for any that carry none"
        raise InputError(Problem(self._files, f"they have no day in common ({spans})", remedy))

    def _pick(self, date: object) -> float:
        if date is None and len(self._days) == 1:
            return self._days[0]
        if date is not None and (day := _day_number(date)) in self._days:
            return day
        message = "there are several days" if date is None else f"there is no data for {date}"
        raise InputError(Problem(self._files, message, f"Pick with --date: {_span(self._days)}"))

    def _clock(self, day: float, sources: list[Series], notes: list[Note]) -> Clock:
        if self._zone:
            clock = zone_clock(day, self._zone)
            notes.append(Note("assumed", self._files, f"Days follow the clock of {self._zone}."))
        else:
            clock = next(filter(None, (clock_shown(series, day) for series in sources)), Clock())
            for series in sources:
                if (series.on(day)["offset"] == 0).all():
                    text = "Days run from midnight UTC; give --timezone for local days."
                    notes.append(Note("assumed", series.file, text))
        if clock.shift:
            way = "forward" if clock.shift > 0 else "back"
            text = f"The clocks go {way}, so the day has {clock.length / 60:g} hours."
            time = f"{iso_date(day)} {Clock().label(clock.change)}"
            notes.append(Note("clock change", self._files, text, time))
        return clock

    def _resample(
        self, group: list[Series], day: float, clock: Clock, edges: np.ndarray, notes: list[Note]
    ) -> np.ndarray:
        """The mean over each period, from the file that has most of the day."""
        series = max(group, key=lambda s: min(s.on(day)["value"].count() * s.step, 1380))
        for other in group:
            if other is not series:
                text = f"{series.quantity} is taken from {series.file} instead."
                notes.append(Note("left out", other.file, text))
        if series.quantity == SUPPLY:
            text = "No file gives the load, so the sum of all supply and imports stands for it."
            notes.append(Note("assumed", series.file, text))
        if series.step != self._period_minutes:
            how = "averaged over" if series.step < self._period_minutes else "held through"
            text = (
                f"{series.step:g}-minute values are {how} {self._period_minutes:g}-minute periods."
            )
            notes.append(Note("resampled", series.file, text))
        grid = by_minute(series, day, clock, notes, open_ends=len(self._days) == 1)
        energy, holes = (
            np.diff(np.interp(edges, np.arange(len(grid) + 1), np.r_[0, np.cumsum(values)]))
            for values in (np.nan_to_num(grid), np.isnan(grid))
        )
        return np.where(holes > 1e-6, np.nan, energy / self._period_minutes)

    def _own_rows(self, wall_minutes: np.ndarray) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
        """The case's profiles and offers at these times of day, its period 1 being at midnight."""
        case = self._case
        own = (wall_minutes / self._period_minutes + 1e-6).astype(int) % len(case.profiles)
        periods = pd.DataFrame({"period": own + 1, "new": np.arange(1, len(own) + 1)})
        tables = {}
        for name in ("offers", "period_offers"):
            if (table := getattr(case, name))["period"].notna().any():
                moved = table.merge(periods, on="period").drop(columns="period")
                general = table[table["period"].isna()]
                tables[name] = pd.concat([general, moved.rename(columns={"new": "period"})])
        return case.profiles.iloc[own].assign(period=periods["new"].to_numpy()), tables

    def _targets(self, quantity: str) -> list[str]:
        """`wind` fills wind and every wind_*, unless a file has a column of that very name."""
        prefixes = _FAMILIES.get(quantity, ())
        others = set(self._series) - {quantity}
        family = [p for p in self._profiles if p.split("_")[0] in prefixes and p not in others]
        return family or [quantity]

    def _scale(self, quantity: str, values: np.ndarray, file: str, notes: list[Note]) -> np.ndarray:
        top = self._peaks[quantity]
        if quantity == LOAD:
            target = self._case.profiles["load_mw"].max()
            text = (
                f"Load is multiplied by {target / top:.6g}, so that the files' highest period "
                f"({top:.6g}) becomes the case's peak ({target:.6g} MW)."
            )
            notes.append(Note("scaled", file, text))
            return np.round(values * target / top, 6)
        text = f"{quantity} lies between 0 and 1, so it is taken as availability"
        if top > 1:
            text = f"{quantity} is divided by {top:.6g}, the files' highest period, as availability"
        targets = self._targets(quantity)
        idle = "" if targets[0] in self._profiles else ", which no unit follows yet"
        notes.append(Note("scaled", file, f"{text} for the profile {listing(targets, 4)}{idle}."))
        return np.round(np.minimum(values / max(top, 1), 1), 6)


def _day_number(date: object) -> float:
    stamps = parse_stamps(np.array([str(date)], object))
    if np.isnan(stamps.day[0]):
        message = stamps.reasons.get(0, f"{date!r} is not a date")
        raise InputError(Problem("date", message, "Write it as YYYY-MM-DD"))
    return float(stamps.day[0])


def _span(days: list[float]) -> str:
    if days[0] == 0:
        return "no date"
    if len(days) <= 8:
        return listing(map(iso_date, days))
    return f"{len(days):,} days from {iso_date(days[0])} to {iso_date(days[-1])}"
