"""From a register's counts to the energy between them.

A register proves how much energy passed between two counts, though not when. A count that the next ones disprove is
passed over, so the total across it is kept. Each rule looks about a day to either side, so that the counts of a few
days settle a day, in whatever files and order they came.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from enum import IntEnum
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np

from app.domain.days import Calendar
from app.domain.merging import Stream
from app.domain.runs import grouped, run_starts
from app.domain.units import ENERGY_PER_KWH, MAX_READING_KWH, Energy, Floats, Indices, Integers, Mask
from app.domain.uploads import Upload

LONGEST_OUTAGE_DAYS = 366

_HOUR = 3600
_DAY = 24 * _HOUR
_EPOCH = date(1970, 1, 1)
_TIME_BITS = 33
# A rise is a jump, as to another meter's count, at this many times the register's busy rate and more than a home draws.
_JUMP_FACTOR = 20
_JUMP_KW = 50
_SUSTAINED_KW, _SUSTAINED_KWH = 10, 500  # or more than a home keeps up
_JUMP_FACTOR_OVER_A_DAY = 10  # nobody keeps up their busiest hours for so long
_BUSY_QUANTILE = 0.9
_BUSY_RISES = 4  # a full day of hours has so many at its busy rate; fewer may all be faults
_COLUMNS = ("meter", "stream", "time", "energy", "serial", "estimated", "upload")


@dataclass(frozen=True, eq=False)
class Counts:
    """Register readings, as columns. `meter` and `stream` are places in `meters` and `streams`."""

    meters: list[str]
    streams: list[Stream]
    meter: Integers
    stream: Integers
    time: Integers  # Unix seconds
    energy: Energy
    serial: Integers  # a hash of the device's serial number, or 0
    estimated: Mask
    upload: Integers

    @classmethod
    def joined(cls, meters: list[str], streams: list[Stream], parts: Sequence[Self]) -> Self:
        """Join counts that are numbered by the same meters and streams."""
        empty = {name: np.zeros(0, dtype=bool if name == "estimated" else np.int64) for name in _COLUMNS}
        columns = (np.concatenate([empty[name], *(getattr(part, name) for part in parts)]) for name in _COLUMNS)
        return cls(meters, streams, *columns)

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: Mask | Indices | slice) -> Self:
        return replace(self, **{name: getattr(self, name)[rows] for name in _COLUMNS})

    @cached_property
    def register(self) -> Integers:
        """Return a number for each meter's register. It sorts by meter, then by flow."""
        names = sorted({stream[:2] for stream in self.streams})
        number = np.array([names.index(stream[:2]) for stream in self.streams], dtype=np.int64)
        return self.meter * len(names) + number[self.stream]


class Fault(IntEnum):
    """Why the energy between two counts is not known in full."""

    NONE = 0
    FALL = 1
    JUMP = 2
    NEW_SERIAL = 3
    DEAD = 4  # the register rests at zero beside a fall or a jump, so it was not being read
    TOO_LONG = 5
    UNCOUNTED = 6  # a daily counter was not read on this day
    REMOVED = 7  # the operator took back a day between
    BEFORE_RESET = 8  # no gap: a daily counter shows nothing from its last count until it is reset


# Each ends a sentence that begins with the count at the start of a span.
FAULT_WORDS = {
    Fault.FALL: "is followed by a gap: the register falls, as at a rollover or a new meter.",
    Fault.JUMP: "is followed by a gap: the register jumps by more than it can have counted, as to a new meter's count.",
    Fault.NEW_SERIAL: "is followed by a gap: the serial changes with no closing and opening count.",
    Fault.TOO_LONG: f"is followed by a gap: the next count is over {LONGEST_OUTAGE_DAYS} days later.",
    Fault.UNCOUNTED: "is followed by a gap: the counter starts afresh each day, and was not read for a whole one.",
    Fault.BEFORE_RESET: "is the last before the counter's daily reset. Energy used after it is in no count.",
}
OUTAGE_WORDS = "is over an hour from the next. The energy between is spread by like days, else evenly, and marked."


