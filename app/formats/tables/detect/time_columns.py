"""Which columns, or which headings, say when each value is."""

import re
from dataclasses import dataclass, field, replace

from app.domain.errors import InvalidInput, quoted
from app.formats.batches import DAY, HOUR, Flow
from app.formats.options import FileOptions
from app.formats.tables.cells.headings import heading
from app.formats.tables.cells.times import Spelled, duration_seconds, parse_time
from app.formats.tables.detect.header import Column, Kind, Table, is_time_header, listed, time_in_heading
from app.formats.upload import NoData

# How many intervals of each length, in minutes, a day may have.
COUNTS_A_DAY = {
    1440 // minutes + change // minutes: minutes for minutes in (5, 10, 15, 30, 60) for change in (-60, 0, 60)
}
_NOT_VALUES = ("other", "quality", "estimated")


@dataclass(frozen=True)
class TimeColumns:
    """The columns that together give a value's time. `across` holds the columns that are themselves named by times."""

    at: list[Column]
    until: list[Column] = field(default_factory=list)
    ordinal: Column | None = None  # numbers the intervals of a day
    duration: Column | None = None
    zone: Column | None = None
    across: dict[Column, Spelled | int] = field(default_factory=dict)

    @property
    def in_rows(self) -> list[Column]:
        return [*self.at, *self.until, *filter(None, [self.ordinal, self.duration, self.zone])]

    @property
    def side(self) -> str | None:
        """Return whether the headings call the time a start or an end."""
        return next(filter(None, map(_side, reversed(self.at))), None)


def find_times(table: Table, options: FileOptions) -> TimeColumns:
    chosen = table.column(options.time_column, "time_column") if options.time_column else None
    timed = [column for column in table.columns if column is chosen or _holds_times(column)]
    timed = [column for column in timed if column is chosen or not column.heading.has("clerical")] or timed
    if chosen and not _spelled(chosen) and not _is_ordinal(chosen):
        raise _unreadable(table, chosen)
    dates = [column for column in timed if _is_date(column)]
    clocks = [column for column in timed if _is_clock(column)]
    if across := _timed_headings(table):
        return _across(across, [chosen] if chosen else dates, clocks)
    points = [[column] for column in timed if column not in dates + clocks and _spelled(column)]
    points += [[_date_for(clock, dates), clock] for clock in clocks if dates]
    if chosen:
        points = [point for point in points if chosen in point or _side(point[-1]) == "end" != _side(chosen)]
    if not any(chosen in point for point in points) if chosen else not points:
        found = _without_clock(table, dates, chosen, options.value_column)
    else:
        found = _from_points(points, chosen)
    others = [column for column in table.columns if column not in found.in_rows and column.distinct]
    return replace(
        found,
        duration=next(filter(_is_duration, others), None),
        zone=next((column for column in others if column.heading.has("zone") and column.heading.plain), None),
    )


def _side(column: Column) -> str | None:
    start, end = column.heading.has("start"), column.heading.has("end")
    return None if start == end else "start" if start else "end"


def _spelled(column: Column) -> list[Spelled]:
    return [found for cell in column.distinct[:60] if (found := parse_time(cell, numeric=True))]


def _holds_times(column: Column) -> bool:
    if column.kind is not Kind.NUMBER or _is_duration(column):
        return column.kind is Kind.TIME
    named = column.heading.has("time", "start", "end") and not column.heading.unit
    found = _spelled(column) if named or (not column.name and column.index < 2) else []
    # A short number, such as 12.30, is a clock time only under a heading that says nothing else.
    clock = column.heading.plain and named and not column.heading.names_a_value
    return len(found) * 2 > len(column.distinct[:60]) and (clock or all(each.dates for each in found))


def _is_date(column: Column) -> bool:
    found = _spelled(column)
    return bool(found) and all(each.dates and not each.clock and not each.until for each in found)


def _is_clock(column: Column) -> bool:
    found = _spelled(column)
    return bool(found) and not any(each.dates for each in found)


def _is_ordinal(column: Column) -> bool:
    return bool(column.distinct) and all(re.fullmatch(r"[0-9]{1,3}", cell) for cell in column.distinct)


def _is_duration(column: Column) -> bool:
    if column.heading.has("duration") and (
        column.heading.plain or not column.numeric or "minutes" in column.heading.words
    ):
        return all(duration_seconds(cell) or cell.isdigit() for cell in column.distinct[:5])
    return column.kind is Kind.TEXT and all(
        cell.startswith("PT") and duration_seconds(cell) for cell in column.distinct
    )


def _date_for(clock: Column, dates: list[Column]) -> Column:
    for fitting in (
        [column for column in dates if _side(column) == _side(clock)],
        [column for column in dates if _side(column) != "end"],
        dates,
    ):
        if len({tuple(column.sample) for column in fitting}) > 1:
            raise InvalidInput(f"Any of {listed(fitting)} could hold the date. Remove the others.")
        if fitting:
            break
    return fitting[0]


def _from_points(points: list[list[Column]], chosen: Column | None) -> TimeColumns:
    # The dates of the whole export may be repeated in every row, beside the time of each value.
    variety = [len(set(zip(*(column.sample for column in point), strict=True))) for point in points]
    points = [
        point for point, count in zip(points, variety, strict=True) if count * 2 >= max(variety) or chosen in point
    ]
    sides = {
        side: [point for point in points if (_side(point[-1]) or _side(point[0])) == side]
        for side in ("start", None, "end")
    }
    begins = sides["start"] or sides[None]
    if not begins:
        return TimeColumns(_one(sides["end"]))
    at = _one(begins)
    ends = [point for point in sides["end"] if _is_absolute(point) == _is_absolute(at)]
    # A date that serves both clock times is the start's: the end may be past midnight.
    return TimeColumns(at, [column for column in ends[0] if column not in at] if len(ends) == 1 else [])


