"""How a day's wall clock runs: 24 hours, or 23 or 25 when the clocks change."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

from ipfr_support.tables.times import iso_date

# Between them, these change at the same wall-clock times as most places that change at all.
_COMMON_ZONES = (
    "America/Los_Angeles",
    "Europe/Berlin",
    "Europe/London",
    "Europe/Athens",
    "Australia/Sydney",
    "Pacific/Auckland",
)


@dataclass(frozen=True)
class Clock:
    """`change` minutes into the day, the clock moves on by `shift` minutes (back, if negative)."""

    change: int = 0
    shift: int = 0

    @property
    def length(self) -> int:
        """The minutes that the day lasts."""
        return 1440 - self.shift

    def wall(self, elapsed: Any) -> Any:
        """What the clock shows, in minutes, once `elapsed` minutes of the day have passed."""
        return elapsed + self.shift * (elapsed >= self.change)

    def label(self, elapsed: float) -> str:
        """The same, as HH:MM."""
        return "{:02}:{:02}".format(*divmod(int(self.wall(elapsed)), 60))


def zone_clock(day: float, zone: str) -> Clock:
    """The clock of a day, counted from 1970, in an IANA time zone."""
    midnight = dt.datetime.fromisoformat(iso_date(day)).replace(tzinfo=ZoneInfo(zone))
    start = midnight.timestamp()
    shift = round(1440 - ((midnight + dt.timedelta(days=1)).timestamp() - start) / 60)
    for elapsed in range(0, 1441, 30) if shift else ():
        now = dt.datetime.fromtimestamp(start + 60 * elapsed, midnight.tzinfo)
        if now.utcoffset() != midnight.utcoffset():
            return Clock(elapsed, shift)
    return Clock()


def common_clocks(day: float) -> list[Clock]:
    """The clock changes that a file from an unknown place might show on this day."""
    return [clock for zone in _COMMON_ZONES if (clock := zone_clock(day, zone)).shift]
