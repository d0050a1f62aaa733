"""One quantity from one file, and how a day of it becomes periods."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ipfr_support.case.importers.layouts import LOAD, SUPPLY, Download
from ipfr_support.case.importers.notes import Note
from ipfr_support.errors import InputError, Problem
from ipfr_support.tables.clock import Clock, common_clocks
from ipfr_support.tables.times import iso_date

Noter = Callable[[str, str, float], None]
LONGEST_GAP_MINUTES = 120
# No system's load moves this far from its neighbours and back; a faulty meter does.
_FAST_SPIKE, _SLOW_SPIKE, _FAST_MINUTES = 0.15, 0.25, 15


@dataclass(frozen=True)
class Series:
    """Samples in file order, each starting at `minute` on the wall clock and lasting `step`.

    `samples` has day, minute, offset, value, row, spike (suspect) and fault (surely wrong).
    `by_day` gives each day's positions.
    """

    file: str
    quantity: str
    step: float
    counted: bool
    samples: pd.DataFrame
    by_day: dict[float, np.ndarray]

    def on(self, day: float) -> pd.DataFrame:
        return self.samples.iloc[self.by_day[day]]


def make_series(download: Download, quantity: str, zone: str | None) -> Series:
    """Put a quantity on the local wall clock, and mark its spikes."""
    samples = download.quantities[quantity].reset_index(drop=True)
    instants = (samples["day"] * 1440 + samples["minute"] - samples["offset"].fillna(0)).to_numpy()
    if np.median(np.sign(np.diff(instants, prepend=instants[0]))) < 0:  # newest first
        samples, instants = samples.iloc[::-1].reset_index(drop=True), instants[::-1]
    steps = np.diff(np.unique(instants))
    step = float(np.quantile(steps, 0.5, method="lower")) if len(steps) else 60.0
    if step > 360:
        message = f"its rows are {step / 60:g} hours apart, too far to give the shape of a day"
        raise InputError(Problem(download.file, message, "Use hourly or finer data"))
    starts = instants - step * download.ending
    if zone and samples["offset"].notna().all():
        utc = pd.to_datetime(np.round(starts * 60).astype(int), unit="s")
        local = utc.tz_localize("UTC").tz_convert(zone).tz_localize(None)
        samples["offset"] = ((local - utc) / pd.Timedelta(minutes=1)).to_numpy()
    if download.counted:  # Hour 25 belongs to its own date.
        samples["minute"] -= step * download.ending
    else:
        samples["day"], samples["minute"] = np.divmod(starts + samples["offset"].fillna(0), 1440)
    values = samples["value"].iloc[np.argsort(instants, kind="stable")].dropna()
    samples[["spike", "fault"]] = _suspects(values, quantity, step).reindex(
        samples.index, fill_value=False
    )
    filled = samples["day"][samples["value"].notna()].value_counts()
    # A day's closing midnight does not make another day.
    by_day = {
        day: rows
        for day, rows in samples.groupby("day").indices.items()
        if filled.get(day, 0) > (len(filled) > 1)
    }
    return Series(download.file, quantity, step, download.counted, samples, by_day)


def _suspects(values: pd.Series, quantity: str, step: float) -> pd.DataFrame:
    """Compare each value with the median of its neighbours."""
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
    return pd.DataFrame({"spike": spike | fault, "fault": fault})


def _usable(samples: pd.DataFrame) -> np.ndarray:
    """The values with faults blanked and negative output raised to 0."""
    return np.where(samples["fault"], np.nan, np.maximum(samples["value"].to_numpy(), 0))


def peak(series: Series, period_minutes: float) -> float:
    """The highest mean over a period, on any day, with spikes in the load set aside."""
    samples = series.samples[series.samples["day"].isin(list(series.by_day))]
    values = pd.Series(_usable(samples), samples.index)
    if series.quantity in (LOAD, SUPPLY):
        values = values.mask(samples["spike"])
    return float(values.groupby([samples["day"], samples["minute"] // period_minutes]).mean().max())


def clock_shown(series: Series, day: float) -> Clock | None:
    """The clock change that a day's own stamps show, when the time zone is not known."""
    samples = series.on(day).dropna(subset="value")
    minute, offset = samples["minute"].to_numpy(), samples["offset"].to_numpy()
    if np.isfinite(offset).all():
        order = np.argsort(minute - offset)
        minute, offset = minute[order], offset[order]
        moved = np.argmax(offset != offset[0])
        shift = offset[moved] - offset[0]
        return Clock(int(minute[moved] - shift), int(shift)) if shift else None
    for clock in common_clocks(day):
        low, high = sorted((clock.change, clock.change + clock.shift))
        inside = ((minute >= low) & (minute < high)).sum()
        expected = 2 * (high - low) / series.step if clock.shift < 0 else 0
        if (inside == expected and minute.min() < low) or _counts_elapsed(series, minute, clock):
            return clock
    return None


def _counts_elapsed(series: Series, minute: np.ndarray, clock: Clock) -> bool:
    """Whether the hours are numbered straight through, 1 to 23 or 1 to 25."""
    return series.counted and minute.max() + series.step == clock.length


