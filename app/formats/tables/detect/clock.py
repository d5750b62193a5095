"""From the time cells of a row to a moment and a length."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, time, timedelta, tzinfo
from enum import IntEnum
from functools import cached_property, reduce
from itertools import pairwise
from typing import NamedTuple

from app.domain.days import FIRST_DAY, LAST_DAY
from app.domain.errors import InvalidInput, quoted
from app.formats.batches import DAY, HOUR, MINUTE, NO_SUCH_TIME, Timing
from app.formats.limits import MAX_DAYS
from app.formats.options import ANY, FileOptions
from app.formats.tables.cells.times import Spelled, duration_seconds, parse_time
from app.formats.tables.detect.date_order import DateOrder
from app.formats.tables.detect.numbering import Numbering
from app.formats.tables.detect.stamp_side import SIDE_RULES, Evidence, midnight_ends_day
from app.formats.tables.detect.table import Column, Table
from app.formats.tables.detect.table_zone import table_zone
from app.formats.tables.detect.time_columns import TimeColumns
from app.formats.upload import Upload
from app.formats.zones import NEAR_A_CHANGE, ClockChange, clock_change, moments, zone_of_suffix


class State(IntEnum):
    """What came of reading a row's time."""

    READ = 0
    UNREADABLE = 1
    REJECTED = 2  # reported as a bad row already


class Stamp(NamedTuple):
    """When a value is, as in the columns of a `Batch`."""

    time: int = 0
    fold: int = 0
    seconds: int = 0
    state: int = State.READ


