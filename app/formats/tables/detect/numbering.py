"""Tables that number the intervals of a day, such as hours 1 to 24, in place of naming their times."""

import re
from collections import defaultdict
from datetime import date
from functools import cached_property

from app.domain.errors import InvalidInput, quoted
from app.formats.batches import DAY, MINUTE
from app.formats.options import FileOptions
from app.formats.tables.cells.lookup import joined_cells, split_cells
from app.formats.tables.cells.times import parse_time
from app.formats.tables.detect.date_order import DateOrder
from app.formats.tables.detect.header import Table
from app.formats.tables.detect.time_columns import COUNTS_A_DAY, TimeColumns


class Numbering:
    """Tells from the whole table where its numbers begin and how long each interval is."""

    def __init__(self, table: Table, times: TimeColumns, dates: DateOrder, options: FileOptions) -> None:
        self._table = table
        self._times = times
        self._dates = dates
        self._options = options
        self._columns = len({part for part in times.across.values() if isinstance(part, int)})
        self.used = bool(times.ordinal or self._columns)

    def place(self, cell: str) -> int | None:
        """Return the place in the day, from 0, of the interval with that number."""
        return int(cell) - self._first if _is_number(cell) and int(cell) >= self._first else None

    @cached_property
    def seconds(self) -> int:
        ordinal = self._times.ordinal
        count = max(map(max, self._numbers.values())) + 1 - self._first if ordinal else self._columns
        hourly = ordinal and ordinal.heading.has("hour") and count <= 25
        minutes = self._options.interval_minutes or (60 if hourly else COUNTS_A_DAY.get(count))
        if not minutes:
            raise InvalidInput(
                f"a day has {count} numbered intervals, so their length is unclear. Pass interval_minutes."
            )
        return minutes * MINUTE

    def follows_clock(self, day: date) -> bool:
        """Say whether a day on which the clock changes keeps the numbers of an ordinary day."""
        count = max(self._numbers[day]) + 1 - self._first if self._times.ordinal else self._columns
        return count * self.seconds == DAY and (bool(self._times.ordinal) or not self._packs(day))

    def _packs(self, day: date) -> bool:
        """Say whether the row of a short day leaves its last columns empty, rather than the skipped hour's."""
        last, dated = list(self._times.across)[-1].index, self._times.at[0].index
        return any(
            self._day(cell) == day
            for rows in self._table.rows()
            for cell in rows.cells.filter(rows.cells.to_series(last).is_null()).to_series(dated).drop_nulls().unique()
        )

    @cached_property
    def _first(self) -> int:
        ordinal = self._times.ordinal
        numbers = set().union(*self._numbers.values())
        if 0 in numbers:
            return 0
        if stamp := self._options.stamp:
            return int(stamp == "end" or max(numbers) in COUNTS_A_DAY.keys() - {23})
        if ordinal and ordinal.heading.has("hour") and not ordinal.heading.has("end") and max(numbers) < 23:
            raise InvalidInput(
                f"{quoted(ordinal.title)} could count the hours from 0 or from 1. "
                "Pass stamp=start if hour 1 begins at 01:00, or stamp=end if it ends then."
            )
        return 1

    @cached_property
    def _numbers(self) -> dict[date, set[int]]:
        numbers = defaultdict(set)
        columns = [column.index for column in (self._times.at[0], self._times.ordinal) if column]
        for rows in self._table.rows():
            for key in joined_cells(rows, columns).unique(maintain_order=True):
                spelled, number = split_cells(key, 2)
                if _is_number(number) and (day := self._day(spelled)):
                    numbers[day].add(int(number))
        return numbers

    def _day(self, cell: str) -> date | None:
        found = parse_time(cell, numeric=True)
        return self._dates.day(found) if found and found.dates else None


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,3}", cell))
