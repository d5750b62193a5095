"""Whether a table writes the day or the month first."""

import re
from collections.abc import Iterator
from datetime import date

from app.domain.errors import InvalidInput
from app.formats.options import ANY
from app.formats.tables.cells.times import Spelled, parse_time
from app.formats.tables.detect.table import Table
from app.formats.tables.detect.time_columns import TimeColumns

_NUMERIC_DATE = r"\d\d?[-/.] ?\d\d?[-/.] ?\d{2,4}"


class DateOrder:
    """Takes the order from the option, or from the dates that can be read in only one way, wherever they stand."""

    def __init__(self, table: Table, times: TimeColumns, option: str | None) -> None:
        self._table = table
        self._times = times
        self._possible = [option] if option else None
        self.used: str | None = None

    def day(self, spelled: Spelled) -> date:
        """Return a date under the table's order, or refuse it if the order is open and matters."""
        readings = dict(spelled.dates)
        if spelled.certain:
            return spelled.dates[0][1]
        if self._possible is None:
            self._possible = self._search()
        days = {order: readings[order] for order in self._possible if order in readings}
        if not days:
            order, day = spelled.dates[0]
            raise InvalidInput(
                f"this date can only be {_named(day)} ({order}), but the order of the file's dates is "
                f"{self._possible[0]}. Write all dates alike, and check date_order.",
                date_order=ANY,
                bad_rows=["skip"],
            )
        if len(set(days.values())) > 1:
            raise InvalidInput(
                f"the date could be {' or '.join(map(_named, days.values()))}, and no date in the file shows which. "
                f"Pass {' or '.join(f'date_order={order}' for order in days)}.",
                date_order=list(days),
            )
        self.used = next(iter(days))
        return days[self.used]

    def _search(self) -> list[str]:
        """Return the orders that fit all of the table's dates, reading only as far as it takes."""
        possible = ["dmy", "mdy", "ymd"]
        year_first = self._only_last_number_moves()
        for text in self._dates():
            found = parse_time(text)
            orders = [order for order, _ in found.dates if order in possible] if found and not found.certain else []
            # Nobody writes the month first with full stops, and only dashes go with a two-digit year in front.
            usual = ["dmy"] if "." in text else ["dmy", "mdy"] if "/" in text else orders
            usual = orders if year_first else usual
            possible = [order for order in orders if order in usual] or orders or possible
            if len(possible) == 1:
                break
        return possible

    def _only_last_number_moves(self) -> bool:
        """Say whether the first dates go as 25/01/15, 25/01/16 do, which is no way for years to pass."""
        cells = [cell for column in self._times.at for cell in column.distinct]
        dates = {found.groups() for cell in cells if (found := re.match(r"(\d\d[/.]\d\d)[/.](\d\d)\b", cell))}
        return len(dates) > len({front for front, _ in dates})

    def _dates(self) -> Iterator[str]:
        """Yield the dates that are spelled in numbers alone: those of the title, the headings and the rows."""
        for cell in self._table.note_cells if self._times.day else ():
            yield from re.findall(_NUMERIC_DATE, cell)
        for column in self._times.across:
            yield from re.findall(_NUMERIC_DATE, column.name)
        pattern = rf"(?:^|[^\d./-])({_NUMERIC_DATE})"
        for rows in self._table.rows():
            for column in [*self._times.at, *self._times.until]:
                cells = rows.cells.to_series(column.index).unique(maintain_order=True)
                yield from cells.str.extract(pattern).drop_nulls().unique(maintain_order=True)


def _named(day: date) -> str:
    return f"{day.day} {day:%B} {day.year}"
