"""The samples of one quantity: placed in time, screened for faults, and spread over a day.

A table of samples has each one's `day` and `minute` on the wall clock, its `utc` start if that is
known, its `step` in minutes, its `value`, and the `file`, `column` and `row` that it came from.
Its `flag` is what the user would type to take this quantity from that file alone.
"""

import datetime as dt
from typing import Any
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from ipfr_support.case.importers.notes import NoProfiles, Notes, listing
from ipfr_support.case.importers.sources import Source
from ipfr_support.case.importers.timeline import FINER_DATA, UNDATED, Timeline
from ipfr_support.errors import InputError, Problem
from ipfr_support.tables.times import COMMON_ZONES, DAY, MINUTE, Zone, common_clocks

LOAD, SUPPLY = "load_mw", "total supply"
LONGEST_GAP_MINUTES = 120
# No system's load moves this far from its neighbours and back; a faulty meter does.
_FAST_SPIKE, _SLOW_SPIKE, _FAST_MINUTES = 0.15, 0.25, 15


def make_samples(
    samples: pd.DataFrame, quantity: str, time: Timeline, source: Source, notes: Notes
) -> pd.DataFrame:
    """Give each sample its start and its length, and mark the spikes."""
    at = (samples["day"] - UNDATED) / MINUTE + samples["minute"] - samples["offset"].fillna(0)
    order = -1 if np.sign(at.diff()).median() < 0 else 1  # Newest first, a repeated hour is too.
    samples = samples.assign(at=at, counted=time.counted, ending=time.ending).iloc[::order]
    samples = samples.sort_values("at", kind="stable", ignore_index=True)
    steps = samples["at"][samples["value"].notna()].diff().replace(0, np.nan).reindex(samples.index)
    usual = steps.quantile(0.5, interpolation="lower") if steps.count() else 60.0
    if usual > 360:
        message = f"its values are {usual / 60:g} hours apart, too coarse for the shape of a day"
        raise NoProfiles(Problem(notes.file, message, FINER_DATA))
    # Operators have moved to finer data in mid-file, so each day has its own step.
    days = (samples["at"] + samples["offset"].fillna(0) - time.ending / 60) // 1440
    own = steps.groupby(days).quantile(0.5, interpolation="lower")[steps.groupby(days).count() > 20]
    samples["step"] = days.map(own).fillna(usual)
    samples["minute"] -= samples["step"] * time.ending
    samples["value"] *= 60 / samples["step"] if source.energy else 1
    samples = samples.join(_suspects(samples["value"].dropna(), quantity, usual))
    wall = samples["day"] + _span(samples["minute"])
    if samples["offset"].notna().any():
        return samples.assign(utc=(wall - _span(samples["offset"])).dt.tz_localize("UTC"))
    if not time.counted:  # Hour 25 belongs to its own date.
        samples = _on_wall(samples, wall)
    return localise(samples, time.zone, notes) if time.zone else samples


def _span(minutes: pd.Series) -> pd.Series:
    return pd.to_timedelta((60 * minutes).round(), unit="s")


def _on_wall(samples: pd.DataFrame, wall: pd.Series) -> pd.DataFrame:
    return samples.assign(day=wall.dt.normalize(), minute=(wall - wall.dt.normalize()) / MINUTE)


def _suspects(values: pd.Series, quantity: str, step: float) -> pd.DataFrame:
    """Mark each value that is far from its neighbours' median, and give what is `usable` of it."""
    fast = step <= _FAST_MINUTES
    if quantity in (LOAD, SUPPLY):
        usual = values.rolling(13 if fast else 3, center=True, min_periods=3).median()
        spike = (values - usual).abs() > (_FAST_SPIKE if fast else _SLOW_SPIKE) * usual.abs()
        fault = (spike & fast) | (values < 0)
    else:
        # Wind and sun do jump, so only a value far above all else that the plant does is a fault.
        usual = values.rolling(5, center=True, min_periods=3).median()
        top = usual.max() if usual.max() > 0 else np.inf
        towering = values > 2 * top
        spike = towering | (fast & ((values - usual).abs() > _SLOW_SPIKE * top))
        fault = towering & fast
    return pd.DataFrame({"spike": spike | fault, "usable": values.clip(lower=0).mask(fault)})


