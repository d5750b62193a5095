"""From the spans between a register's counts to days of readings. Each span's total is kept exactly.

A short span is shared among its intervals by time. An outage is shared by the meter's like days, else by time.
"""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from app.domain.days import Calendar
from app.domain.gaps import History, like_days
from app.domain.merging import ESTIMATED, FLOWS, SPREAD, both_flows, only
from app.domain.profiles import MISSING, Mark, Profiles, positions
from app.domain.registers import Fault, Spans, day_start, local_days
from app.domain.runs import grouped, run_starts
from app.domain.units import Energy, Floats, Indices, Integers, Marks, Mask

INTERVALS_AT_ONCE = 500_000  # spreading takes about 200 bytes for each
_CELL_BITS = 33


class Layer(NamedTuple):
    """Some meters' day, and for each cell of `both_flows` the upload that it came from."""

    readings: Profiles
    uploads: Integers


@dataclass(frozen=True)
class Surroundings:
    """What else is known of the meters whose counts are spread."""

    intervals: Mapping[date, Layer] = field(default_factory=dict)  # their readings that are no counts
    history: History = lambda day, meters: None  # their stored days
    handovers: Mapping[str, Sequence[int]] = field(default_factory=dict)  # when each passed to another customer
    # For each meter, the ordinals of the first and the last day that is wanted. By default, all.
    wanted: tuple[Integers, Integers] | None = None


def days_of(spans: Spans, calendar: Calendar, around: Surroundings) -> dict[date, Profiles]:
    """Return the meters' days, from their counts and their other readings together.

    Measured readings within an outage stand, and what they leave of its total is spread over the rest of it.
    """
    pieces = _Pieces(spans.take(spans.fault != Fault.TOO_LONG), calendar)
    held = pieces.held_by(around.intervals)
    days = _days(pieces, pieces.shares(pieces.seconds, held), around)
    if not pieces.outage.any():
        return days

    def history(day: date, meters: list[str]) -> Profiles | None:
        places = positions(meters, among=spans.counts.meters)
        outside = [meters[row] for row in np.flatnonzero(~_is_wanted(places, day.toordinal(), around)).tolist()]
        found = [part for part in (days.get(day), outside and around.history(day, outside)) if part]
        return Profiles.stacked(found) if found else None

    weights = _by_like_days(pieces, history, around.handovers, held)
    return _days(pieces, pieces.shares(weights, held), around)


