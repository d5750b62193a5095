"""Supplies: whom a meter serves, from when until when."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise

from app.domain.days import FIRST_DAY, LAST_DAY, Calendar
from app.domain.errors import InvalidInput, quoted

# These stand for "no bound". They lie outside every grid's days.
NO_START = datetime(1900, 1, 1, tzinfo=UTC)
NO_END = datetime(2200, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Supply:
    """A meter serves a customer from `start` until `end`, which is excluded. With no customer, it serves nobody.

    An `erased` supply is a former customer's whose readings were erased. It can never change.
    """

    customer: str | None
    start: datetime = NO_START
    end: datetime = NO_END
    erased: bool = False


# A meter's supplies in order, with one of nobody in every gap, so that each moment lies in exactly one.
Timeline = tuple[Supply, ...]


@dataclass(frozen=True)
class Meter:
    """A meter, and its first and last days with readings. Unless its timeline was `declared`, that is the default."""

    id: str
    timeline: Timeline
    declared: bool
    first_day: date | None
    last_day: date | None

    @property
    def supplies(self) -> list[Supply]:
        """Return the supplies that have a customer."""
        return [supply for supply in self.timeline if supply.customer is not None]


def default_timeline(meter: str) -> Timeline:
    """Return the timeline of a meter that has been given none: it always serves the customer of its own id."""
    return (Supply(meter),)


def timeline_of(rows: Mapping[str, Supply], calendar: Calendar) -> Timeline:
    """Return the timeline of one meter's supplies, which are keyed by where each was given, for a refusal to name.

    Supplies of one customer that touch are joined. `InvalidInput` is raised for an overlap or an empty supply.
    """
    for where, supply in rows.items():
        if supply.end <= supply.start:
            start, end = (spelled(edge, calendar) for edge in (supply.start, supply.end))
            raise InvalidInput(f"{where}: until ({end}) is not after from ({start}). Swap them, or mend one.")
    ordered = sorted(rows.items(), key=lambda row: row[1].start)
    for (where_earlier, earlier), (where, later) in pairwise(ordered):
        if later.start < earlier.end:
            raise InvalidInput(
                f"{where}: it overlaps {where_earlier}, whose until is {spelled(earlier.end, calendar)}. "
                "A meter serves one customer at a time: end the one where the other begins."
            )
    timeline = [Supply(None, NO_START, NO_START)]
    for supply in (*(supply for _, supply in ordered), Supply(None, NO_END, NO_END)):
        for part in (Supply(None, timeline[-1].end, supply.start), supply):
            if (part.customer, part.erased) == (timeline[-1].customer, timeline[-1].erased):
                timeline[-1] = replace(timeline[-1], end=part.end)
            elif part.start < part.end:
                timeline.append(part)
    return tuple(supply for supply in timeline if supply.start < supply.end)


def handed_over(timeline: Timeline, at: datetime, customer: str | None) -> list[Supply]:
    """Return the supplies after a move: from `at`, the customer or nobody has the meter until its next change."""
    changed = []
    for supply in timeline:
        if supply.start <= at < supply.end:
            changed += [replace(supply, end=at), Supply(customer, at, supply.end)]
        else:
            changed.append(supply)
    return [supply for supply in changed if supply.customer and supply.start < supply.end]


def cut_at(timeline: Timeline, at: datetime) -> tuple[list[Supply], list[Supply]]:
    """Return the customers' supplies before a moment, and those from it on."""
    served = [supply for supply in timeline if supply.customer]
    before = [replace(supply, end=min(supply.end, at)) for supply in served if supply.start < at]
    return before, [replace(supply, start=max(supply.start, at)) for supply in served if supply.end > at]


def handovers(old: Timeline, new: Timeline) -> Iterator[Supply]:
    """Yield each stretch of time in which the timelines differ, with the customer that the old one had then.

    >>> noon = datetime(2025, 1, 15, 12, tzinfo=UTC)
    >>> [changed] = handovers((Supply("a"),), (Supply("a", end=noon), Supply("b", start=noon)))
    >>> changed == Supply("a", start=noon)
    True
    """
    for before in old:
        for after in new:
            start, end = max(before.start, after.start), min(before.end, after.end)
            if start < end and before.customer != after.customer:
                yield Supply(before.customer, start, end)


def erased_times(timelines: Mapping[str, Timeline]) -> dict[str, list[tuple[int, int]]]:
    """Return the start and the end, in Unix seconds, of each erased supply of those meters that have one."""
    erased = {meter: [each for each in timeline if each.erased] for meter, timeline in timelines.items()}
    return {
        meter: [(int(each.start.timestamp()), int(each.end.timestamp())) for each in theirs]
        for meter, theirs in erased.items()
        if theirs
    }


def days_of(supply: Supply, calendar: Calendar) -> tuple[date, date]:
    """Return the first and the last day that a supply touches."""
    return calendar.day_of(supply.start), calendar.day_of(supply.end - timedelta(seconds=1))


def share_supplied(spans: list[tuple[datetime, datetime]], day: date, calendar: Calendar) -> float:
    """Return the share of a day that lies within any of the spans, each a start and an end."""
    first, last = calendar.start(day), calendar.end(day)
    covered, reached = timedelta(), first
    for start, end in sorted(spans):
        start, end = max(start, reached), min(end, last)
        if start < end:
            covered, reached = covered + (end - start), end
    return covered / (last - first)


def edge_at(text: str, calendar: Calendar) -> datetime:
    """Return the moment that a day or an ISO 8601 time stands for, which must lie on an interval's edge.

    A day stands for its start. A time with no offset is on the grid's clock. `InvalidInput` is raised for a time
    that the clock skipped or showed twice.
    """
    try:
        given = datetime.fromisoformat(text)
    except ValueError:
        given = None
    if given is None or text[4:5] != "-" or not FIRST_DAY <= given.date() <= LAST_DAY:
        raise InvalidInput(
            f"{quoted(text)} is not a day or a time from {FIRST_DAY} to {LAST_DAY}. "
            "Write it as 2025-01-15 or 2025-01-15T12:00."
        )
    if len(text) <= len("2025-01-15"):
        return calendar.start(given.date())
    moment = given.astimezone(UTC) if given.tzinfo else _on_the_clock(given, text, calendar)
    if into := (moment - calendar.start(calendar.day_of(moment))) % calendar.interval:
        before, after = (spelled(moment - into + steps * calendar.interval, calendar) for steps in (0, 1))
        raise InvalidInput(
            f"{quoted(text)} lies inside one of the grid's {calendar.interval_minutes}-minute intervals. "
            f"Give {before} or {after}."
        )
    return moment


def spelled(edge: datetime, calendar: Calendar) -> str:
    """Write a supply's start or end for a message."""
    return "open" if edge == NO_END else edge.astimezone(calendar.zone).isoformat(timespec="minutes")


def _on_the_clock(wall: datetime, text: str, calendar: Calendar) -> datetime:
    first, second = (wall.replace(tzinfo=calendar.zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    if first > second:
        raise InvalidInput(
            f"{quoted(text)} does not exist in {calendar.zone.key}: the clock skips it. Give a time before or after."
        )
    if first < second:
        raise InvalidInput(
            f"{quoted(text)} comes twice in {calendar.zone.key}. "
            f"Give {spelled(first, calendar)} or {spelled(second, calendar)}."
        )
    return first
