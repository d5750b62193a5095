"""Finding the grid's day and interval of many moments at once."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from app.domain.days import Calendar
from app.domain.units import Indices, Integers
from app.formats.batches import DAY
from app.formats.limits import MAX_DAYS, require_within

_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class LocalDays:
    """The grid's days around some moments, ascending, and the Unix time at which each starts."""

    days: list[date]
    starts: Integers

    @classmethod
    def around(cls, times: Integers, calendar: Calendar) -> "LocalDays":
        """Return the days that hold the moments, and those beside them."""
        ends = times[[times.argmin(), times.argmax()]] // DAY if len(times) else times
        # Two days that touch have none between them, which saves a look at every moment.
        utc_days = np.unique(ends) if (np.diff(ends) <= 1).all() else np.flatnonzero(np.bincount(times // DAY))
        require_within(len(utc_days) - 1, MAX_DAYS, "days")
        numbers = np.unique(utc_days[:, None] + np.array([-1, 0, 1]))
        days = [_EPOCH + timedelta(days=number) for number in numbers.tolist()]
        return cls(days, np.array([int(calendar.start(day).timestamp()) for day in days], dtype=np.int64))

    def of(self, times: Integers) -> tuple[Indices, Integers]:
        """Return the index of each moment's day, and the seconds since that day began."""
        first, last = np.searchsorted(self.starts, [times.min(), times.max()], side="right") if len(times) else (0, 1)
        if first == last:
            return np.full(len(times), first - 1), times - self.starts[first - 1]
        index = np.searchsorted(self.starts, times, side="right") - 1
        return index, times - self.starts[index]