def by_minute(
    series: Series, day: float, clock: Clock, notes: list[Note], *, open_ends: bool
) -> np.ndarray:
    """A day's value for each minute that passes, with every repair noted.

    With `open_ends`, a long gap at the start or end of the day stays NaN; otherwise it is refused.
    """
    date = f"{iso_date(day)} " if day else ""

    def note(kind: str, text: str, start: float, end: float | None = None) -> None:
        until = "" if end is None else f" to {clock.label(end)}"
        notes.append(Note(kind, series.file, text, f"{date}{clock.label(start)}{until}"))

    samples = _place(series, series.on(day).dropna(subset="value"), clock, note)
    samples = _without_repeats(series, samples, clock, note)
    values, starts = _usable(samples), samples["elapsed"].to_numpy()
    name, written = series.quantity, samples["value"].to_numpy()
    for i in np.flatnonzero(samples["spike"]):
        kept = "set to 0" if written[i] < 0 else "kept: check it"
        fate = "left out" if np.isnan(values[i]) else kept
        note("spike", f"{name} of {written[i]:g} is far from its neighbours; {fate}.", starts[i])
    if len(raised := np.flatnonzero(values > written)):
        text = (
            f"{name} is below zero in {len(raised)} samples, down to {written.min():g}; set to 0."
        )
        note("negative", text, starts[raised[0]], starts[raised[-1]] + series.step)
    grid = _spread(starts, values, series.step, clock.length)
    missing = np.isnan(_spread(starts, written, series.step, clock.length))
    known = np.flatnonzero(~np.isnan(grid))
    filled = np.interp(np.arange(clock.length), known, grid[known]) if len(known) else grid
    for start, end in np.flatnonzero(np.diff(np.isnan(grid), prepend=0, append=0)).reshape(-1, 2):
        at_edge = start == 0 or end == clock.length
        if end - start > LONGEST_GAP_MINUTES and at_edge and open_ends and len(known):
            filled[start:end] = np.nan
        elif end - start > LONGEST_GAP_MINUTES:
            message = f"{name} is missing from {date}{clock.label(start)} to {clock.label(end)}"
            remedy = f"Fill it in or pick another day: gaps over {LONGEST_GAP_MINUTES} minutes stay"
            raise InputError(Problem(series.file, message, f"{remedy} unrepaired"))
        elif missing[start:end].sum() >= int(series.step):  # Less is only jitter in the stamps.
            how = "the nearest value is held" if at_edge else "a straight line bridges it"
            note("gap", f"{name} is missing; {how}.", start, end)
    return filled


def _place(series: Series, samples: pd.DataFrame, clock: Clock, note: Noter) -> pd.DataFrame:
    """Add `elapsed`, the minutes of the day that have passed when each sample starts."""
    minute, offset = samples["minute"].to_numpy(), samples["offset"].to_numpy()
    low, high = sorted((clock.change, clock.change + clock.shift))
    inside, elapsed = (minute >= low) & (minute < high), minute - clock.shift * (minute >= high)
    if not clock.shift or _counts_elapsed(series, minute, clock):
        return samples.assign(elapsed=minute)
    if len(np.unique(offset[np.isfinite(offset)])) > 1:
        return samples.assign(elapsed=minute - offset + offset[np.argmin(minute - offset)])
    if clock.shift > 0:
        if inside.any():
            text = f"{series.quantity} has values in the hour that the clock skips; left out."
            note("clock change", text, clock.change)
        return samples.assign(elapsed=elapsed)[~inside]
    second = inside & samples["minute"].duplicated().to_numpy()
    samples = samples.assign(elapsed=elapsed - clock.shift * second)
    if second.any():
        return samples
    text = f"The file gives the repeated hour once; its {series.quantity} is used for both."
    note("clock change", text, clock.change)
    return pd.concat([samples, samples[inside].assign(elapsed=minute[inside] - clock.shift)])


def _without_repeats(
    series: Series, samples: pd.DataFrame, clock: Clock, note: Noter
) -> pd.DataFrame:
    samples = samples.sort_values("elapsed", kind="stable")
    elapsed, values, rows = (samples[c].to_numpy() for c in ("elapsed", "value", "row"))
    repeats = np.diff(elapsed, prepend=-1) == 0
    for i in np.flatnonzero(repeats):
        if values[i] != values[i - 1]:
            message = (
                f"{series.quantity} at {clock.label(elapsed[i])} is {values[i]:g} here "
                f"but {values[i - 1]:g} in row {rows[i - 1]}"
            )
            remedy = "Keep one; if the clocks went back then, give --timezone"
            raise InputError(Problem(series.file, message, remedy, int(rows[i])))
    if repeats.any():
        text = f"Repeated {series.quantity} is counted once (repeats: {repeats.sum()})."
        note("duplicate", text, elapsed[repeats][0])
    if (late := elapsed >= clock.length).any():
        message = "this hour lies past the end of its day"
        remedy = "Correct it; if the clocks went back that day, give --timezone"
        raise InputError(Problem(series.file, message, remedy, int(rows[late][0])))
    return samples[~repeats]


def _spread(starts: np.ndarray, values: np.ndarray, step: float, length: int) -> np.ndarray:
    """Hold each value for its step, averaging samples that share a minute."""
    there = ~np.isnan(values)
    span = max(1, round(step))
    minutes = (starts[there].astype(int)[:, None] + np.arange(span)).ravel()
    counts = np.bincount(minutes, minlength=length)[:length]
    totals = np.bincount(minutes, np.repeat(values[there], span), length)[:length]
    return np.divide(totals, counts, out=np.full(length, np.nan), where=counts > 0)
