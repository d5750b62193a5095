"""Rows without a time: which may be passed over, and which are bad rows."""

import re
from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import polars as pl

from app.domain.errors import InvalidInput, quoted
from app.domain.units import Floats, Integers
from app.formats.limits import MAX_CLOSING_NOTES, MAX_ROWS_WITHOUT_VALUES, require_within
from app.formats.numbers import clean_cell, is_gap, parse_numbers, split_number
from app.formats.options import ANY, FileOptions
from app.formats.tables.cells.headings import heading
from app.formats.tables.detect.plan import Plan
from app.formats.tables.detect.selection import filter_choices
from app.formats.tables.detect.table import SEARCHED_CELLS, Column, Table
from app.formats.tables.sources.sheet import Rows
from app.formats.upload import PricesUpload, Upload

_TOTALS_TOLERANCE = 0.01
_FEWEST_TOTALLED = 4  # fewer values may add up to a reading by chance


class _Stray(Enum):
    """What a row without a time is."""

    NOTHING_NEW = auto()
    TOTALS = auto()
    NUMBERS_ALONE = auto()  # totals if they add up
    BAD_TIME = auto()
    NOTE = auto()  # harmless if no value follows it


class _Row(NamedTuple):
    line: int
    cells: tuple[str, ...]


class Strays:
    """Passes over blank rows, repeated headers, totals and closing notes; rejects a row that may hold a value."""

    def __init__(self, table: Table, plan: Plan, upload: Upload[FileOptions], origin: int) -> None:
        self._table, self._plan, self._upload, self._origin = table, plan, upload, origin
        self._titles = {_undated(cells) for cells in table.notes}
        self._kind = lru_cache(maxsize=1024)(self._kind_of)
        self._count = 0
        self._notes: list[_Row] = []
        self._unlabelled: list[tuple[_Row, Floats]] = []  # each with the sums of the values above it
        self._sums, self._values = np.zeros(len(plan.values)), np.zeros(len(plan.values))

    def check(self, strays: Rows | None, lines: Integers, values: Floats) -> None:
        """Check a piece's rows without a time, given the lines and the values of its other rows."""
        if strays is not None:
            self._count += len(strays.lines)
            require_within(self._count, MAX_ROWS_WITHOUT_VALUES, "rows without values")
            filled = strays.cells.select(pl.any_horizontal(pl.all().str.len_bytes() > 0).fill_null(False))
            self._sort(strays.take(filled.to_series().to_numpy()), lines, values)
        if len(lines):
            known = np.isfinite(values)
            self._sums, self._values = self._sums + values.sum(axis=0, where=known), self._values + known.sum(axis=0)
            self._reject([note for note in self._notes if note.line < lines[-1]])
            self._notes = [note for note in self._notes if note.line > lines[-1]]
        require_within(len(self._notes), MAX_CLOSING_NOTES, "rows of text below the values")

    def finish(self, mark: str) -> None:
        """Judge what had to wait for the last value. `mark` is the table's decimal mark."""
        before, wrong = np.zeros_like(self._sums), []
        for row, above in self._unlabelled:
            stated = np.abs(parse_numbers(pl.Series([row.cells[each.index] for each in self._plan.values]), mark))
            # Readings are summed, over all or since the last such row; prices are averaged.
            means = [self._sums / np.maximum(self._values, 1)] * isinstance(self._upload, PricesUpload)
            fits = np.isclose(stated, np.abs([self._sums, above - before, *means]), rtol=_TOTALS_TOLERANCE)
            if (fits | np.isnan(stated)).all(axis=1).any() and self._values.max() >= _FEWEST_TOTALLED:
                self._pass_over_totals(row.line)
            else:
                wrong.append(row)
            before = above
        self._reject(wrong)
        for line, cells in self._notes[:1]:
            where = self._upload.where(self._origin + line)
            self._upload.warn(f"{where} follows the values and was ignored: {quoted(' '.join(cells).strip())}.")

    def _sort(self, strays: Rows, lines: Integers, values: Floats) -> None:
        """Deal with each stray by its kind."""
        bad, running = [], None
        for line, cells in zip(strays.lines.tolist(), strays.cells.iter_rows(), strict=True):
            kind, cells = self._kind(cells)
            if kind is _Stray.TOTALS:
                self._pass_over_totals(line)
            elif kind is _Stray.NOTE:
                self._notes.append(_Row(line, cells))
            elif kind is _Stray.BAD_TIME:
                bad.append(_Row(line, cells))
                if not self._upload.skips:
                    break
            elif kind is _Stray.NUMBERS_ALONE:
                if running is None:
                    running = np.cumsum(np.vstack([self._sums, np.where(np.isfinite(values), values, 0)]), axis=0)
                self._unlabelled.append((_Row(line, cells), running[np.searchsorted(lines, line)]))
        if bad:
            self._reject([*(note for note in self._notes if note.line < bad[0].line), *bad])

    def _kind_of(self, found: tuple[str | None, ...]) -> tuple[_Stray, tuple[str, ...]]:
        """Return what kind of stray a row is, and its cleaned cells."""
        cells, times, values = (
            tuple(clean_cell(cell or "") for cell in found),
            self._plan.clock.times,
            self._plan.values,
        )
        if self._says_nothing_new(cells):
            return _Stray.NOTHING_NEW, cells
        names_times = any(heading(cells[column.index]).has("time", "start", "end") for column in times.at)
        names_values = any(heading(cells[column.index]).names_a_value for column in values[:SEARCHED_CELLS])
        if any(heading(cell).has("total") for cell in cells[:SEARCHED_CELLS]) and not (names_times and names_values):
            return _Stray.TOTALS, cells
        if not any(split_number(cells[column.index]) for column in values):
            return _Stray.NOTE, cells
        return _Stray.BAD_TIME if any(cells[column.index] for column in times.in_rows) else _Stray.NUMBERS_ALONE, cells

    def _says_nothing_new(self, cells: tuple[str, ...]) -> bool:
        """Say whether a row is a rule, an id with no time or value, or the header or a title over again."""
        columns, customer = self._table.columns, self._plan.customer
        filled = [
            (column, cell.lstrip("\ufeff")) for column, cell in zip(columns, cells, strict=True) if not is_gap(cell)
        ]
        return (
            all(not re.search(r"[^\W_]", cell) or (column is customer and cell.isalpha()) for column, cell in filled)
            or all(_is_name(cell, column) for column, cell in filled)
            or (
                _undated(cells) in self._titles
                and not any(split_number(cells[each.index]) for each in self._plan.values)
            )
        )

    def _pass_over_totals(self, line: int) -> None:
        where = self._upload.where(self._origin + line)
        self._upload.warn(f"{where} is taken to be a row of totals, and was ignored.", "totals")

    def _reject(self, rows: list[_Row]) -> None:
        """Reject rows for their lack of a time. Rows of words may begin a second table, which skipping would mix in."""
        if not rows:
            return
        ends_here = {"last_row": [str(rows[0].line - 1)], "row_filter": filter_choices(self._table)}
        for line, cells in rows if self._upload.skips else rows[:1]:
            if not re.search(r"\d", "".join(cells)):
                words = [heading(cell) for cell in cells[:SEARCHED_CELLS] if cell]
                heads_a_table = any(each.flow or (each.names_a_value and len(words) > 1) for each in words)
                if heads_a_table or not self._upload.skips:
                    raise InvalidInput(
                        f"{self._upload.line(self._origin + line)}: {quoted(' '.join(cells).strip())} stands between "
                        "the values, and may begin a second table. Send each as a file of its own, or remove the row.",
                        **ends_here,
                        **(
                            {"first_row": [str(line + 1)], "header_row": ANY}
                            if heads_a_table
                            else {"bad_rows": ["skip"]}
                        ),
                    )
        origins = [self._origin + row.line for row in rows]
        self._upload.reject(origins, lambda index: self._fault(rows[index].cells), **ends_here, time_format=ANY)

    def _fault(self, cells: tuple[str, ...]) -> str:
        """Say what is wrong with a row's time."""
        spelled = " ".join(cells[column.index] for column in self._plan.clock.times.in_rows).strip()
        fault = (
            f"{quoted(spelled)} is not a valid date and time"
            if spelled
            else f"{quoted(' '.join(cells).strip())} has no time"
        )
        return f"{fault}. Write it as in the other rows, or remove the row."


def _is_name(cell: str, column: Column) -> bool:
    """Say whether a cell is the column's name, or either part of a name that a row of units completed."""
    name, _, unit = column.name.rpartition(" [")
    return cell in (column.name, name) or cell.strip("[]()") == unit.removesuffix("]")


def _undated(cells: Sequence[str]) -> str:
    """Return a row's text without its dates and times, by which a title is known again."""
    return re.sub(r"\d+[-/.]\d+[-/.]\d+|\d+:\d\d(:\d\d)?|\d+ (?=hours)", "", " ".join(filter(None, cells)))
