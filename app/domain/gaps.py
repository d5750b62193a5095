"""Filling the gaps in a day's readings, so that it can be billed. A real reading is never altered."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple, Self

import numpy as np

from app.domain.days import ONE_DAY, Calendar
from app.domain.holidays import NO_HOLIDAYS, Holidays
from app.domain.ledger import Channel
from app.domain.profiles import MISSING, Mark, Profiles
from app.domain.units import Energy, Mask

LONGEST_LINE_MINUTES = 120
LOOKBACK_DAYS = 28

# Gives those of the named customers who have readings on an earlier day.
History = Callable[[date, list[str]], Profiles | None]


class Fill(NamedTuple):
    """The filled intervals of one customer's channel, and the energy that they were given."""

    customer: str
    channel: Channel
    intervals: list[int]
    energy: int


def needs_filling(metered: Profiles, ceiling: int | None) -> Mask:
    """Say who has a gap in their import, or in an export channel that they have."""
    known = metered.believable(ceiling)
    return np.asarray(~known.complete | metered.exporting & (known.exports == MISSING).any(axis=1))


def filled(
    metered: Profiles, ceiling: int | None, history: History, calendar: Calendar, holidays: Holidays = NO_HOLIDAYS
) -> Profiles:
    """Return the profiles with every gap filled and marked. A reading above the ceiling is a gap.

    Up to two hours are bridged by a straight line. A longer gap takes the mean of the customer's like days at that
    time. With no such day, export is zero, and import takes the mean of the day's own readings unless there is export.
    """
    sent = _channels(metered)
    is_read = (sent != MISSING) & (_known(metered, ceiling) == sent)
    (imports, exports), netted = _from_like_days(metered, ceiling, history, calendar, holidays)

    # A meter that nets shows no export channel on a day when its sunny hours are the gap.
    exporting = metered.exporting | netted & (exports > 0).any(axis=1)
    exports = np.where(exporting[:, None], exports.clip(0), MISSING)
    exported_instead = (exports > 0) & ~is_read[0] & ((imports == MISSING) | netted[:, None] & is_read[1])
    own_mean = _quotient((sent[0] * is_read[0]).sum(axis=1), is_read[0].sum(axis=1)).clip(0)[:, None]
    imports = np.select([exported_instead, imports == MISSING], [0, own_mean], imports)

    export_filled = np.where(metered.exporting[:, None], ~is_read[1], exporting[:, None] & ~is_read[0])
    marks = metered.marks | ~is_read[0] * np.uint8(Mark.IMPORT_FILLED) | export_filled * np.uint8(Mark.EXPORT_FILLED)
    return replace(metered, imports=imports, exports=exports, marks=marks)


def fills_in(profiles: Profiles) -> list[Fill]:
    channels = (
        (Channel.IMPORT, Mark.IMPORT_FILLED, profiles.imports),
        (Channel.EXPORT, Mark.EXPORT_FILLED, profiles.exports),
    )
    return [
        Fill(customer, channel, intervals, int(readings[row, intervals].sum()))
        for row, customer in enumerate(profiles.customers)
        for channel, mark, readings in channels
        if (intervals := np.flatnonzero(profiles.marks[row] & mark).tolist())
    ]


def from_the_day_itself(metered: Profiles, ceiling: int | None, calendar: Calendar) -> Energy:
    """Return both channels with those gaps filled that need no other day: implied zeros, and straight lines."""
    longest = LONGEST_LINE_MINUTES // calendar.interval_minutes
    return np.stack([bridged(channel, longest) for channel in _known(metered, ceiling)])


def bridged(readings: Energy, longest: int) -> Energy:
    """Draw a straight line across each gap of up to `longest` intervals; at either end of the day, a level one.

    >>> bridged(np.array([[-1, 10, -1, -1, 40, -1, -1, -1, 5]]), longest=2).tolist()
    [[10, 10, 20, 30, 40, -1, -1, -1, 5]]
    """
    count = readings.shape[1]
    here, known = np.arange(count), readings != MISSING
    before = np.maximum.accumulate(np.where(known, here, -1), axis=1)
    after = np.minimum.accumulate(np.where(known, here, count)[:, ::-1], axis=1)[:, ::-1]
    left = np.take_along_axis(readings, np.where(before < 0, after, before).clip(0, count - 1), axis=1)
    right = np.take_along_axis(readings, np.where(after == count, before, after).clip(0, count - 1), axis=1)
    steps = np.maximum(after - before, 1)
    line = left + (2 * (right - left) * (here - before) + steps) // (2 * steps)
    return np.where(~known & (steps - 1 <= longest), line, readings)