@dataclass(frozen=True, eq=False)
class Spans:
    """Stretches of time that do not overlap within a register, in order. `first` and `last` are rows of `counts`."""

    counts: Counts
    first: Indices
    last: Indices
    start: Integers
    end: Integers
    energy: Energy
    fault: Integers

    def __len__(self) -> int:
        return len(self.start)

    @property
    def meter(self) -> Integers:
        return self.counts.meter[self.first]

    @property
    def gap(self) -> Mask:
        return np.asarray((self.fault != Fault.NONE) & (self.fault != Fault.BEFORE_RESET))

    @property
    def outage(self) -> Mask:
        """Say which spans have energy, and are too long to show when it was used."""
        return ~self.gap & (self.energy > 0) & (self.end - self.start > _HOUR * 1.1)

    def take(self, rows: Mask | Indices | slice) -> Self:
        columns = (self.first, self.last, self.start, self.end, self.energy, self.fault)
        return type(self)(self.counts, *(column[rows] for column in columns))


def local_days(times: Integers, calendar: Calendar) -> tuple[Integers, Integers]:
    """Return each moment's day as an ordinal, and the Unix time at which that day starts."""
    utc_days = np.flatnonzero(np.bincount(times // _DAY))
    numbers = np.unique(utc_days[:, None] + np.array([-1, 0, 1]))
    starts = np.array([day_start(_EPOCH + timedelta(days=n), calendar) for n in numbers.tolist()], dtype=np.int64)
    index = np.searchsorted(starts, times, side="right") - 1
    return numbers[index] + _EPOCH.toordinal(), starts[index]


def day_start(day: date, calendar: Calendar) -> int:
    return int(calendar.start(day).timestamp())


def spans_between(counts: Counts, calendar: Calendar, removals: Sequence[Upload] = ()) -> Spans:
    """Return the spans between the counts that stand and can be believed.

    A removal takes back its meter's earlier counts within its days, and is not undone by the counts on either side.
    """
    removed = [(each, counts.meters.index(each.meter)) for each in removals if each.meter in counts.meters]
    for removal, meter in removed:
        start, end = day_start(removal.first_day, calendar), int(calendar.end(removal.last_day).timestamp())
        within = (counts.meter == meter) & (counts.time > start) & (counts.time < end)
        counts = counts.take(~within | (counts.upload > removal.id))
    steps = _Steps(counts, _standing(counts), np.zeros(len(counts), dtype=bool), calendar)
    steps = steps.with_resets(_daily_resets(steps))
    for disproved in (_dropouts, _excursions, _spikes_and_dips, _raised):
        steps = steps.without(disproved(steps))
    spans = _spans(steps)
    for removal, meter in removed:
        spans.fault[(spans.meter == meter) & _across(removal, spans, calendar)] = Fault.REMOVED
    return spans


def outside(counts: Counts, erased: Mapping[str, Sequence[tuple[int, int]]], calendar: Calendar) -> Mask:
    """Say which counts may be kept although some of their meters' time was erased, from one moment until another.

    Within that time, only a count that bounds somebody else's energy is kept: the nearest to an edge that has none.
    Where that is a dropout or a spike, so is the nearest that can be believed.
    """
    kept = _outside_or_nearest(counts, erased)
    if not kept.all():
        spans = spans_between(counts, calendar)
        believed = np.union1d(spans.first, spans.last)
        kept[believed] |= _outside_or_nearest(counts.take(believed), erased)
    return kept


def _outside_or_nearest(counts: Counts, erased: Mapping[str, Sequence[tuple[int, int]]]) -> Mask:
    kept = np.ones(len(counts), dtype=bool)
    for meter in (place for place, name in enumerate(counts.meters) if name in erased):
        theirs = np.flatnonzero(counts.meter == meter)
        for (start, end), (_, rows) in product(erased[counts.meters[meter]], grouped(counts.register[theirs], theirs)):
            time = counts.time[rows]
            if (inside := (time > start) & (time < end)).any():
                first, last = time[inside].min(), time[inside].max()
                opens = start not in time and (time.min() < start or first - start <= _HOUR)
                closes = end not in time and (time.max() > end or end - last <= _HOUR)
                kept[rows] &= ~inside | (time == first) & opens | (time == last) & closes
    return kept


def _across(removal: Upload, spans: Spans, calendar: Calendar) -> Mask:
    """Say which spans pass over a whole day of a removal, from or to a count that was sent before it."""
    counts = spans.counts
    first = np.maximum(local_days(counts.time[spans.first] - 1, calendar)[0] + 1, removal.first_day.toordinal())
    last = np.minimum(local_days(counts.time[spans.last], calendar)[0] - 1, removal.last_day.toordinal())
    older = np.minimum(counts.upload[spans.first], counts.upload[spans.last]) < removal.id
    return np.asarray((first <= last) & older & (spans.fault != Fault.TOO_LONG))


def _standing(counts: Counts) -> Indices:
    """Return the rows that stand, by register and time.

    Of counts for one moment, the best upload's stand. A closing count and an opening count both do, in that order.
    """
    place = counts.register << _TIME_BITS | counts.time
    if (place[1:] > place[:-1]).all():
        return np.arange(len(counts))
    order = np.lexsort((counts.upload, ~counts.estimated, place))
    group = np.cumsum(run_starts(place[order])) - 1
    best = order[np.searchsorted(group, group, side="right") - 1]
    kept = (counts.upload[order] == counts.upload[best]) & (counts.estimated[order] == counts.estimated[best])
    partners = np.flatnonzero(~kept & (np.bincount(group, kept)[group] == 1) & _hand_over(counts, order, best))
    kept[partners[::-1][run_starts(group[partners[::-1]])]] = True
    rows = order[kept]
    rows = rows[np.lexsort((-counts.energy[rows], place[rows]))]

    # The higher count closes, unless the serials on either side show that it opens.
    pair = np.flatnonzero(place[rows[1:]] == place[rows[:-1]])
    serial, register = (np.pad(column[rows], 1, constant_values=-1) for column in (counts.serial, counts.register))
    before, one, other, after = (serial[pair + shift] for shift in range(4))
    wrong_way = (other == before) & (register[pair] == register[pair + 1])
    wrong_way |= (one == after) & (register[pair + 3] == register[pair + 1])
    pair = pair[wrong_way & (one != other)]
    rows[pair], rows[pair + 1] = rows[pair + 1], rows[pair]
    return np.asarray(rows)


def _hand_over(counts: Counts, one: Indices, other: Indices) -> Mask:
    """Say which pairs of counts for one moment are a closing and an opening count, rather than a correction."""
    by_upload = np.lexsort((counts.time, counts.upload, counts.register))
    opens, closes = np.zeros((2, len(counts)), dtype=bool)
    opens[by_upload] = run_starts(counts.register[by_upload]) | run_starts(counts.upload[by_upload])
    closes[by_upload] = np.roll(opens[by_upload], -1)
    high, low = np.where(counts.energy[one] > counts.energy[other], [one, other], [other, one])
    new_serial = _other_device(counts.serial[one], counts.serial[other])
    restarts = closes[high] & opens[low] & (2 * counts.energy[low] <= counts.energy[high])
    differ = counts.energy[one] != counts.energy[other]
    return np.asarray(np.where(new_serial, differ | (counts.energy[one] == 0), differ & restarts))


def _other_device(one: Integers, other: Integers) -> Mask:
    return np.asarray((one != other) & (one != 0) & (other != 0))


class _Steps:
    """Counts in order, and the step from each to the next. The step from a register's last count is not `paired`.

    A step is `joined` if one device counted through it with no restart. A run of such steps is a `stretch`.
    """

    def __init__(self, counts: Counts, rows: Indices, after_reset: Mask, calendar: Calendar) -> None:
        self.counts, self.rows, self.calendar, self._after_reset = counts, rows, calendar, after_reset
        self.register, self.time, self.level = counts.register[rows], counts.time[rows], counts.energy[rows]
        self.seconds, self.rise = np.roll(self.time, -1) - self.time, np.roll(self.level, -1) - self.level
        self.paired = np.roll(~run_starts(self.register), -1)
        self.new_serial = _other_device(counts.serial[rows], np.roll(counts.serial[rows], -1))
        self.reset = np.roll(after_reset[rows], -1)
        self.too_long = self.seconds > LONGEST_OUTAGE_DAYS * _DAY
        self.joined = self.paired & ~self.new_serial & ~self.reset & ~self.too_long & (self.seconds > 0)
        self.falls = self.joined & (self.rise < 0)
        self.stretch = np.cumsum(~np.roll(self.joined, 1))
        self.place = self.register << _TIME_BITS | self.time

    def __len__(self) -> int:
        return len(self.rows)

    def with_resets(self, steps: Mask) -> "_Steps":
        if not steps.any():
            return self
        after_reset = np.zeros(len(self.counts), dtype=bool)
        after_reset[self.rows] = np.roll(steps, 1)
        return _Steps(self.counts, self.rows, after_reset, self.calendar)

    def without(self, counts: Mask) -> "_Steps":
        return _Steps(self.counts, self.rows[~counts], self._after_reset, self.calendar) if counts.any() else self

    def between(self, first: Indices, last: Indices) -> Mask:
        """Say which counts lie strictly between any `first` and its `last`."""
        depth = np.bincount(first + 1, minlength=len(self) + 1) - np.bincount(last, minlength=len(self) + 1)
        return np.asarray(np.cumsum(depth)[:-1] > 0)

    @cached_property
    def days(self) -> tuple[Integers, Integers]:
        return local_days(self.time, self.calendar)

    @cached_property
    def jumps(self) -> Mask:
        """Say which steps rise by more than the register can have counted."""
        rising, rate_kw = self.joined & (self.rise > 0), _kw(self.rise, self.seconds)
        from_zero = (self.level == 0) & ~self._restarted
        doubtful = np.flatnonzero(rising & (_beyond_a_home(self.rise, rate_kw) | from_zero))
        jumps = rising & (rate_kw > MAX_READING_KWH)
        if len(doubtful):
            busy_kw = self.busy_kw(doubtful)
            # A count that froze, and then caught up, had all that time to rise.
            moved = np.maximum.accumulate(np.where(np.roll(self.joined & (self.rise == 0), 1), 0, np.arange(len(self))))
            frozen = (self.time - self.time[moved])[doubtful].clip(max=_DAY) * (self.level[doubtful] > 0)
            rate = rate_kw[doubtful] * self.seconds[doubtful] / (self.seconds[doubtful] + frozen)
            fast = _beyond_a_home(self.rise[doubtful], rate)
            large = self.rise[doubtful] * 10 > self.level[doubtful]
            factor = np.where(fast & (self.seconds[doubtful] >= _DAY), _JUMP_FACTOR_OVER_A_DAY, _JUMP_FACTOR)
            jumps[doubtful] |= np.where(
                busy_kw > 0, (rate > factor * busy_kw) & (fast | from_zero[doubtful]), fast & large
            )
        return np.asarray(jumps)

    @property
    def _restarted(self) -> Mask:
        """Say which counts follow a reset or an opening with nothing but zeros between."""
        began = np.roll(self.paired & ~self.joined, 1)
        run = np.cumsum(run_starts(self.level) | run_starts(self.stretch)) - 1
        return np.asarray(np.bincount(run, began)[run] > 0)

    def busy_kw(self, steps: Indices) -> Floats:
        """Return the rate of the busiest tenth of these steps' day, or of a day beside it; 0 with no other rise.

        It is a rate that those days reach several times, so that jumps on a day with few rises vouch for no others.
        """
        day = self.register << _TIME_BITS | self.days[0]
        rate_kw = _kw(self.rise, self.seconds)
        rows = np.flatnonzero(self.joined & (self.rise > 0) & np.isin(self.register, self.register[steps]))
        if not len(rows):
            return np.zeros(len(steps))
        rows = rows[np.lexsort((rate_kw[rows], day[rows]))]
        days, firsts, sizes = np.unique(day[rows], return_index=True, return_counts=True)
        busy_row = rows[firsts + (_BUSY_QUANTILE * (sizes - 1)).astype(np.intp)]
        busy, fastest, ranks = np.zeros(len(steps)), [], np.arange(_BUSY_RISES)
        own, last = day[steps], day[steps + 1]
        for near in (own - 1, own, own + 1, np.where(last > own + 1, last, -1)):
            at = np.searchsorted(days, near).clip(max=len(days) - 1)
            telling = (days[at] == near) & ((sizes[at] > 1) | (busy_row[at] != steps))
            busy = np.maximum(busy, rate_kw[busy_row[at]] * telling)
            top = rows[((firsts + sizes - 1)[at, None] - ranks).clip(0)]
            fastest.append(rate_kw[top] * ((days[at] == near)[:, None] & (ranks < sizes[at, None])))
        several = np.sort(np.hstack(fastest))[:, -_BUSY_RISES:]
        return np.asarray(np.minimum(busy, several.min(axis=1, where=several > 0, initial=np.inf)))


def _kw(energy: Energy, seconds: Integers) -> Floats:
    return np.asarray(energy * (_HOUR / ENERGY_PER_KWH) / seconds.clip(1))


def _beyond_a_home(energy: Energy, rate_kw: Floats) -> Mask:
    return (rate_kw > _JUMP_KW) | (rate_kw > _SUSTAINED_KW) & (energy > _SUSTAINED_KWH * ENERGY_PER_KWH)


def _daily_resets(steps: _Steps) -> Mask:
    """Say in which steps a counter of the day's energy began again from zero."""
    if not steps.falls.any():
        return steps.falls
    level, new, midnight = steps.level, steps.level + steps.rise, np.roll(steps.days[1], -1)
    counting = np.minimum.accumulate(np.where(level > 0, np.arange(len(steps)), len(steps) - 1)[::-1])[::-1]
    resumed = np.roll(counting, -1)
    recovers = (steps.stretch[resumed] == steps.stretch) & (level[resumed] >= level)
    # The new count must be one that the register can have reached since, and not just the way back from a spike.
    afresh, rate_kw = steps.joined.copy(), _kw(new, steps.seconds)
    doubtful = np.flatnonzero(afresh & (steps.falls | (steps.time <= midnight)) & _beyond_a_home(new, rate_kw))
    afresh[doubtful] = rate_kw[doubtful] <= _JUMP_FACTOR * steps.busy_kw(doubtful)
    spike = np.roll(steps.joined & (level > 0), 1) & (new >= np.roll(level, 1))
    collapses = (
        steps.falls & afresh & ~spike & (2 * new <= level) & ~np.roll(steps.falls, 1) & ~np.roll(steps.falls, -1)
    )

    # The count before a reset was reached within its day. At midnight itself it may still be the day before's.
    began = local_days(steps.time - 1, steps.calendar)[1]
    first = np.searchsorted(steps.place, steps.register << _TIME_BITS | began)
    early = np.minimum(level[first], level[np.minimum(first + 1, np.arange(len(steps)))])
    over_midnight = steps.joined & (steps.time <= midnight)
    jumped: Integers = np.cumsum(steps.jumps) - steps.jumps
    own = (2 * early <= level) & (jumped == jumped[first])
    clear = collapses & ~recovers & (over_midnight & own | _a_day_from(collapses & ~recovers, steps))
    handed_over = steps.paired & (steps.seconds == 0) & ~steps.new_serial
    daily = clear | handed_over
    like_the_others = steps.falls & (collapses & ~recovers | over_midnight) & _a_day_from(daily, steps)
    hidden = over_midnight & (steps.time + steps.seconds > midnight) & (steps.seconds > _HOUR) & (level > 0)
    hidden &= _a_day_from(daily, steps, (-1,)) & _a_day_from(daily, steps, (1,))
    # One reset explains one midnight, which may be the end of one step and the start of the next.
    hidden &= ~np.roll(daily | steps.falls, 1) | (np.roll(midnight, 1) != midnight)
    return np.asarray(clear | afresh & (like_the_others | hidden))


def _a_day_from(marked: Mask, steps: _Steps, ways: tuple[int, ...] = (-1, 1)) -> Mask:
    """Say which steps, moved by a day in one of these ways, meet another step that is marked."""
    rows = np.flatnonzero(marked)
    found = np.zeros(len(steps), dtype=bool)
    starts, ends = steps.place[rows], steps.place[rows] + steps.seconds[rows]
    for way in ways if len(rows) else ():
        low, high = steps.place + way * _DAY - _HOUR, steps.place + steps.seconds + way * _DAY + _HOUR
        first, end = np.searchsorted(ends, low), np.searchsorted(starts, high, side="right")
        itself = marked & (steps.place + steps.seconds >= low) & (steps.place <= high)
        found |= end - first > itself
    return found


def _dropouts(steps: _Steps) -> Mask:
    """Say which counts are zeros after which the register goes on from where it was."""
    counting = np.flatnonzero(steps.level > 0)
    before, after = counting[:-1], counting[1:]
    resumes = (steps.stretch[before] == steps.stretch[after]) & (steps.level[after] >= steps.level[before])
    return steps.between(before[resumes], after[resumes])


def _excursions(steps: _Steps) -> Mask:
    """Say which counts lie between a jump and a fall, in either order, that lead back to the count before."""
    breaks = np.flatnonzero(steps.falls | steps.jumps)
    away, back = breaks[:-1], breaks[1:]
    returns = _undoes(steps, away, back)
    # The way back from one excursion is not the way into another.
    chained = np.arange(len(away)) - np.maximum.accumulate(np.where(returns, -1, np.arange(len(away))))
    returns &= chained % 2 == 1
    return steps.between(away[returns], back[returns] + 1)


def _spikes_and_dips(steps: _Steps) -> Mask:
    """Say which counts rise only to fall back, or lie below an earlier count that the register soon passes again."""
    moves = np.flatnonzero(steps.joined & (steps.rise != 0))
    one, then = moves[:-1], moves[1:]
    undone = _undoes(steps, one, then)
    keeps_falling = steps.falls[one] & steps.falls[then] & (steps.stretch[one] == steps.stretch[then])
    undone &= ~np.append(keeps_falling[1:], False)
    first, last = [one[undone]], [then[undone] + 1]

    # A register that runs backward counts again only above its highest count.
    explained = np.isin(np.arange(len(steps)), then[undone & steps.falls[then]])
    top = np.flatnonzero(steps.falls & ~explained & (-2 * steps.rise < steps.level))
    later = top + 1
    while len(top):
        going = steps.joined[later] & ~steps.jumps[later] & (steps.time[later] - steps.time[top] < _DAY)
        top, later = top[going], later[going] + 1
        passed = _resumes(steps, top, later)
        first.append(top[passed])
        last.append(later[passed])
        top, later = top[~passed], later[~passed]
    return steps.between(np.concatenate(first), np.concatenate(last))


def _raised(steps: _Steps) -> Mask:
    """Say which counts lie between a rise and a fall that takes it back, however believable the rise was by itself.

    To believe both would bill that stretch of the dial twice.
    """
    falls = np.flatnonzero(steps.falls & ~np.roll(steps.falls, 1) & ~np.roll(steps.falls, -1))  # else it runs backward
    rise, first, last = falls - 1, [falls[:0]], [falls[:0]]
    while len(falls):
        going = steps.joined[rise] & (steps.time[falls] - steps.time[rise + 1] <= _DAY)
        falls, rise = falls[going], rise[going]
        below = steps.level[rise] <= steps.level[falls + 1]
        undone = (steps.level[rise] > 0) & (steps.rise[rise] >= -steps.rise[falls]) & _undoes(steps, rise, falls)
        first.append(rise[undone])
        last.append(falls[undone] + 1)
        falls, rise = falls[~below], rise[~below] - 1
    return steps.between(np.concatenate(first), np.concatenate(last))


def _undoes(steps: _Steps, one: Indices, then: Indices) -> Mask:
    """Say whether a rise and a fall, in either order, lead back to the count before them.

    A small fall undoes no jump: passing over the counts between would only spread the jump until it looked believable.
    """
    rise, fall = np.where(steps.falls[one], [then, one], [one, then])
    matched = ~steps.jumps[rise] | (-2 * steps.rise[fall] >= steps.rise[rise])
    return np.asarray((steps.falls[one] != steps.falls[then]) & matched & _resumes(steps, one, then + 1))


def _resumes(steps: _Steps, before: Indices, after: Indices) -> Mask:
    """Say whether a count goes on from an earlier one, with at most a day of other counts between."""
    together = steps.stretch[before] == steps.stretch[after]
    soon = steps.time[after - 1] - steps.time[before + 1] <= _DAY
    return np.asarray(together & soon & (steps.level[after] >= steps.level[before]) & (steps.level[after] > 0))


def _faults(steps: _Steps) -> Integers:
    # A closing and an opening count are nearer to each other than the logger's ordinary counts are.
    usual = np.maximum(np.roll(steps.seconds * steps.joined, 1), np.roll(steps.seconds * steps.joined, -1))
    exchanged = (steps.seconds == 0) | (steps.seconds < np.minimum(usual, _HOUR) * 0.9)
    idle = steps.joined & (steps.level == 0) & (steps.rise == 0)
    steps_at = np.arange(len(steps))
    began = np.maximum.accumulate(np.where(idle, 0, steps_at))
    ended = np.minimum.accumulate(np.where(idle, len(steps) - 1, steps_at)[::-1])[::-1]
    dead = idle & (steps.falls[began] | steps.jumps[ended] & (steps.time[ended] - steps.time <= _DAY))
    return np.select(
        [steps.too_long, steps.new_serial & ~exchanged, steps.falls, steps.jumps, dead],
        [Fault.TOO_LONG, Fault.NEW_SERIAL, Fault.FALL, Fault.JUMP, Fault.DEAD],
    )


def _spans(steps: _Steps) -> Spans:
    fault = _faults(steps)
    energy = steps.rise * (steps.joined & (fault == Fault.NONE))
    whole = Spans(
        steps.counts, steps.rows, np.roll(steps.rows, -1), steps.time, steps.time + steps.seconds, energy, fault
    )
    spans = whole.take(steps.paired & ~steps.reset & (steps.seconds > 0))
    if not steps.reset.any():
        return spans

    # A reset cuts its step in three: the rest of the old day, any days with no count, and the new day so far.
    reset = whole.take(steps.reset)
    counted = steps.counts.energy[reset.last]
    midnight = local_days(reset.end, steps.calendar)[1]
    began = np.where((midnight >= reset.start) & ((midnight < reset.end) | (counted == 0)), midnight, reset.start)
    old_day_end = local_days(local_days(reset.start - 1, steps.calendar)[1] + _DAY + 2 * _HOUR, steps.calendar)[1]
    ended = np.minimum(old_day_end, began)
    none = np.zeros_like(counted)
    parts = [
        spans,
        replace(reset, end=ended, energy=none, fault=none + Fault.BEFORE_RESET),
        replace(reset, start=ended, end=began, energy=none, fault=none + Fault.UNCOUNTED),
        replace(reset, start=began, energy=counted, fault=none),
    ]
    names = ("first", "last", "start", "end", "energy", "fault")
    spans = Spans(steps.counts, *(np.concatenate([getattr(part, name) for part in parts]) for name in names))
    spans = spans.take(spans.end > spans.start)
    return spans.take(np.lexsort((spans.start, steps.counts.register[spans.first])))
