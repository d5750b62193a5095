"""Which columns, or which headings, say when each value is."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from app.domain.errors import InvalidInput, quoted
from app.formats.batches import DAY, HOUR, Flow
from app.formats.options import ANY, FileOptions
from app.formats.tables.cells.headings import heading
from app.formats.tables.cells.times import Spelled, duration_seconds, interval_number, numbered_heading, parse_time
from app.formats.tables.detect.header import counts_a_day, is_time_header, time_in_heading
from app.formats.tables.detect.table import Column, Kind, Table, listed
from app.formats.tables.detect.title_day import title_day
from app.formats.upload import NoData

PARTS_OF_AN_HOUR = (2, 4, 6, 12)

_SHARE_OF_NUMBERS = 0.9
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
    quarter: Column | None = None  # numbers the parts of each hour that `ordinal` numbers
    day: Spelled | None = None  # where no column has the date

    @property
    def in_rows(self) -> list[Column]:
        """Return the columns whose cells are needed to tell a row's time."""
        return [*self.at, *self.until, *filter(None, [self.ordinal, self.quarter, self.duration, self.zone])]

    @property
    def numbered(self) -> bool:
        """Say whether the intervals of a day are numbered, rather than named by their times."""
        return bool(self.ordinal) or any(isinstance(part, int) for part in self.across.values())

    @property
    def side(self) -> str | None:
        """Return whether the headings call the time a start or an end."""
        return next(filter(None, map(_side, reversed(self.at))), None)


@dataclass(frozen=True)
class Candidates:
    """The columns of a table that could give its times, narrowed by the options."""

    table: Table
    options: FileOptions

    def named(self, option: str) -> Column | None:
        """Return the column that an option names, if it is given."""
        wanted = getattr(self.options, option)
        return self.table.column(wanted, option) if wanted else None

    @cached_property
    def chosen(self) -> Column | None:
        """Return the column that `time_column` names."""
        chosen = self.named("time_column")
        if chosen and not _spelled(chosen) and not _is_ordinal(chosen):
            raise _unreadable(self.table, chosen)
        return chosen

    @cached_property
    def timed(self) -> list[Column]:
        """Return the columns of times, without those that say when a row was made, if there are others."""
        chosen, taken = self.chosen, (self.named("end_column"), self.named("date_column"))
        timed = [each for each in self.table.columns if each is chosen or (each not in taken and _holds_times(each))]
        return [column for column in timed if column is chosen or not column.heading.has("clerical")] or timed

    @cached_property
    def dates(self) -> list[Column]:
        """Return the columns that hold a date alone."""
        if named := self.named("date_column"):
            if not any(each.dates for each in _spelled(named)):
                raise _unreadable(self.table, named, "date_column")
            return [named]
        return [] if self.options.date else list(filter(_is_date, self.timed))

    @cached_property
    def clocks(self) -> list[Column]:
        """Return the columns that hold a time of day alone."""
        return list(filter(_is_clock, self.timed))

    def dated(self, times: TimeColumns) -> TimeColumns:
        """Add the date to a time of day: the rows' own, or else the title's."""
        if not self.dates:
            return replace(times, day=title_day(self.table, self.options.date))
        ranked = sorted(self.dates, key=lambda column: (column is not self.chosen, _side(column) == "end"))
        return replace(times, at=[ranked[0], *times.at])


def find_times(table: Table, options: FileOptions) -> TimeColumns:
    """Return the columns that give each value's time, with any that give its end, length or zone."""
    candidates = Candidates(table, options)
    found = table.decisions.decide("times", TIME_RULES, candidates)
    if end := candidates.named("end_column"):
        found = replace(found, until=[end])
    if options.date and found.day is None:
        raise InvalidInput("The table has dates of its own. Leave date out.", date=ANY)
    if found.across:
        return found
    others = [column for column in table.columns if column not in found.in_rows and column.distinct]
    return replace(
        found,
        duration=next(filter(_is_duration, others), None),
        zone=next((column for column in others if column.heading.has("zone") and column.heading.plain), None),
    )


