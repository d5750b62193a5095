"""The days of meters that have registers, which depend on the counts of other days too.

A count bears on the days as far as the second counted day on either side, since a fault is told from its neighbours.
Those days are like days for four weeks more. All of them are computed again, from counts that reach further still.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from app.db import counts, days, profiles, supplies, upload_log
from app.db.counts import Days
from app.db.database import Transaction
from app.domain.days import FIRST_DAY, LAST_DAY
from app.domain.gaps import LOOKBACK_DAYS
from app.domain.grids import Grid
from app.domain.profiles import Profiles
from app.domain.registers import Spans, spans_between
from app.domain.runs import slices_of
from app.domain.spreading import INTERVALS_AT_ONCE, Layer, Surroundings, days_of
from app.domain.supplies import erased_times
from app.services.intake.replay import Arrival, replay

_COUNTED_DAYS = 2


@dataclass(frozen=True)
class CountedDays:
    """A batch of meters' days. A meter that now has nothing on a day for which it is wanted has a blank row."""

    spans: Spans
    days: dict[date, Profiles]


def counted_days(
    tx: Transaction, grid: Grid, changed: Mapping[str, Days], arrival: Arrival, recounted: Collection[int] = ()
) -> Iterator[CountedDays]:
    """Yield the days that depend on registers, and may differ after a change to a range of each meter's days.

    `recounted` has the registers whose counts have changed.
    """
    meter_of = {number: meter for number, (meter, _) in counts.registers_of(tx, grid, sorted(changed)).items()}
    if not meter_of:
        return
    wanted, context = _ranges(tx, grid, meter_of, changed, recounted)
    registers = defaultdict(list)
    for number in context:
        registers[meter_of[number]].append(number)
    meters, per_day = sorted(wanted), 24 * 60 // grid.calendar.interval_minutes
    sizes = [sum(context[number][1] - context[number][0] + 1 for number in registers[meter]) for meter in meters]
    for some in slices_of(np.array(sizes, dtype=np.int64) * per_day, INTERVALS_AT_ONCE):
        theirs = {number: context[number] for meter in meters[some] for number in registers[meter]}
        found = counts.load(tx, theirs, {number: meter_of[number] for number in theirs})
        around = {meter: _union(wanted[meter], *(context[n] for n in registers[meter])) for meter in found.meters}
        first, last = _dates(_union(*around.values()))
        spans = spans_between(found, grid.calendar, upload_log.removals(tx, grid, first, last))
        yield CountedDays(spans, _days(tx, grid, spans, wanted, around, arrival))


def _ranges(
    tx: Transaction, grid: Grid, meter_of: Mapping[int, str], changed: Mapping[str, Days], recounted: Collection[int]
) -> tuple[dict[str, Days], dict[int, Days]]:
    """Return the days that are wanted of each meter, and those on which each register's counts are needed for that."""

    def reached(ranges: Mapping[str, Days]) -> dict[int, Days]:
        asked = {number: ranges[meter] for number, meter in meter_of.items() if meter in ranges}
        return {
            number: (reach.before or asked[number][0], reach.after or asked[number][1])
            for number, reach in (counts.reach(tx, asked, _COUNTED_DAYS) if asked else {}).items()
            if reach.inside or (reach.before and reach.after) or number in recounted
        }

    wanted = {meter: changed[meter] for meter in meter_of.values()}
    for number, reach in reached(changed).items():
        wanted[meter_of[number]] = _union(wanted[meter_of[number]], reach)
    newest = days.newest(tx, grid).toordinal()
    wanted = {meter: (first, max(last, min(last + LOOKBACK_DAYS, newest))) for meter, (first, last) in wanted.items()}
    context = reached(wanted)
    # An outage that begins on one of those days is shaped as a whole.
    longer: dict[str, Days] = {}
    for number, (_, last) in context.items():
        if last > longer.get(meter := meter_of[number], wanted[meter])[1]:
            longer[meter] = wanted[meter][0], last
    context |= reached(longer)
    return {meter_of[number]: longer.get(meter_of[number], wanted[meter_of[number]]) for number in context}, context


def _days(
    tx: Transaction, grid: Grid, spans: Spans, wanted: Mapping[str, Days], around: Mapping[str, Days], arrival: Arrival
) -> dict[date, Profiles]:
    meters = spans.counts.meters
    first, last = _dates(_union(*around.values()))
    on_record = {state.day for state in days.between(tx, grid, first, last)}
    intervals = {}
    for day in sorted(on_record.union(day for day in arrival.parts if first <= day <= last)):
        if theirs := _on(day, meters, around):
            merged = replay(tx, grid, day, theirs, arrival, arrival.of(day, theirs))
            if (readings := merged.profiles()).reporting.any():
                intervals[day] = Layer(readings, merged.uploads)
    timelines = supplies.timelines(tx, grid, meters)
    surroundings = Surroundings(
        intervals,
        history=lambda day, some: profiles.of_meters(tx, grid, day, some),
        handovers={meter: [int(each.start.timestamp()) for each in its[1:]] for meter, its in timelines.items()},
        wanted=(np.array([wanted[meter][0] for meter in meters]), np.array([wanted[meter][1] for meter in meters])),
    )
    found = days_of(spans, grid.calendar, surroundings)
    for day in on_record.difference(found):
        found[day] = Profiles.blank(day, [], grid.calendar.intervals(day))
    found = {day: found[day].aligned_to(theirs) for day in sorted(found) if (theirs := _on(day, meters, wanted))}
    if erased := list(erased_times(timelines)):
        for day, readings in found.items():
            its = supplies.around_meters(tx, grid, day, erased)
            found[day] = its.without(its.erased, readings)
    return found


def _on(day: date, meters: list[str], ranges: Mapping[str, Days]) -> list[str]:
    ordinal = day.toordinal()
    return [meter for meter in meters if ranges[meter][0] <= ordinal <= ranges[meter][1]]


def _union(*ranges: Days) -> Days:
    return min(first for first, _ in ranges), max(last for _, last in ranges)


def _dates(ordinals: Days) -> tuple[date, date]:
    return max(date.fromordinal(ordinals[0]), FIRST_DAY), min(date.fromordinal(ordinals[1]), LAST_DAY)