def intervals_in(spans: Spans, calendar: Calendar) -> Integers:
    """Return about how many intervals each span touches, which bounds the memory that spreading takes."""
    return np.asarray(
        ((spans.end - spans.start) // (60 * calendar.interval_minutes) + 1) * (spans.fault != Fault.TOO_LONG)
    )


class _Pieces:
    """Spans cut at the edges of the grid's intervals. `span` is each piece's span, and `cell` its interval's start."""

    def __init__(self, spans: Spans, calendar: Calendar) -> None:
        self.spans, self.calendar, self.interval = spans, calendar, 60 * calendar.interval_minutes
        counts, step = spans.counts, self.interval
        into = (spans.start - local_days(spans.start, calendar)[1]) % step
        self.sizes = -(-(into + spans.end - spans.start) // step)
        self.firsts = np.cumsum(self.sizes) - self.sizes
        self.span = span = np.repeat(np.arange(len(spans)), self.sizes)
        self.cell = (spans.start - into)[span] + (np.arange(len(span)) - self.firsts[span]) * step
        self.seconds = np.minimum(self.cell + step, spans.end[span]) - np.maximum(self.cell, spans.start[span])
        self.day, midnight = local_days(self.cell, calendar)
        self.slot = (self.cell - midnight) // step
        self.meter, self.outage = spans.meter[span], spans.outage[span]
        sides = np.array([FLOWS.index(stream.flow) for stream in counts.streams], dtype=np.intp)
        self.side = sides[counts.stream[spans.first]][span]
        unread = (spans.fault == Fault.BEFORE_RESET) & (spans.end - spans.start >= step)
        self.estimated = (counts.estimated[spans.first] | counts.estimated[spans.last] | unread)[span]

    @property
    def marks(self) -> Marks:
        spread = (self.sizes > 1)[self.span] * SPREAD.ravel()[self.side]
        return np.asarray(spread | self.estimated * ESTIMATED.ravel()[self.side] | self.outage * np.uint8(Mark.OUTAGE))

    def held_by(self, intervals: Mapping[date, Layer]) -> Energy:
        """Return the energy that other readings give each piece of an outage, or MISSING where none outranks it."""
        held = np.full(len(self.span), MISSING, dtype=np.int64)
        outage = np.flatnonzero(self.outage)
        for day, rows in grouped(self.day[outage], outage) if intervals else ():
            if layer := intervals.get(date.fromordinal(day)):
                found = positions(self.spans.counts.meters, among=layer.readings.customers)[self.meter[rows]]
                rows, found = rows[found >= 0], found[found >= 0]
                side, slot = self.side[rows], self.slot[rows]
                energy = both_flows(layer.readings)[side, found, slot]
                stands = (layer.readings.marks[found, slot] & ESTIMATED.ravel()[side] == 0) | self.estimated[rows]
                share = energy * self.seconds[rows] // self.interval
                held[rows] = np.where(stands & (energy != MISSING), share, MISSING)
        return held

    def shares(self, weights: Integers, held: Energy) -> Energy:
        """Share each span's total, less what is held, among its other pieces by their weights."""
        totals = self.spans.energy
        if (held != MISSING).any():
            weights = weights * (held == MISSING)
            totals = (totals - np.rint(self.sums(held.clip(0)) * self._part_of_flow())).clip(0).astype(np.int64)
        running = np.cumsum(weights)
        running -= (running - weights)[self.firsts][self.span]
        reached = np.rint(totals[self.span] * (running / self.sums(weights).clip(1)[self.span])).astype(np.int64)
        shares = np.diff(reached, prepend=0)
        shares[self.firsts] = reached[self.firsts]
        return np.asarray(shares)

    def sums(self, values: Integers) -> Integers:
        """Return the sum over each span's pieces."""
        return np.add.reduceat(values, self.firsts)

    def _part_of_flow(self) -> Floats:
        """Return each span's part of the energy of all its flow's registers that were out for just that time."""
        spans = self.spans
        keys = np.stack([spans.meter, self.side[self.firsts], spans.start, spans.end])
        group = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
        return np.asarray(spans.energy / np.bincount(group, spans.energy).clip(1)[group])


class _Cells(NamedTuple):
    """Intervals of meters' flows. Each is named by one of its pieces."""

    piece: Indices
    energy: Energy
    known: Mask
    marks: Marks
    upload: Integers

    def summed(self, firsts: Indices) -> "_Cells":
        """Join runs of rows. Each run is named by its last."""
        return _Cells(
            self.piece[np.append(firsts[1:], len(self.piece))[: len(firsts)] - 1],
            np.add.reduceat(self.energy, firsts),
            np.logical_and.reduceat(self.known, firsts),
            np.bitwise_or.reduceat(self.marks, firsts),
            np.maximum.reduceat(self.upload, firsts),
        )

    def take(self, rows: Mask | Indices) -> "_Cells":
        return _Cells(self.piece[rows], self.energy[rows], self.known[rows], self.marks[rows], self.upload[rows])


def _cells(pieces: _Pieces, shares: Energy) -> _Cells:
    """Sum the pieces of each register's intervals, and then the registers of each flow, such as day and night."""
    spans, counts = pieces.spans, pieces.spans.counts
    upload = np.maximum(counts.upload[spans.first], counts.upload[spans.last])[pieces.span]
    cells = _Cells(np.arange(len(shares)), shares, ~spans.gap[pieces.span], pieces.marks, upload)
    firsts = np.flatnonzero(run_starts(counts.register[spans.first][pieces.span] << _CELL_BITS | pieces.cell))
    cells = cells.summed(firsts) if len(firsts) < len(shares) else cells
    cells = cells._replace(known=cells.known & (np.add.reduceat(pieces.seconds, firsts) == pieces.interval))
    if len({stream[:2] for stream in counts.streams}) == len({stream.flow for stream in counts.streams}):
        return cells

    # Registers that never came together may be one under two names, so only the latest upload's family is summed.
    place = ((pieces.meter * len(FLOWS) + pieces.side) << _CELL_BITS | pieces.cell)[cells.piece]
    order = np.lexsort((cells.upload, place))
    cells, place = cells.take(order), place[order]
    names = [{stream.name, *stream.listed} for stream in counts.streams]
    related = np.array([[not one.isdisjoint(other) for other in names] for one in names])
    stream = counts.stream[spans.last][pieces.span[cells.piece]]
    family = related[stream, stream[np.searchsorted(place, place, side="right") - 1]]
    return cells.take(family).summed(np.flatnonzero(run_starts(place[family])))


def _days(pieces: _Pieces, shares: Energy, around: Surroundings) -> dict[date, Profiles]:
    names, cells = pieces.spans.counts.meters, _cells(pieces, shares)
    cells = cells.take(cells.known & _is_wanted(pieces.meter[cells.piece], pieces.day[cells.piece], around))
    days = {}
    for day, layer in around.intervals.items():
        days[day] = layer.readings.take(_is_wanted(positions(layer.readings.customers, names), day.toordinal(), around))
    for ordinal, rows in grouped(pieces.day[cells.piece], np.arange(len(cells.piece))):
        day, here = date.fromordinal(ordinal), cells.take(rows)
        others = positions(days[day].customers if day in days else [], among=names)
        meters = np.union1d(np.flatnonzero(np.bincount(pieces.meter[here.piece])), others)
        counted = Profiles.blank(day, [names[meter] for meter in meters.tolist()], pieces.calendar.intervals(day))
        uploads = np.zeros((len(FLOWS), *counted.imports.shape), dtype=np.int64)
        for side, readings in enumerate((counted.imports, counted.exports)):
            flow = here.take(pieces.side[here.piece] == side)
            at = np.searchsorted(meters, pieces.meter[flow.piece]), pieces.slot[flow.piece]
            readings[at], uploads[side][at] = flow.energy, flow.upload
            counted.marks[at] |= flow.marks
        days[day] = _better_of(Layer(counted, uploads), around.intervals[day]) if len(others) else counted
    return {day: days[day] for day in sorted(days) if days[day]}


def _better_of(counted: Layer, sent: Layer) -> Profiles:
    """Return the better of what counts and other readings give. Among equals, an outage's share gives way."""
    meters = counted.readings.customers
    readings = sent.readings.aligned_to(meters)
    uploads = sent.uploads[:, positions(meters, among=sent.readings.customers)]
    marks = counted.readings.marks
    of_outage = (marks & Mark.OUTAGE > 0) & (marks & SPREAD > 0)
    was_estimate, is_estimate = readings.marks & ESTIMATED > 0, marks & ESTIMATED > 0
    wins = np.where(was_estimate == is_estimate, ~of_outage & (counted.uploads > uploads), was_estimate)
    wins = (wins | (both_flows(readings) == MISSING)) & (both_flows(counted.readings) != MISSING)
    better = readings.updated_with(only(counted.readings, wins))
    return replace(better, marks=better.marks | (wins & of_outage).any(axis=0) * np.uint8(Mark.OUTAGE))


def _is_wanted(meters: Integers, day: Integers | int, around: Surroundings) -> Mask:
    if around.wanted is None:
        return np.ones(len(meters), dtype=bool)
    return (around.wanted[0][meters] <= day) & (day <= around.wanted[1][meters])


def _by_like_days(pieces: _Pieces, history: History, handovers: Mapping[str, Sequence[int]], held: Energy) -> Integers:
    """Return each piece's weight: in an outage, the customer's usual energy at that time; else its length.

    The like days are those of the outage's first week, so that a long one keeps its shape.
    """
    spans, usual = pieces.spans, np.full(len(pieces.span), MISSING, dtype=np.int64)
    since = _tenant_since(spans, handovers)
    outage = np.flatnonzero(pieces.outage & (since <= spans.start)[pieces.span])
    day = pieces.day[outage]
    weeks = (day - pieces.day[pieces.firsts][pieces.span[outage]]) // 7
    for key, rows in grouped(day << _CELL_BITS | weeks, outage):
        ordinal, week = divmod(key, 1 << _CELL_BITS)
        for days in like_days(date.fromordinal(ordinal - 7 * week)):
            if len(rows := rows[usual[rows] == MISSING]):
                usual[rows] = _mean_over(days, pieces, rows, since[pieces.span[rows]], history)

    # A time that no like day shows takes the mean of those that one does.
    known = usual != MISSING
    mean = pieces.sums(usual * known) // pieces.sums(known.astype(np.int64)).clip(1)
    weights = np.where(known, usual, mean[pieces.span]) * pieces.seconds // pieces.interval * (held == MISSING)
    return np.asarray(np.where((pieces.sums(weights) > 0)[pieces.span], weights, pieces.seconds))


def _mean_over(days: list[date], pieces: _Pieces, rows: Indices, since: Integers, history: History) -> Energy:
    """Return the mean reading at the clock time of some pieces of one day, over earlier days and from `since` on."""
    calendar, side = pieces.calendar, pieces.side[rows]
    meters, place = np.unique(pieces.meter[rows], return_inverse=True)
    names = [pieces.spans.counts.meters[meter] for meter in meters.tolist()]
    total, count = np.zeros((2, len(rows)), dtype=np.int64)
    for day in days:
        if found := history(day, names):
            past = found.aligned_to(names)
            slot = _same_clock_time(calendar, day, date.fromordinal(pieces.day[rows[0]]))[pieces.slot[rows]]
            energy, marks = both_flows(past)[side, place, slot], past.marks[place, slot]
            usable = (energy != MISSING) & ((marks & Mark.OUTAGE == 0) | (marks & SPREAD.ravel()[side] == 0))
            usable &= day_start(day, calendar) + slot * pieces.interval >= since
            total, count = total + energy * usable, count + usable
    return np.where(count > 0, total // count.clip(1), MISSING)


@lru_cache(maxsize=1024)
def _same_clock_time(calendar: Calendar, source: date, target: date) -> Indices:
    return np.arange(calendar.intervals(source))[calendar.same_clock_time(source, target)]


def _tenant_since(spans: Spans, handovers: Mapping[str, Sequence[int]]) -> Integers:
    """Return for each outage the last handover before its end, or 0. One with a handover inside has no like days."""
    since, meters = np.zeros(len(spans), dtype=np.int64), spans.meter
    for span in np.flatnonzero(spans.outage).tolist() if handovers else ():
        edges = handovers.get(spans.counts.meters[meters[span]], ())
        if passed := bisect_right(edges, spans.end[span] - 1):
            since[span] = edges[passed - 1]
    return since
