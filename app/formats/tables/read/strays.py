"""Rows that do not fit the table: which may be passed over, and which must stop the upload."""

import re

import numpy as np
import polars as pl

from app.domain.errors import InvalidInput, quoted
from app.domain.units import Mask
from app.formats.limits import MAX_CLOSING_NOTES, MAX_ROWS_WITHOUT_VALUES, require_within
from app.formats.numbers import bare, is_gap, split_number
from app.formats.options import FileOptions
from app.formats.tables.cells.headings import heading
from app.formats.tables.detect.header import Column, Table
from app.formats.tables.detect.plan import Plan
from app.formats.tables.sources.sheet import Rows
from app.formats.upload import Upload


class Strays:
    """Passes over blank rows, repeated headers, totals and closing notes; refuses a row that may hold a value."""

    def __init__(self, table: Table, plan: Plan, upload: Upload[FileOptions], origin: int) -> None:
        self._table, self._plan, self._upload, self._origin = table, plan, upload, origin
        self._word = table.sheet.row_word
        self._note: tuple[int, list[str]] | None = None  # harmless only if no value follows it
        self._count = self._notes = 0
        self._titles = {_undated(cells) for cells in table.notes}
        times = plan.clock.times
        labels = [column for column in plan.labels if not column.heading.has("remark")]
        used = [*times.in_rows, *labels, *filter(None, [plan.customer])]
        self._needed = max((column.index + 1 for column in used), default=0)
        self._value_ends = np.array([column.index + 1 for column in plan.values])
        self._named = max((column.index + 1 for column in table.columns if column.name), default=len(table.columns))
        self._named = max([self._named, *(column.index + 1 for column in times.in_rows)])

    def check(self, rows: Rows, timed: Mask, existing: Mask) -> None:
        """Check some rows. `timed` have a time that could be read; `existing` says so of each of their values."""
        last_timed = int(rows.lines[timed][-1]) if timed.any() else 0
        if not timed.all():
            filled = rows.cells.select(pl.any_horizontal(pl.all().str.len_bytes() > 0).fill_null(False)).to_series()
            self._count += int((~timed).sum())
            require_within(self._count, MAX_ROWS_WITHOUT_VALUES, "rows without values")
            strays = rows.take(~timed & filled.to_numpy())
            strays = strays.take(strays.cells.select(pl.struct(pl.all()).is_first_distinct()).to_series().to_numpy())
            for line, cells in zip(strays.lines.tolist(), strays.cells.iter_rows(), strict=True):
                self._check_untimed(line, [bare(cell or "") for cell in cells])
                self._require_note_below(last_timed)
        self._require_note_below(last_timed)
        self._check_widths(rows, timed, existing)

    def finish(self) -> None:
        if self._note:
            line, cells = self._note
            where = self._upload.where(self._origin + line)
            self._upload.warn(f"{where} follows the values and was ignored: {quoted(' '.join(cells).strip())}.")

    def _require_note_below(self, last_timed: int) -> None:
        if self._note and self._note[0] < last_timed:
            raise self._untimed(*self._note)

    def _check_untimed(self, line: int, cells: list[str]) -> None:
        if self._says_nothing_new(cells):
            return
        names_times = any(
            heading(cells[column.index]).has("time", "start", "end") for column in self._plan.clock.times.at
        )
        names_values = any(heading(cells[column.index]).names_a_value for column in self._plan.values[:40])
        if any(heading(cell).has("total") for cell in cells[:40]) and not (names_times and names_values):
            where = self._upload.where(self._origin + line)
            self._upload.warn(f"{where} is taken to be a row of totals, and was ignored.", "totals")
        elif any(split_number(cells[column.index]) for column in self._plan.values):
            raise self._untimed(line, cells)
        else:
            self._note, self._notes = self._note or (line, cells), self._notes + 1
            require_within(self._notes, MAX_CLOSING_NOTES, "rows of text below the values")

    def _says_nothing_new(self, cells: list[str]) -> bool:
        """Say whether a row is a rule, an id with no time or value, or the header or a title over again."""
        columns, customer = self._table.columns, self._plan.customer
        said = [
            (column, cell.lstrip("\ufeff")) for column, cell in zip(columns, cells, strict=True) if not is_gap(cell)
        ]
        return (
            all(not re.search(r"[^\W_]", cell) or (column is customer and cell.isalpha()) for column, cell in said)
            or all(_is_name(cell, column) for column, cell in said)
            or (
                _undated(cells) in self._titles
                and not any(split_number(cells[each.index]) for each in self._plan.values)
            )
        )

    def _untimed(self, line: int, cells: list[str]) -> InvalidInput:
        times = self._plan.clock.times
        if not re.search(r"\d", "".join(cells)):
            return InvalidInput(
                f"{self._word} {line}: {quoted(' '.join(cells).strip())} stands between the values, and may begin a "
                "second table. Send each table as a file of its own, or remove the row."
            )
        spelled = " ".join(cells[column.index] for column in times.in_rows).strip()
        fault = (
            f"{quoted(spelled)} is not a valid date and time"
            if spelled
            else f"{quoted(' '.join(cells).strip())} has no time"
        )
        return InvalidInput(f"{self._word} {line}: {fault}. Write it as in the other rows, or remove the row.")

    def _check_widths(self, rows: Rows, timed: Mask, existing: Mask) -> None:
        wrong = rows.widths > len(self._table.columns)
        if rows.widths.min() < len(self._table.columns):
            # The row of a day on which the clock goes forward may be shorter than the rest.
            wrong |= rows.widths < (existing * self._value_ends).max(axis=1, initial=self._needed)
        for column in self._table.columns[self._named :]:
            wrong |= (rows.cells.to_series(column.index).str.strip_chars() != "").fill_null(False).to_numpy()
        if len(found := np.flatnonzero(wrong & timed)):
            raise InvalidInput(
                f"{self._word} {rows.lines[found[0]]} has {rows.widths[found[0]]} cells, but the header names "
                f"{self._named}. Give each row a cell for each column, and quote any cell that holds the separator."
            )


def _is_name(cell: str, column: Column) -> bool:
    """Say whether a cell is the column's name, or either part of a name that a row of units completed."""
    name, _, unit = column.name.rpartition(" [")
    return cell in (column.name, name) or cell.strip("[]()") == unit.removesuffix("]")


def _undated(cells: list[str]) -> str:
    return re.sub(r"\d+[-/.]\d+[-/.]\d+|\d+:\d\d(:\d\d)?|\d+ (?=hours)", "", " ".join(filter(None, cells)))