def from_interval_columns(found: Candidates) -> TimeColumns | None:
    """Take the columns that the option `interval_columns` spans for the intervals of a day."""
    if not (span := found.options.interval_columns):
        return None
    table, ends = found.table, [name.strip() for name in span.split("..")]
    if not {column.name for column in table.columns}.issuperset(ends):
        # Where the headings are numbers, one end must not be taken for a name and the other for a place.
        ends = [f"column {name}" if name.isdigit() else name for name in ends]
    first, *rest = (table.column(name, "interval_columns").index for name in ends)
    if len(rest) != 1 or rest[0] <= first:
        raise InvalidInput(f"interval_columns is {quoted(span)}. Write it as FIRST..LAST.", interval_columns=ANY)
    across: dict[Column, Spelled | int] = {each: n for n, each in enumerate(table.columns[first : rest[0] + 1])}
    return found.dated(TimeColumns([], across=across))


def from_times_across(found: Candidates) -> TimeColumns | None:
    """Take headings that are times, and pair them with whatever part of the time the rows give."""
    if not (across := _timed_headings(found.table)):
        return None
    if any(each.dates for each in across.values()):
        clocks = found.clocks
        if not clocks and all(each.clock is None for each in across.values()):
            raise InvalidInput(
                "The columns are whole days. Export values at an interval of an hour or less.", time_column=ANY
            )
        return TimeColumns(clocks[:1], [each for each in clocks[1:2] if _side(each) == "end"], across=dict(across))
    times = TimeColumns([], across=_past_midnight(across))
    if dates := [found.chosen] if found.chosen else found.dates:
        return replace(times, at=[_date_for(next(iter(across)), dates, found.table)])
    return found.dated(times)


def from_time_columns(found: Candidates) -> TimeColumns | None:
    """Take columns that hold a date and a time of day, alone or as a pair."""
    chosen, dates, clocks = found.chosen, found.dates, found.clocks
    whole = [each for each in found.timed if each not in clocks and _spelled(each) and not _is_date(each)]
    points = [[column] for column in whole if column is chosen or not found.options.date_column]
    points += [[_date_for(clock, dates, found.table), clock] for clock in clocks if dates]
    undated = not dates and (chosen in clocks or not points)
    if undated:
        points = [[clock] for clock in clocks]
    if chosen:
        points = [point for point in points if chosen in point or _side(point[-1]) == "end" != _side(chosen)]
    if not (any(chosen in point for point in points) if chosen else points):
        return None
    times = _from_points(points, chosen, found.table)
    return found.dated(times) if undated else times


def from_numbered_rows(found: Candidates) -> TimeColumns | None:
    """Take a column that numbers the intervals of a day, or one of hours with one of their parts."""
    quarter = found.named("quarter_column")
    named = [each for each in found.table.columns if each is found.chosen or each.heading.has("ordinal", "quarter")]
    numbered = [each for each in named if _is_ordinal(each) and not each.heading.unit and each is not quarter]
    if not numbered:
        return None
    parts = [each for each in numbered if each.heading.has("quarter") and _numbers_parts_of_an_hour(each)]
    hours = [each for each in numbered if each.heading.has("hour") and parts and each not in parts]
    ordinal = found.chosen if found.chosen in numbered else (hours or numbered)[0]
    quarter = quarter or (parts[0] if ordinal in hours else None)
    return found.dated(TimeColumns([], ordinal=ordinal, quarter=quarter))


def from_numbers_across(found: Candidates) -> TimeColumns | None:
    """Take headings that number the intervals of a day."""
    numbered = _numbered_headings(found.table, found.options.value_column)
    return found.dated(TimeColumns([], across=dict(numbered))) if numbered else None


