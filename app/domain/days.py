"""Local days and their intervals, through clock changes."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from app.domain.errors import InvalidInput, quoted

FIRST_DAY = date(1990, 1, 1)
LAST_DAY = date(2099, 12, 31)
ONE_DAY = timedelta(days=1)


@cache
def zone_names() -> frozenset[str]:
    # "localtime" would mean another zone on every machine.
    return frozenset(available_timezones() - {"localtime", "Factory"})


def zone_named(name: str) -> ZoneInfo:
    """Return the IANA time zone of that name."""
    if name not in zone_names():
        raise InvalidInput(f"{quoted(name)} is not a known timezone. Give an IANA name, such as Europe/Vienna or UTC.")
    return ZoneInfo(name)


@dataclass(frozen=True)
class Calendar:
    """How a grid divides time: into local days, and each day into intervals of equal length."""

    zone: ZoneInfo
    interval_minutes: int

    @property
    def interval(self) -> timedelta:
        return timedelta(minutes=self.interval_minutes)

    def day_of(self, moment: datetime) -> date:
        return moment.astimezone(self.zone).date()

    def start(self, day: date) -> datetime:
        """Return the day's first moment, in UTC. Where the clock skips midnight, that is the moment of the skip."""
        return datetime.combine(day, time(), self.zone).astimezone(UTC)

    def end(self, day: date) -> datetime:
        """Return the first moment after the day, in UTC."""
        return self.start(day + ONE_DAY)

    def intervals(self, day: date) -> int:
        """Return how many intervals the day has: the paper's T.

        >>> Calendar(ZoneInfo("Europe/Vienna"), 15).intervals(date(2025, 10, 26))
        100
        """
        if not FIRST_DAY <= day <= LAST_DAY:
            raise InvalidInput(f"{day} is out of range. Give a day from {FIRST_DAY} to {LAST_DAY}.")
        count, rest = divmod(self.end(day) - self.start(day), self.interval)
        if rest or not count:
            raise InvalidInput(
                f"{self._length_of(day)}, which cannot be cut into {self.interval_minutes}-minute intervals. "
                "Use a shorter interval_minutes, or a timezone with a fixed offset."
            )
        return count

    def require_length(self, day: date, count: int, what: str) -> None:
        """Refuse a series of `count` values unless it has one for each interval of the day."""
        needed = self.intervals(day)
        if count != needed:
            raise InvalidInput(f"{self._length_of(day)}, so it needs {needed} {what}; got {count}.")

    def starts(self, day: date) -> list[datetime]:
        """Return when each interval of the day begins, in local time."""
        first = self.start(day)
        return [(first + index * self.interval).astimezone(self.zone) for index in range(self.intervals(day))]

    def clock_slots(self, day: date) -> NDArray[np.intp]:
        """Return, for each interval, its place on a 24-hour clock: what lets days of unequal length be compared.

        >>> Calendar(ZoneInfo("Europe/Vienna"), 60).clock_slots(date(2025, 10, 26))[:5].tolist()
        [0, 1, 2, 2, 3]
        """
        return np.array([(start.hour * 60 + start.minute) // self.interval_minutes for start in self.starts(day)])

    def same_clock_time(self, source: date, target: date) -> NDArray[np.intp] | slice:
        """Return the intervals of `source` that stand for those of `target`, so that 18:00 stays 18:00.

        An hour that `source` skipped is stood for by the intervals on either side.
        """
        have, want = self.clock_slots(source), self.clock_slots(target)
        if np.array_equal(have, want):
            return slice(None)
        return np.asarray(np.abs(want[:, None] - have).argmin(axis=1))

    def _length_of(self, day: date) -> str:
        hours = (self.end(day) - self.start(day)) / timedelta(hours=1)
        return f"{day} lasts {hours:g} hours in {self.zone.key}"


def is_weekend(day: date) -> bool:
    return day.weekday() >= 5


def some_days(days: list[date]) -> str:
    """Name one or more days in a message, however many there are.

    >>> some_days([date(2025, 1, day) for day in range(1, 10)])
    '9 days from 2025-01-01 to 2025-01-09'
    """
    return ", ".join(map(str, days)) if len(days) <= 3 else f"{len(days)} days from {min(days)} to {max(days)}"