def localise(samples: pd.DataFrame, zone: Zone, notes: Notes) -> pd.DataFrame:
    """Put samples on a zone's clock. Those with no `utc` yet are taken to be stamped by it."""

    def in_utc(wall: pd.Series, first: Any = True, skipped: str = "shift_forward") -> pd.Series:
        return wall.dt.tz_localize(zone, ambiguous=first, nonexistent=skipped).dt.tz_convert("UTC")

    if "utc" not in samples:
        day, since = samples["day"], _span(samples["minute"])
        wall, hour = day + since, 60 * MINUTE
        utc = in_utc(wall, ~samples.duplicated(["file", "day", "minute"]).to_numpy(), "NaT")
        # The hour before the clocks go forward ends at 03:00 in some files, at 02:00 in others.
        late = utc.isna() & samples["ending"] & ~(wall - hour).isin(wall)
        utc = utc.mask(late, in_utc(wall - hour))
        # Hours may be numbered straight through, 1 to 23 or 1 to 25.
        last = (since + _span(samples["step"])).groupby(day).transform("max")
        straight = samples["counted"] & (last == in_utc(day + DAY) - in_utc(day))
        samples = samples.assign(utc=utc.mask(straight, in_utc(day) + since))
        for row in samples["row"][~straight & (since >= DAY) & samples["value"].notna()][:1]:
            message = "this hour lies past the end of its day"
            remedy = "Correct it; if the clocks went back that day, set the timezone option"
            raise InputError(Problem(samples["file"].iloc[0], message, remedy, row))
        for date in day[samples["utc"].isna() & samples["value"].notna()].unique():
            text = "Values in the hour that the clock skips are left out"
            notes.add("clock change", text, time=f"{date:%Y-%m-%d}")
        samples = samples.dropna(subset="utc")
    return _on_wall(samples, samples["utc"].dt.tz_convert(zone).dt.tz_localize(None))