def from_days(found: Candidates) -> TimeColumns:
    """Take times that all fall on midnight, as those of long-lasting rates do; or else refuse the table."""
    table = found.table
    if not found.dates:
        named = (column for column in table.columns if column.heading.has("time", "start", "end"))
        if column := found.chosen or next(named, None):
            raise _unreadable(table, column)
        raise NoData(
            f"None of {listed(table.columns)} holds dates and times. Pass time_column, or add such a column.",
            time_column=ANY,
            date_column=ANY,
            time_format=ANY,
            interval_columns=ANY,
            header_row=ANY,
        )
    (day,) = found.dated(TimeColumns([])).at
    until = [column for column in found.dates if _side(column) == "end" and column is not day]
    no_end = any(column.kind is Kind.EMPTY and _side(column) == "end" for column in table.columns)
    if until or no_end or found.options.end_column or any(each.clock is not None for each in _spelled(day)):
        return TimeColumns([day], until[:1])
    raise InvalidInput(
        f"{quoted(day.title)} holds dates with no time of day, and a value for a whole day cannot be priced by the "
        "hour. Export values at an interval of an hour or less, or name the column of hours in time_column, or the "
        "columns of a day's intervals in interval_columns.",
        time_column=table.choices(others=[column for column in table.columns if column is not day]),
        time_format=ANY,
        interval_columns=ANY,
        header_row=ANY,
    )


TIME_RULES = (
    from_interval_columns,
    from_times_across,
    from_time_columns,
    from_numbered_rows,
    from_numbers_across,
    from_days,
)


def _side(column: Column) -> str | None:
    """Return whether a heading says start or end."""
    start, end = column.heading.has("start"), column.heading.has("end")
    return None if start == end else "start" if start else "end"


def _spelled(column: Column) -> list[Spelled]:
    """Return the first of a column's cells that read as times."""
    return [found for cell in column.distinct[:60] if (found := parse_time(cell, numeric=True))]


def _holds_times(column: Column) -> bool:
    """Say whether a column holds times. Bare numbers count only under a word for time, or first and unnamed."""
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
    """Say whether a column holds small whole numbers, but for the odd stray."""
    numbers = sum(interval_number(cell) is not None for cell in column.distinct)
    return numbers > 0 and numbers >= len(column.distinct) * _SHARE_OF_NUMBERS


def _numbers_parts_of_an_hour(column: Column) -> bool:
    """Say whether a column holds just 1 and 2, 1 to 4, 1 to 6 or 1 to 12; or the same from 0."""
    count = len(column.distinct)
    numbers = set(map(interval_number, column.distinct))
    return count in PARTS_OF_AN_HOUR and any(numbers == set(range(first, first + count)) for first in (0, 1))


def _is_duration(column: Column) -> bool:
    """Say whether a column gives each value's length."""
    if column.heading.has("duration") and (
        column.heading.plain or not column.numeric or "minutes" in column.heading.words
    ):
        return all(duration_seconds(cell) or cell.isdigit() for cell in column.distinct[:5])
    return column.kind is Kind.TEXT and all(
        cell.startswith("PT") and duration_seconds(cell) for cell in column.distinct
    )


def _date_for(clock: Column, dates: list[Column], table: Table) -> Column:
    """Return the column of dates that goes with a column of times of day."""
    for fitting in (
        [column for column in dates if _side(column) == _side(clock)],
        [column for column in dates if _side(column) != "end"],
        dates,
    ):
        if len({tuple(column.sample) for column in fitting}) > 1:
            raise InvalidInput(
                f"Any of {listed(fitting)} could hold the date. Pass date_column.",
                date_column=table.choices(fitting, others=()),
            )
        if fitting:
            break
    return fitting[0]


