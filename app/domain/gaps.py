"""Filling the gaps in a day's readings, so that it can be billed. A real reading is never altered."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from app.domain.days import ONE_DAY, Calendar, is_weekend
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
    imports, exports = _gaps(metered, metered.believable(ceiling))
    return np.asarray((imports | exports).any(axis=1))


def filled(metered: Profiles, ceiling: int | None, history: History, calendar: Calendar) -> Profiles:
    """Return the profiles with every gap filled and marked. A reading above the ceiling is a gap.

    Up to two hours are bridged by a straight line. A longer gap takes the mean of the customer's like days at that
    time. With no such day, import takes the mean of the day's own readings, and export is zero.
    """
    known = metered.believable(ceiling)
    import_gaps, export_gaps = _gaps(metered, known)
    channels = from_the_day_itself(metered, ceiling, calendar)
    wanted = np.stack([import_gaps, export_gaps])

    for days in like_days(metered.day):
        rows = np.flatnonzero((wanted & (channels == MISSING)).any(axis=(0, 2)))
        if len(rows):
            usual = _mean_of_days(days, metered.take(rows), ceiling, history, calendar)
            channels[:, rows] = np.where(wanted[:, rows] & (channels[:, rows] == MISSING), usual, channels[:, rows])

    own_mean = _quotient(known.imports.clip(0).sum(axis=1), (known.imports != MISSING).sum(axis=1)).clip(0)[:, None]
    imports = np.where(channels[0] == MISSING, own_mean, channels[0])
    exports = np.where(export_gaps, channels[1].clip(0), known.exports)
    marks = metered.marks | import_gaps * np.uint8(Mark.IMPORT_FILLED) | export_gaps * np.uint8(Mark.EXPORT_FILLED)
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
    """Return both channels with those gaps filled that need no other day.

    Some meters report only the direction in which energy flowed. Where a day never has both, the other one is zero.
    """
    known = metered.believable(ceiling)
    sent = np.stack([metered.imports, metered.exports]) != MISSING
    one_way = sent.any(axis=2).all(axis=0) & ~sent.all(axis=0).any(axis=1)
    channels = np.where(sent[::-1] & one_way[:, None], 0, [known.imports, known.exports])
    return np.stack([bridged(channel, LONGEST_LINE_MINUTES // calendar.interval_minutes) for channel in channels])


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


def like_days(day: date) -> list[list[date]]:
    """Rank the four weeks before a day: the same weekday, then the same part of the week, then the rest."""
    earlier = [day - ago * ONE_DAY for ago in range(1, LOOKBACK_DAYS + 1)]

    def rank(other: date) -> int:
        return 0 if other.weekday() == day.weekday() else 1 if is_weekend(other) == is_weekend(day) else 2

    return [[other for other in earlier if rank(other) == wanted] for wanted in range(3)]


def _gaps(metered: Profiles, known: Profiles) -> tuple[Mask, Mask]:
    return known.imports == MISSING, (known.exports == MISSING) & metered.exporting[:, None]


def _mean_of_days(
    days: list[date], like: Profiles, ceiling: int | None, history: History, calendar: Calendar
) -> Energy:
    """Return both channels' mean over the days, by clock time; missing where none of them has a reading."""
    total = np.zeros((2, *like.imports.shape), dtype=np.int64)
    count = np.zeros_like(total)
    for day in days:
        if found := history(day, like.customers):
            past = found.believable(ceiling).aligned_to(like.customers)
            readings = np.stack([past.imports, past.exports])[..., calendar.same_clock_time(day, like.day)]
            total += readings.clip(0)
            count += readings != MISSING
    return _quotient(total, count)


def _quotient(total: Energy, count: Energy) -> Energy:
    return np.where(count > 0, (2 * total + count) // np.maximum(2 * count, 1), MISSING)