def zone_of_offsets(samples: pd.DataFrame) -> Zone:
    """A zone whose clock keeps the offsets from UTC that the stamps carry."""
    if samples["offset"].nunique() == 1:
        return dt.timezone(dt.timedelta(minutes=samples["offset"].iloc[0]))
    stamps = samples.assign(utc=samples["utc"] + _span(samples["step"] * samples["ending"]))
    stamps = stamps.drop_duplicates(["utc", "offset"]).sort_values("utc")
    near_change = stamps["offset"].rolling(7, center=True, min_periods=1).std() > 1
    stamps = stamps[near_change | (np.arange(len(stamps)) % (len(stamps) // 50 + 1) == 0)][:500]
    utc = pd.DatetimeIndex(stamps["utc"])
    wall = utc.tz_localize(None) + _span(stamps["offset"]).to_numpy()
    for least in (1, 0.95):  # An operator may misprint the stamp at which its clocks change.
        for zone in (*COMMON_ZONES, *sorted(available_timezones())):
            if (utc.tz_convert(zone).tz_localize(None) == wall).mean() >= least:
                return zone
    message = "the stamps disagree about their time zone"
    remedy = "Say whose days you want, with --timezone UTC or the name of another zone"
    raise InputError(Problem(listing(samples["file"].unique()), message, remedy))


def zone_shown(samples: pd.DataFrame, day: pd.Timestamp) -> str | None:
    """A zone with the clock change that a day's stamps show, by a skipped or a repeated hour."""
    samples = samples.dropna(subset="value")
    minute, step = samples["minute"], samples["step"].iloc[0]
    for zone, wall in common_clocks(day).items():
        odd = np.flatnonzero(np.bincount(wall) != 1)
        expected = 2 * len(odd) / step if len(wall) > 1441 else 0
        straight = samples["counted"].all() and minute.max() + step == len(wall) - 1
        if straight or (minute.astype(int).isin(odd).sum() == expected and minute.min() < odd[0]):
            return zone
    return None


def label(wall: np.ndarray, elapsed: float) -> str:
    """What a day's clock shows once so many minutes have passed."""
    return "{:02}:{:02}".format(*divmod(wall[min(int(elapsed + 1e-6), len(wall) - 1)], 60))


def by_minute(
    name: str, samples: pd.DataFrame, wall: np.ndarray, notes: Notes, *, open_ends: bool
) -> np.ndarray:
    """A day's value for each minute that passes, from samples that start at `elapsed`.

    With `open_ends`, a long gap at the start or end of the day stays NaN; otherwise it is refused.
    """
    day, length = samples["day"].iloc[0], len(wall) - 1
    date = f"{day:%Y-%m-%d} " if day != UNDATED else ""

    def note(kind: str, text: str, start: float, end: float | None = None) -> None:
        until = "" if end is None else f" to {label(wall, end)}"
        notes.add(kind, text, time=f"{date}{label(wall, start)}{until}")

    samples = samples[samples["value"].notna()].sort_values("elapsed", kind="stable")
    columns = ("elapsed", "step", "value", "usable", "file", "row")
    starts, steps, values, usable, files, rows = (samples[c].to_numpy() for c in columns)
    repeats = np.diff(starts, prepend=-1) == 0
    overlaps = (files[1:] != files[:-1]) & (np.diff(starts) < steps[:-1])
    for i in np.flatnonzero((repeats[1:] | overlaps) & (np.diff(values) != 0)) + 1:
        message = f"{name} at {label(wall, starts[i])} is {values[i]:g} here"
        message += f" but {values[i - 1]:g} in {files[i - 1]}, row {rows[i - 1]}"
        remedy = "Keep one; if the clocks went back then, set the timezone option"
        if overlaps[i - 1]:
            remedy = f"Leave one file out, or use {samples['flag'].iloc[i]} to take just this one"
        raise InputError(Problem(files[i], message, remedy, int(rows[i])))
    for start in starts[repeats][:1]:
        note("duplicate", f"Repeated {name} is counted once (repeats: {repeats.sum()})", start)
    for i in np.flatnonzero(samples["spike"]):
        kept = "set to 0" if values[i] < 0 else "kept: check it"
        fate = "left out" if np.isnan(usable[i]) else kept
        note("spike", f"{name} of {values[i]:g} is far from its neighbours; {fate}", starts[i])
    if (low := usable > values).any():
        text = f"{name} is below zero in {low.sum()} samples, down to {values.min():g}; set to 0"
        note("negative", text, starts[low][0], (starts + steps)[low][-1])
    steps = np.where(repeats, 0, np.maximum(steps.round(), 1)).astype(int)
    grid, written = (_spread(starts, steps, each, length) for each in (usable, values))
    again = np.flatnonzero(pd.Index(wall).duplicated())
    if len(again) and np.isnan(written[again]).all():
        grid[again] = written[again] = grid[again - len(again)]
        note("clock change", f"The file gives the repeated hour once; {name} repeats", again[0])
    known = np.flatnonzero(~np.isnan(grid))
    filled = np.interp(np.arange(length), known, grid[known]) if len(known) else grid
    for start, end in np.flatnonzero(np.diff(np.isnan(grid), prepend=0, append=0)).reshape(-1, 2):
        at_edge = start == 0 or end == length
        if end - start > LONGEST_GAP_MINUTES and at_edge and open_ends and len(known):
            filled[start:end] = np.nan
        elif end - start > LONGEST_GAP_MINUTES:
            message = f"{name} is missing from {date}{label(wall, start)} to {label(wall, end)}"
            remedy = f"Fill it in or pick another day: gaps over {LONGEST_GAP_MINUTES} minutes stay"
            raise InputError(Problem(notes.file, message, f"{remedy} unrepaired"))
        elif np.isnan(written[start:end]).sum() >= int(samples["step"].min()):  # Less is jitter.
            how = "the nearest value is held" if at_edge else "a straight line bridges it"
            note("gap", f"{name} is missing; {how}", start, end)
    return filled


def _spread(starts: np.ndarray, steps: np.ndarray, values: np.ndarray, length: int) -> np.ndarray:
    """Hold each value for its step, averaging samples that share a minute."""
    steps = steps * ~np.isnan(values)
    minutes = np.repeat(starts.astype(int) - steps.cumsum() + steps, steps) + np.arange(steps.sum())
    counts = np.bincount(minutes, minlength=length)[:length]
    totals = np.bincount(minutes, np.repeat(values, steps), length)[:length]
    return np.divide(totals, counts, out=np.full(length, np.nan), where=counts > 0)
