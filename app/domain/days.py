"""Local days and their intervals, through clock changes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from app.domain.errors import InvalidInput, quoted
from app.domain.units import Indices

FIRST_DAY = date(1990, 1, 1)
LAST_DAY = date(2099, 12, 31)
ONE_DAY = timedelta(days=1)


class _PinnedZone(ZoneInfo):
    """A zone read from the `tzdata` package. Unlike other zones read from a file, it can be copied and pickled."""

    def __reduce__(self) -> tuple[Callable[[str], ZoneInfo], tuple[str]]:
        return zone_named, (self.key,)


@cache
def zone_names() -> frozenset[str]:
    """Return the names of all IANA time zones."""
    return frozenset(files("tzdata").joinpath("zones").read_text().split()) - {"Factory"}


@cache
def zone_named(name: str) -> ZoneInfo:
    """Return the IANA time zone of that name, by the `tzdata` package: the system's rules differ between machines."""
    if name not in zone_names():
        raise InvalidInput(f"{quoted(name)} is not a known timezone. Give an IANA name, such as Europe/Vienna or UTC.")
    with files("tzdata.zoneinfo").joinpath(name).open("rb") as rules:
        return _PinnedZone.from_file(rules, key=name)


class Midnights(NamedTuple):
    """The days from `first` to `last` each began at midnight on a clock this many seconds ahead of UTC."""

    first: date
    last: date
    utc_offset: int


@dataclass(frozen=True)
class Calendar:
    """How a grid divides time: into local days, and each day into intervals of equal length.

    `kept` holds the starts of days that were stored under earlier rules of the zone. Such a day keeps its start and
    its end, and the day beside it gives or takes the difference, so that every moment lies in exactly one day.
    """

    zone: ZoneInfo = field(compare=False)
    interval_minutes: int
    kept: tuple[Midnights, ...] = ()
    _zone_name: str = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_zone_name", str(self.zone))  # zones compare by identity

    @property
    def interval(self) -> timedelta:
        return timedelta(minutes=self.interval_minutes)

    def day_of(self, moment: datetime) -> date:
        """Return the day that a moment lies in."""
        day = moment.astimezone(self.zone).date()
        return day + ((moment >= self.end(day)) - (moment < self.start(day))) * ONE_DAY if self.kept else day

    def start(self, day: date) -> datetime:
        """Return the day's first moment, in UTC. Where the clock skips midnight, that is the moment of the skip."""
        for run in self.kept:
            if run.first <= day <= run.last:
                return datetime.combine(day, time(), UTC) - timedelta(seconds=run.utc_offset)
        return datetime.combine(day, time(), self.zone).astimezone(UTC)

    def midnight(self, day: date) -> Midnights:
        """Return the day's start as a run of one day, for storing."""
        return Midnights(day, day, int((datetime.combine(day, time(), UTC) - self.start(day)).total_seconds()))

    def end(self, day: date) -> datetime:
        """Return the first moment after the day, in UTC."""
        return self.start(day + ONE_DAY)

    def intervals(self, day: date) -> int:
        """Return how many intervals the day has, which is the paper's T.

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

    def clock_slots(self, day: date) -> Indices:
        """Return each interval's index on a 24-hour clock, by which days of unequal length are compared.

        >>> Calendar(ZoneInfo("Europe/Vienna"), 60).clock_slots(date(2025, 10, 26))[:5].tolist()
        [0, 1, 2, 2, 3]
        """
        return np.array([(start.hour * 60 + start.minute) // self.interval_minutes for start in self.starts(day)])

    def same_clock_time(self, source: date, target: date) -> Indices | slice:
        """Return, for each interval of `target`, the interval of `source` at the same local time.

        An hour that `source` skipped takes the intervals on either side of it.
        """
        if self._is_ordinary(source) and self._is_ordinary(target):
            return slice(None)
        have, want = self.clock_slots(source), self.clock_slots(target)
        if np.array_equal(have, want):
            return slice(None)
        return np.asarray(np.abs(want[:, None] - have).argmin(axis=1))

    def _is_ordinary(self, day: date) -> bool:
        """Say whether the day lasts 24 hours, from midnight to midnight."""
        start, end = self.start(day), self.end(day)
        return (
            end - start == ONE_DAY and start.astimezone(self.zone).time() == end.astimezone(self.zone).time() == time()
        )

    def _length_of(self, day: date) -> str:
        hours = (self.end(day) - self.start(day)) / timedelta(hours=1)
        length = f"{day} lasts {hours:g} hours in {self.zone.key}"
        by_the_rules = replace(self, kept=())
        if (self.start(day), self.end(day)) == (by_the_rules.start(day), by_the_rules.end(day)):
            return length
        start, end = (edge.astimezone(self.zone).isoformat() for edge in (self.start(day), self.end(day)))
        return f"{length} (from {start} until {end}: days stored before the zone's rules changed keep their hours)"


def merged(runs: Iterable[Midnights]) -> list[Midnights]:
    """Return the runs in order, joining those that touch and have the same offset."""
    joined: list[Midnights] = []
    for run in sorted(runs):
        if joined and joined[-1].utc_offset == run.utc_offset and run.first <= joined[-1].last + ONE_DAY:
            joined[-1] = joined[-1]._replace(last=max(joined[-1].last, run.last))
        else:
            joined.append(run)
    return joined


@lru_cache(maxsize=2**14)
def overruled(run: Midnights, zone: ZoneInfo) -> bool:
    """Say whether the zone's present rules would start any of these days at another moment."""
    by_the_rules = Calendar(zone, 60)
    days = (run.first + number * ONE_DAY for number in range((run.last - run.first).days + 1))
    return any(by_the_rules.midnight(day).utc_offset != run.utc_offset for day in days)


def is_weekend(day: date) -> bool:
    return day.weekday() >= 5


def some_days(days: list[date]) -> str:
    """Describe one or more days briefly, for a message.

    >>> some_days([date(2025, 1, day) for day in range(1, 10)])
    '9 days from 2025-01-01 to 2025-01-09'
    """
    return ", ".join(map(str, days)) if len(days) <= 3 else f"{len(days)} days from {min(days)} to {max(days)}"


@dataclass(frozen=True)
class DayState:
    """A day's state. `revision` counts the changes to its readings and tariffs; `metered` says it has a reading."""

    day: date
    revision: int = 0
    metered: bool = False
    closed_at: datetime | None = None
    roster_revision: int = 0  # counts the writes that may have changed who is expected

    @property
    def closed(self) -> bool:
        return self.closed_at is not None