def _from_points(points: list[list[Column]], chosen: Column | None, table: Table) -> TimeColumns:
    """Choose the start and the end among the columns, or pairs of them, that each give a whole time."""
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
        return TimeColumns(_one(sides["end"], table))
    at = _one(begins, table)
    ends = [point for point in sides["end"] if _is_absolute(point) == _is_absolute(at)]
    # A date that serves both clock times is the start's: the end may be past midnight.
    return TimeColumns(at, [column for column in ends[0] if column not in at] if len(ends) == 1 else [])


def _is_absolute(point: list[Column]) -> bool:
    """Say whether a time has an offset, or is headed UTC."""
    named = any(word in ("utc", "gmt") for column in point for word in column.heading.words)
    return named or any(each.zone for column in point for each in _spelled(column))


def _one(points: list[list[Column]], table: Table) -> list[Column]:
    """Choose among spellings of a time. The same moment is often given in both local time and UTC."""
    best = [point for point in points if _is_absolute(point)] or points
    if len({tuple(tuple(column.sample) for column in point) for point in best}) > 1:
        rivals = [point[-1] for point in best]
        raise InvalidInput(
            f"Any of {listed(rivals)} could hold the times. Pass time_column.",
            time_column=table.choices(rivals, others=()),
        )
    return best[0]


def _unreadable(table: Table, column: Column, option: str = "time_column") -> InvalidInput:
    """Return the refusal of a column that should hold times, and does not."""
    return InvalidInput(
        f"{table.sheet.row_word} {table.first_line}: {quoted(column.sample[0])} in {quoted(column.title)} is not "
        f"a date and time. Write times such as 2025-01-15T00:00:00+01:00, or pass {option} and time_format.",
        **{option: table.choices([column])},
        time_format=ANY,
        header_row=ANY,
    )


def _timed_headings(table: Table) -> dict[Column, Spelled]:
    """Return the columns of values that are named by times."""
    if not is_time_header([column.name for column in table.columns]):
        return {}
    columns = [column for column in table.columns if not column.heading.has(*_NOT_VALUES)]
    found = {column: parse_time(time_in_heading(column.name) or "") for column in columns}
    return {column: spelled for column, spelled in found.items() if spelled}


def _past_midnight(across: dict[Column, Spelled]) -> dict[Column, Spelled | int]:
    """Move the times of day that follow midnight into the next day, where the row goes on."""
    shifted, reached = {}, {False: 0, True: 0}
    for column, spelled in across.items():
        clock, exporting = spelled.clock or 0, column.heading.flow is Flow.EXPORT
        reached[exporting] = clock + DAY * (clock < reached[exporting] - 12 * HOUR)
        shifted[column] = replace(spelled, clock=reached[exporting])
    if max(reached.values()) - min(each.clock or 0 for each in shifted.values()) > DAY:
        raise InvalidInput(
            "The columns go through the times of day more than once. Keep one set, name them import and "
            "export, or pass interval_columns.",
            interval_columns=ANY,
        )
    return dict(shifted)


def _numbered_headings(table: Table, value_column: str | None) -> dict[Column, int]:
    """Return the columns named 1 to 48, or H0 to H23, with their places in the day: at most one set for each flow."""
    families: dict[str, dict[Column, int]] = {}
    for column in table.columns:
        if column.numeric and (found := numbered_heading(column.name)):
            families.setdefault(found[0], {})[column] = found[1]
    sets = [
        list(family)
        for words, family in families.items()
        if counts_a_day(list(family.values())) and not heading(words).has(*_NOT_VALUES)
    ]
    if value_column:
        wanted = table.column(value_column, "value_column")
        sets = [columns for columns in sets if wanted in columns]
    firsts = [columns[0] for columns in sets]
    if len({column.heading.flow is Flow.EXPORT for column in firsts}) < len(firsts):
        raise InvalidInput(
            f"Any of {listed(firsts)} could begin the values of a day. Pass value_column.",
            value_column=table.choices(firsts, others=()),
        )
    return {column: place for columns in sets for place, column in enumerate(columns)}
