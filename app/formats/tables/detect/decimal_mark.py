"""Whether a table writes a decimal point or a decimal comma."""

from collections.abc import Callable

import polars as pl

from app.domain.errors import InvalidInput, quoted
from app.formats.numbers import MARKS, possible_marks
from app.formats.options import ANY
from app.formats.tables.detect.table import Column, Table
from app.formats.tables.sources.sheet import Rows

_EITHER_WAY = r"^\s*[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}\s*$"


class DecimalMark:
    """Takes the mark from the option, or from the first number that can be read in only one way, wherever it stands."""

    def __init__(self, table: Table, columns: list[Column], option: str | None) -> None:
        self._table = table
        self._columns = columns
        self.mark = MARKS[option] if option else None

    def of(self, cells: pl.Series, where: Callable[[int], str]) -> str:
        """Return the mark by which to read these cells."""
        self.mark = self.mark or _shown(cells.head(200)) or _shown(cells)
        if self.mark is None:
            marked = (cells.str.contains(r"[0-9][.,][0-9]{3}")).arg_true()
            if not len(marked):
                return "."
            self.mark = self._search(cells[marked[0]], where(marked[0]))
        return self.mark

    def _search(self, cell: str, place: str) -> str:
        """Look for a telling number in the whole table. Without one, take the format's usual mark or refuse."""
        whole_numbers = False
        for rows in self._table.rows():
            cells = stacked(rows, self._columns)
            if mark := _shown(cells):
                return mark
            whole_numbers |= bool(cells.str.contains(r"^\s*-?[1-9][0-9]{0,2}\s*$").any())
        # A decimal comma is the reason for semicolons; but 987 beside 1,234 looks like a count of thousands.
        usual = self._table.sheet.usual_mark
        if usual and usual in cell and not (whole_numbers and usual == ","):
            return usual
        raise InvalidInput(
            f"{place}: the mark in {quoted(cell)} could be a decimal mark or group thousands, and no number in the "
            "file shows which. Pass decimal=point or decimal=comma.",
            decimal=ANY,
        )


def stacked(rows: Rows, columns: list[Column]) -> pl.Series:
    """Return the cells of the columns, one column after another."""
    if len(columns) == 1:
        return rows.cells.to_series(columns[0].index)
    return pl.concat([rows.cells.to_series(column.index) for column in columns], rechunk=True)


def _shown(cells: pl.Series) -> str | None:
    """Return the mark of the first number that can be read in only one way."""
    telling = cells.filter(cells.str.contains("[.,]") & ~cells.str.contains(_EITHER_WAY))
    return next(
        (marks[0] for cell in telling.unique(maintain_order=True) if len(marks := possible_marks(cell)) == 1), None
    )
