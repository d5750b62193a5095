"""Tables that number the intervals of a day, such as hours 1 to 24, in place of naming their times."""

from collections import defaultdict
from datetime import date
from functools import cached_property
from itertools import groupby

import polars as pl

from app.domain.errors import InvalidInput, quoted
from app.formats.batches import DAY, HOUR, MINUTE
from app.formats.options import ANY, FileOptions
from app.formats.tables.cells.lookup import joined_cells, split_cells
from app.formats.tables.cells.times import COUNTS_A_DAY, interval_number, parse_time
from app.formats.tables.detect.date_order import DateOrder
from app.formats.tables.detect.table import Column, Table
from app.formats.tables.detect.time_columns import PARTS_OF_AN_HOUR, TimeColumns

_MOST_STRAY_NUMBERS = 2
_FAR_BEYOND = 1.2
_LENGTHS = ("60", "30", "15", "10", "5")


class Numbering:
    """Tells from the whole table where its numbers begin, and how long the intervals of each day are."""

    def __init__(
        self, table: Table, times: TimeColumns, dates: DateOrder, options: FileOptions, series: list[Column]
    ) -> None:
        """`series` are the columns that tell one meter's or market's rows from another's."""
        self._table, self._times, self._dates, self._options, self._series = table, times, dates, options, series
        self._columns = len({part for part in times.across.values() if isinstance(part, int)})

    def place(self, cell: str) -> int | None:
        """Return the place in the day, from 0, of the interval with that number."""
        number = interval_number(cell)
        return number - self._first if number is not None and number >= self._first else None

    def part(self, cell: str) -> tuple[int, int] | None:
        """Return how many seconds into its hour the part with that number begins, and how many it lasts."""
        parts = self._parts
        if (number := interval_number(cell)) is None or number not in parts:
            return None
        return parts.index(number) * HOUR // len(parts), HOUR // len(parts)

    def seconds(self, day: date) -> int:
        """Return the length of the day's numbered intervals."""
        if self._times.quarter:
            return HOUR
        if minutes := self._options.interval_minutes:
            return minutes * MINUTE
        return (self._minutes_by_day[day] if self._times.ordinal else self._minutes_across) * MINUTE

    def follows_clock(self, day: date) -> bool:
        """Say whether a day on which the clock changes keeps the numbers of an ordinary day."""
        count = self._counts[day] if self._times.ordinal else self._columns
        return count * self.seconds(day) == DAY and (bool(self._times.ordinal) or not self._packs(day))

    @cached_property
    def _minutes_across(self) -> int:
        """Return the length of the columns' intervals. A row that fills as many as a coarser day would is in doubt."""
        if not (minutes := COUNTS_A_DAY.get(self._columns)):
            raise _unclear(f"a day has {self._columns} numbered intervals")
        filled = [pl.nth(column.index).is_not_null() * (place + 1) for column, place in self._places]
        for rows in self._table.rows() if minutes < 60 else ():
            for count in rows.cells.select(pl.max_horizontal(filled)).to_series().unique():
                if COUNTS_A_DAY.get(count, 0) > minutes:
                    raise _unclear(f"some row fills only the first {count} of {self._columns} intervals", minutes)
        return minutes

    @property
    def _places(self) -> list[tuple[Column, int]]:
        return [(column, place) for column, place in self._times.across.items() if isinstance(place, int)]

    @cached_property
    def _minutes_by_day(self) -> dict[date, int]:
        """Return each day's length of interval. A source may move to a finer one, as from 24 periods to 96."""
        ordinal, counts = self._times.ordinal, dict(sorted(self._counts.items()))
        if ordinal and ordinal.heading.has("hour") and max(counts.values()) <= 25:
            return dict.fromkeys(counts, 60)
        whole = {day: COUNTS_A_DAY[count] for day, count in counts.items() if count in COUNTS_A_DAY}
        if not whole:
            raise _unclear(f"a day has {max(counts.values())} numbered intervals")
        finest = min(whole.values())
        for minutes, run in groupby(whole, whole.__getitem__):
            # One day with few numbers after finer ones may as well have been cut short.
            if len(days := list(run)) == 1 and minutes > finest and days[0] != min(counts):
                raise _unclear(f"{days[0]} has {counts[days[0]]} numbered intervals, and other days have more", finest)
        found = {day: whole.get(day) or self._between(day, whole) for day in counts}
        self._require_one_length(found)
        return found

    def _between(self, day: date, whole: dict[date, int]) -> int:
        """Return an incomplete day's length of interval: that of the whole days beside it, where its numbers fit."""
        before = max((each for each in whole if each < day), default=None)
        after = min((each for each in whole if each > day), default=None)
        beside = {whole[each] for each in (before, after) if each}
        fitting = {minutes for minutes in beside if self._counts[day] * minutes * MINUTE <= DAY + HOUR}
        # A number or two beyond the day are bad rows; more are a finer interval.
        overflowing = len(self._numbers[day]) > (DAY + HOUR) // MINUTE // min(beside) + _MOST_STRAY_NUMBERS
        if len(fitting or beside) > 1 or overflowing:
            raise _unclear(f"{day} has {self._counts[day]} numbered intervals")
        return min(fitting or beside)

    def _require_one_length(self, minutes: dict[date, int]) -> None:
        """Refuse a series whose days all have the count of a coarser interval than the other series have."""
        if not (self._series and self._times.ordinal and min(minutes.values()) < 60):
            return
        highest = []
        for rows in self._table.rows():
            frame = pl.DataFrame(
                {
                    "series": joined_cells(rows, [column.index for column in self._series]),
                    "day": joined_cells(rows, [self._times.at[0].index]) if self._times.at else "",
                    "count": rows.cells.to_series(self._times.ordinal.index)
                    .str.strip_chars()
                    .cast(pl.Int64, strict=False),
                }
            )
            highest.append(frame.drop_nulls().group_by("series", "day").max())
        days = pl.concat(highest).group_by("series", "day").max()
        usual = {cell: minutes.get(day, 60) if (day := self._day(cell)) else 60 for cell in days["day"].unique()}
        own = (pl.col("count") + 1 - self._first).replace_strict(COUNTS_A_DAY, default=0)
        coarse = days.filter((own > pl.col("day").replace_strict(usual, return_dtype=pl.Int64)).all().over("series"))
        if len(coarse):
            name = " ".join(split_cells(coarse["series"].sort()[0], len(self._series)))
            raise _unclear(f"{quoted(name)} has fewer numbered intervals a day than the others", min(minutes.values()))

    def _packs(self, day: date) -> bool:
        """Say whether the row of a short day leaves its last columns empty, rather than the skipped hour's."""
        last, dated = list(self._times.across)[-1].index, [column.index for column in self._times.at[:1]]
        for rows in self._table.rows():
            short = rows.take(rows.cells.to_series(last).is_null().to_numpy())
            cells = joined_cells(short, dated).unique() if dated else [""] * bool(len(short.lines))
            if any(self._day(cell) == day for cell in cells):
                return True
        return False

    @cached_property
    def _parts(self) -> range:
        """Return the numbers of an hour's parts: a count such as 1 to 4, or the minutes at which they end."""
        assert self._times.quarter
        numbers = {number for cell in self._times.quarter.distinct if (number := interval_number(cell)) is not None}
        first, minutes = int(0 not in numbers), self._options.interval_minutes
        by_minute = first and all(number % 5 == 0 for number in sorted(numbers)[:2]) and max(numbers, default=0) > 12
        if by_minute and not minutes:
            if 60 not in numbers:
                raise _unclear("the first rows show only some parts of an hour")
            minutes = min(numbers)
        count = 60 // minutes if minutes else max(numbers, default=0) + 1 - first
        if count not in PARTS_OF_AN_HOUR or (minutes and 60 % minutes):
            raise _unclear(f"an hour has {count} parts")
        return range(60 // count, 61, 60 // count) if by_minute else range(first, first + count)

    @cached_property
    def _counts(self) -> dict[date, int]:
        """Return how many intervals each day numbers. One number far beyond a whole day's is a stray."""
        counts = {}
        for day, numbers in self._numbers.items():
            *others, highest = (number + 1 - self._first for number in sorted(numbers))
            whole = len(others) in COUNTS_A_DAY and others[-1] == len(others)
            counts[day] = len(others) if whole and highest > len(others) * _FAR_BEYOND else highest
        return counts

    @cached_property
    def _first(self) -> int:
        """Return the number of a day's first interval."""
        ordinal = self._times.ordinal
        numbers = set().union(*self._numbers.values())
        if 0 in numbers or not numbers:
            return 0
        if stamp := self._options.stamp:
            return int(stamp == "end" or max(numbers) in COUNTS_A_DAY.keys() - {23})
        if ordinal and ordinal.heading.has("hour") and not ordinal.heading.has("end") and max(numbers) < 23:
            raise InvalidInput(
                f"{quoted(ordinal.title)} could count the hours from 0 or from 1. "
                "Pass stamp=start if hour 1 begins at 01:00, or stamp=end if it ends then.",
                stamp=ANY,
            )
        return 1

    @cached_property
    def _numbers(self) -> dict[date, set[int]]:
        """Return the numbers that occur on each day."""
        numbers = defaultdict(set)
        columns = [column.index for column in (*self._times.at[:1], self._times.ordinal) if column]
        for rows in self._table.rows():
            for key in joined_cells(rows, columns).unique(maintain_order=True):
                *dated, cell = split_cells(key, len(columns))
                if (number := interval_number(cell)) is not None and (day := self._day("".join(dated))):
                    numbers[day].add(number)
        return numbers

    def _day(self, cell: str) -> date | None:
        """Return a cell's date. If it has none, that is found out when its row is read."""
        found = self._times.day or parse_time(cell.strip(), numeric=True)
        try:
            return self._dates.day(found) if found and found.dates else None
        except InvalidInput as error:
            if "bad_rows" in error.options:
                return None
            raise


def _unclear(evidence: str, minutes: int | None = None) -> InvalidInput:
    """Return a refusal that asks for the length of the intervals. `minutes` is the likeliest, if one is."""
    mend = f"Pass interval_minutes={minutes} if rows are missing, or send each length as a file of its own."
    return InvalidInput(
        f"{evidence}, so their length is unclear. {mend if minutes else 'Pass interval_minutes.'}",
        interval_minutes=[str(minutes)] if minutes else _LENGTHS,
    )