def _is_absolute(point: list[Column]) -> bool:
    named = any(word in ("utc", "gmt") for column in point for word in column.heading.words)
    return named or any(each.zone for column in point for each in _spelled(column))


def _one(points: list[list[Column]]) -> list[Column]:
    """Choose among spellings of a time. The same moment is often given in both local time and UTC."""
    best = [point for point in points if _is_absolute(point)] or points
    if len({tuple(tuple(column.sample) for column in point) for point in best}) > 1:
        raise InvalidInput(f"Any of {listed([point[-1] for point in best])} could hold the times. Pass time_column.")
    return best[0]


def _without_clock(table: Table, dates: list[Column], chosen: Column | None, value_column: str | None) -> TimeColumns:
    if not dates:
        named = (column for column in table.columns if column.heading.has("time", "start", "end"))
        if column := chosen or next(named, None):
            raise _unreadable(table, column)
        raise NoData(f"None of {listed(table.columns)} holds dates and times. Pass time_column, or add such a column.")
    day = chosen if chosen in dates else min(dates, key=lambda column: _side(column) == "end")
    assert day is not None
    ordinals = [column for column in table.columns if column is chosen or column.heading.has("ordinal")]
    if ordinal := next((column for column in ordinals if _is_ordinal(column) and not column.heading.unit), None):
        return TimeColumns([day], ordinal=ordinal)
    if numbered := _numbered_headings(table, value_column):
        return TimeColumns([day], across=dict(numbered))
    for column in ordinals:
        odd = [cell for cell in column.distinct if not cell.isdigit()]
        if column.heading.has("hour") and 0 < len(odd) < len(column.distinct):
            raise InvalidInput(
                f"{quoted(odd[0])} in {quoted(column.title)} is no number of an hour. Number the hours of each day "
                "from 1 to 23, 24 or 25."
            )
    until = [column for column in dates if _side(column) == "end" and column is not day]
    if until or any(each.clock is not None for each in _spelled(day)):
        return TimeColumns([day], until[:1])
    raise InvalidInput(
        f"{quoted(day.title)} holds dates with no time of day, and a value for a whole day cannot be priced by the "
        "hour. Export values at an interval of an hour or less, or name the column of hours in time_column."
    )


def _unreadable(table: Table, column: Column) -> InvalidInput:
    return InvalidInput(
        f"{table.sheet.row_word} {table.first_line}: {quoted(column.sample[0])} in {quoted(column.title)} is not "
        "a date and time. Write times such as 2025-01-15T00:00:00+01:00, or pass time_column."
    )


def _timed_headings(table: Table) -> dict[Column, Spelled]:
    if not is_time_header([column.name for column in table.columns]):
        return {}
    columns = [column for column in table.columns if not column.heading.has(*_NOT_VALUES)]
    found = {column: parse_time(time_in_heading(column.name) or "") for column in columns}
    return {column: spelled for column, spelled in found.items() if spelled}


def _across(across: dict[Column, Spelled], dates: list[Column], clocks: list[Column]) -> TimeColumns:
    """Pair headings that are times with whatever part of the time the rows give."""
    if any(each.dates for each in across.values()):
        if not clocks and all(each.clock is None for each in across.values()):
            raise InvalidInput("The columns are whole days. Export values at an interval of an hour or less.")
        return TimeColumns(
            clocks[:1], [column for column in clocks[1:2] if _side(column) == "end"], across=dict(across)
        )
    if not dates:
        raise InvalidInput("The columns are times of day, but no column holds the date. Add one, or pass time_column.")
    # Past midnight the clock starts again, but the row goes on into the next day.
    shifted, reached = {}, {False: 0, True: 0}
    for column, spelled in across.items():
        clock, exporting = spelled.clock or 0, column.heading.flow is Flow.EXPORT
        reached[exporting] = clock + DAY * (clock < reached[exporting] - 12 * HOUR)
        shifted[column] = replace(spelled, clock=reached[exporting])
    if max(reached.values()) - min(each.clock or 0 for each in shifted.values()) > DAY:
        raise InvalidInput(
            "The columns go through the times of day more than once. Keep one set, or name them import and export."
        )
    return TimeColumns([_date_for(next(iter(across)), dates)], across=dict(shifted))


def _numbered_headings(table: Table, value_column: str | None) -> dict[Column, int]:
    """Return the columns named 1 to 48, or H0 to H23, with their places in the day: at most one set for each flow."""
    families: dict[tuple[str, str], dict[Column, int]] = {}
    for column in table.columns:
        if column.numeric and (match := re.fullmatch(r"(\D*)([0-9]{1,3})(\D*)", column.name)):
            families.setdefault((match[1], match[3]), {})[column] = int(match[2])
    sets = [
        list(family)
        for words, family in families.items()
        if _counts_a_day(list(family.values())) and not heading(" ".join(words)).has(*_NOT_VALUES)
    ]
    if value_column:
        wanted = table.column(value_column, "value_column")
        sets = [columns for columns in sets if wanted in columns]
    firsts = [columns[0] for columns in sets]
    if len({column.heading.flow is Flow.EXPORT for column in firsts}) < len(firsts):
        raise InvalidInput(f"Any of {listed(firsts)} could begin the values of a day. Pass value_column.")
    return {column: place for columns in sets for place, column in enumerate(columns)}


def _counts_a_day(numbers: list[int]) -> bool:
    return len(numbers) in COUNTS_A_DAY and numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[-1] + 1))