class Clock:
    """Reads the times of one table."""

    def __init__(
        self, table: Table, times: TimeColumns, upload: Upload[FileOptions], series: list[Column], registers: bool
    ) -> None:
        """`series` are the columns that tell one meter's or market's rows from another's."""
        options = upload.options
        self.times = times
        self.dates = DateOrder(table, times, options.date_order)
        self.zone = table_zone(table, times, upload)
        self.local_times_seen = False
        self.changes: set[ClockChange] = set()  # of the days on which local times were read
        self._numbering = Numbering(table, times, self.dates, options, series)
        self._tight_ranges = _has_tight_ranges(times)
        self._midnight_ends = midnight_ends_day(table, times)
        sample = list(self._sample())
        self.spans = spans = bool(times.until) or any(each.until for each in sample) or times.numbered
        evidence = Evidence(table, times, options.stamp, sample, self._midnight_ends)
        self.side = table.decisions.decide("stamp", SIDE_RULES, evidence)
        self._at_end_of_span = registers and spans and options.stamp != "start"
        self.timing = Timing.REGISTER if registers else Timing.END if self.side == "end" and not spans else Timing.START

    def stamps(self, cells: list[str]) -> list[Stamp]:
        """Return the stamp of a row, given its cells in `times.in_rows`; or one for each column in `times.across`."""
        times = self.times
        cell_of = dict(zip(times.in_rows, cells, strict=True))
        at = self._joined([cell_of[column] for column in times.at])
        until_cells = [cell_of[column] for column in times.until]
        until = self._joined(until_cells) if any(until_cells) else Spelled()
        seconds = _duration(cell_of[times.duration], times.duration) if times.duration else self._column_seconds
        if at is None or until is None or seconds is None:
            return [Stamp(state=State.UNREADABLE)] * max(len(times.across), 1)
        if times.day:
            at = times.day.joined(at) if at.clock is not None or not times.at else Spelled()
        if times.zone and not at.zone:
            at = replace(at, zone=cell_of[times.zone] or None)
        if until != Spelled():
            at = replace(at, until=until)
        if times.ordinal:
            stamp = self._numbered(at, self._numbering.place(cell_of[times.ordinal]))
            return [self._part_of(stamp, cell_of[times.quarter]) if times.quarter else stamp]
        return [
            self._numbered(at, part) if isinstance(part, int) else self._stamp(at.joined(part), seconds)
            for part in times.across.values() or [Spelled()]
        ]

    @cached_property
    def _column_seconds(self) -> int:
        """Return the step between columns that are times of day, if they have just one."""
        clocks = {part.clock or 0 for part in self.times.across.values() if isinstance(part, Spelled)}
        steps = {after - before for before, after in pairwise(sorted(clocks))}
        return steps.pop() if len(steps) == 1 else 0

    def _sample(self) -> Iterator[Spelled]:
        """Yield the times of day in the headings and the first rows."""
        yield from (part for part in self.times.across.values() if isinstance(part, Spelled))
        for column in self.times.at[-1:]:
            if not self.times.across or len(self.times.at) == 1:
                found = (parse_time(cell, True, self._tight_ranges) for cell in column.distinct)
                yield from (each for each in found if each and (each.clock or not self.times.across or not each.dates))

    def _joined(self, cells: list[str]) -> Spelled | None:
        """Read the cells of one time together, or return None if one is unreadable."""
        parts = [parse_time(cell, True, self._tight_ranges) for cell in cells]
        if None in parts or (len(parts) > 1 and parts[-1] and parts[-1].clock is None):
            return None
        return reduce(Spelled.joined, filter(None, parts)) if parts else Spelled()

    def _numbered(self, at: Spelled, place: int | None) -> Stamp:
        """Return the stamp of a day's interval, counted from 0."""
        if place is None or not at.dates:
            return Stamp(state=State.UNREADABLE)
        day = self._day(at)
        step = self._numbering.seconds(day)
        self.local_times_seen = True
        first, end = (moments(datetime.combine(day + timedelta(days), time()), self.zone)[0] for days in (0, 1))
        if end - first != DAY and self._numbering.follows_clock(day):
            return self._stamp(replace(at, clock=place * step, zone=None), step, self._at_end_of_span)
        fold = 0 if first + place * step < end else NO_SUCH_TIME
        return Stamp(min(first + (place + self._at_end_of_span) * step, end), fold, step)

    def _part_of(self, hour: Stamp, cell: str) -> Stamp:
        """Return the stamp of a numbered part of an hour."""
        if (part := self._numbering.part(cell)) is None:
            return Stamp(state=State.UNREADABLE)
        begin, seconds = part
        return hour._replace(time=hour.time + begin + (seconds - HOUR) * self._at_end_of_span, seconds=seconds)

    def _stamp(self, at: Spelled, seconds: int, at_end: bool = False) -> Stamp:
        """Return the stamp of a date and time of day. `at_end` moves it on by its length."""
        if not at.dates:
            return Stamp(state=State.UNREADABLE)
        if at.clock == DAY and self.timing is Timing.START and not self.side and not self.times.across:
            raise InvalidInput(
                "the time 24:00 suggests that times are ends of intervals. Pass stamp=end or stamp=start.",
                stamp=["end", "start"],
            )
        clock = DAY if self._midnight_ends and not at.clock else at.clock or 0
        wall = datetime.combine(self._day(at), time()) + timedelta(seconds=clock)
        zone = self._zone_of(at, wall)
        early, late = moments(wall, zone)
        shift = 0
        if at.until:
            seconds, at_end = self._length(at.until, wall, zone, (early, late)), self._at_end_of_span
            # A range such as 00:01-00:15 counts its minutes inclusively.
            shift = -MINUTE * (clock % 300 == MINUTE and seconds % 300 == 0)
        early, late = (moment + shift + seconds * at_end for moment in (early, late))
        just_before = moments(wall - timedelta(seconds=1), zone) if self.timing is Timing.END else (early, late)
        if late < early and just_before[1] < just_before[0]:
            return Stamp(early, NO_SUCH_TIME, seconds)
        if late == early and just_before[1] > just_before[0]:
            return Stamp(just_before[0] + 1, just_before[0] - just_before[1], seconds)
        return Stamp(early, min(max(late - early, 0), 2 * HOUR), seconds)

    def _day(self, at: Spelled) -> date:
        """Return a time's date. One beyond any grid's days is a bad row."""
        day = self.dates.day(at)
        if not FIRST_DAY - timedelta(1) <= day <= LAST_DAY + timedelta(1):
            raise InvalidInput(f"{day} is out of range. Give days from {FIRST_DAY} to {LAST_DAY}.", bad_rows=["skip"])
        return day

    def _zone_of(self, at: Spelled, wall: datetime) -> tzinfo:
        """Return the zone that a time states, or else the table's; and note any change of that clock on its day."""
        if at.zone is None:
            self.local_times_seen = True
            if change := clock_change(wall.date(), self.zone):
                self.changes.add(change)
            return self.zone
        try:
            zone = zone_of_suffix(at.zone, wall, self.zone)
        except InvalidInput:
            zone = None
        if zone is None:
            raise InvalidInput(
                f"the zone {quoted(at.zone)} is unknown. Write an offset; or pass time_format with the zone as plain "
                "text, and its IANA name as timezone.",
                time_format=ANY,
                timezone=ANY,
                bad_rows=["skip"],
            )
        return zone

    def _length(self, until: Spelled, wall: datetime, zone: tzinfo, starts: tuple[int, int]) -> int:
        """Return the shortest positive time to the end, which near a clock change can be read in several ways.

        It is 0 if the end is too far off to mean one, or if a change of the clock has confused its writer.
        """
        if until.dates and until.certain and until.dates[0][1] > LAST_DAY:
            return 0
        end = datetime.combine(self._day(until) if until.dates else wall.date(), time())
        end += timedelta(seconds=until.clock or 0)
        ends = [end]
        if not until.dates or (end.date() == wall.date() and not until.clock):
            ends.append(end + timedelta(days=1))
        if until.zone:
            zone = self._zone_of(until, end)
        elif self.times.zone and starts[0] in moments(wall, self.zone):
            # A column of zones speaks of the start; the clock may have changed by the end.
            zone = self.zone
        lengths = [stop - start for each in ends for stop in moments(each, zone) for start in starts]
        if max(lengths) <= 0:
            if (change := clock_change(wall.date(), zone)) and abs(starts[0] - change.moment) <= NEAR_A_CHANGE:
                return 0
            raise InvalidInput(
                f"the interval ends at {end}, which is not after its start at {wall}. Mend the times.",
                end_column=ANY,
                bad_rows=["skip"],
            )
        seconds = min(min(length for length in lengths if length > 0), MAX_DAYS * DAY)
        # An end such as 00:59 or 00:14:59 names the interval's last minute or second.
        return seconds + (1 if seconds % MINUTE == MINUTE - 1 else MINUTE if seconds % 300 == 240 else 0)


def _duration(cell: str, column: Column) -> int | None:
    """Read a length in seconds. A bare number up to 60 is minutes, unless the heading says seconds."""
    if not re.fullmatch(r"[0-9]{1,5}", cell):
        return duration_seconds(cell) if cell else 0
    in_minutes = "min" in column.name.lower() or (int(cell) <= 60 and "sec" not in column.name.lower())
    return int(cell) * (MINUTE if in_minutes else 1)


def _has_tight_ranges(times: TimeColumns) -> bool:
    """Say whether 04:00-05:00 is a range in this table, as it is if all such cells are a short step apart."""
    ranges = [found for column in times.at for cell in column.distinct if (found := parse_time(cell)) and found.until]
    short = [each for each in ranges if each.until and 0 < ((each.until.clock or 0) - (each.clock or 0)) % DAY <= HOUR]
    return len(short) * 4 >= len(ranges) * 3