def like_days(day: date, holidays: Holidays = NO_HOLIDAYS) -> list[list[date]]:
    """Rank the four weeks before a day: the same weekday, then the same part of the week, then the rest.

    A holiday counts as a Sunday.
    """
    earlier = [day - ago * ONE_DAY for ago in range(1, LOOKBACK_DAYS + 1)]

    def rank(other: date) -> int:
        if holidays.weekday(other) == holidays.weekday(day):
            return 0
        return 1 if holidays.is_rest_day(other) == holidays.is_rest_day(day) else 2

    return [[other for other in earlier if rank(other) == wanted] for wanted in range(3)]


def holidays_around(day: date, holidays: Holidays) -> tuple[date, ...]:
    """Return the holidays that bear on a day's fills, in order: any in the four weeks before it, and the day itself."""
    days = (day - ago * ONE_DAY for ago in range(LOOKBACK_DAYS, -1, -1))
    return tuple(other for other in days if other in holidays)


def _channels(profiles: Profiles) -> Energy:
    return np.stack([profiles.imports, profiles.exports])


def _one_way(metered: Profiles) -> Mask:
    """Say who reports only the direction in which energy flowed: their day has both, but never in one interval."""
    sent = _channels(metered) != MISSING
    return np.asarray(sent.any(axis=2).all(axis=0) & ~sent.all(axis=0).any(axis=1))


def _nets(metered: Profiles) -> Mask:
    """Say whose meter gives one reading an interval for both directions: signed, or one way at a time."""
    return np.asarray(_one_way(metered) | (metered.marks & Mark.NETTED).any(axis=1))


def _known(metered: Profiles, ceiling: int | None) -> Energy:
    """Return both channels as far as the readings settle them.

    On a one-way meter, a reading means zero in the other direction. Where a meter nets, a reading above the ceiling
    leaves both directions unknown.
    """
    sent = _channels(metered)
    known = np.where((sent[::-1] != MISSING) & _one_way(metered)[:, None], 0, sent)
    if ceiling is None:
        return known
    excessive = sent > ceiling
    return np.where(excessive | excessive.any(axis=0) & _nets(metered)[:, None], MISSING, known)


def _from_like_days(
    metered: Profiles, ceiling: int | None, history: History, calendar: Calendar, holidays: Holidays
) -> tuple[Energy, Mask]:
    """Return both channels, filled from the day itself and then from its like days, and whose meter nets."""
    channels, netted = from_the_day_itself(metered, ceiling, calendar), _nets(metered)
    for days in like_days(metered.day, holidays):
        unfilled = channels == MISSING
        unfilled[1] &= metered.exporting[:, None] | unfilled[0]
        rows = np.flatnonzero(unfilled.any(axis=(0, 2)))
        if len(rows):
            usual = _Usual.over(days, metered.take(rows), ceiling, history, calendar)
            netted[rows] |= usual.netted
            channels[:, rows] = np.where(unfilled[:, rows], usual.mean(netted[rows]), channels[:, rows])
    return channels, netted


@dataclass(frozen=True, eq=False)
class _Usual:
    """Customers' readings over some earlier days, summed by channel and clock time."""

    total: Energy
    count: Energy
    netted: Mask

    @classmethod
    def over(cls, days: list[date], like: Profiles, ceiling: int | None, history: History, calendar: Calendar) -> Self:
        total, count = np.zeros((2, 2, *like.imports.shape), dtype=np.int64)
        netted = np.zeros(len(like), dtype=bool)
        for day in days:
            if found := history(day, like.customers):
                past = found.aligned_to(like.customers)
                readings = _known(past, ceiling)[..., calendar.same_clock_time(day, like.day)]
                total += readings.clip(0)
                count += readings != MISSING
                netted |= _nets(past)
        return cls(total, count, netted)

    def mean(self, netted: Mask) -> Energy:
        """Return both channels' means. Where a meter nets, a day of import alone is a day of no export."""
        imports, exports = self.count
        return _quotient(self.total, np.stack([imports, np.where(netted[:, None], self.count.max(axis=0), exports)]))


def _quotient(total: Energy, count: Energy) -> Energy:
    return np.where(count > 0, (2 * total + count) // np.maximum(2 * count, 1), MISSING)
