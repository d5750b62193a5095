"""Narrowing a sheet to the rows that count, by the options `first_row`, `last_row` and `row_filter`."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

import numpy as np
import polars as pl

from app.domain.errors import InvalidInput, quoted
from app.formats.numbers import clean_cell
from app.formats.options import FileOptions
from app.formats.tables.detect.table import Column, Table
from app.formats.tables.sources.sheet import Row, Rows, Sheet

_PREAMBLE_LINES = 60
_MOST_VALUES_OFFERED = 12


def within_lines(sheet: Sheet, options: FileOptions) -> Sheet:
    """Return the sheet up to `last_row`, with a head that reaches `header_row` and `first_row` wherever they are."""
    header, first, last = options.header_row or 0, options.first_row or 0, options.last_row or np.inf
    if not (header or first or options.last_row):
        return sheet

    def wanted(line: int) -> bool:
        near_header = header - _PREAMBLE_LINES <= line <= (header + 1 if header else _PREAMBLE_LINES)
        return near_header or line >= max(header, first - _PREAMBLE_LINES)

    def walk() -> Iterator[Row]:
        return (row for row in takewhile(lambda row: row[0] <= last, sheet.walk()) if wanted(row[0]))

    def body(first_line: int, width: int) -> Iterator[Rows]:
        for rows in takewhile(lambda rows: rows.lines[0] <= last, sheet.body(first_line, width)):
            yield rows.take(rows.lines <= last)

    return replace(sheet, walk=walk, body=body)


def filtered(table: Table, row_filter: str) -> Sheet:
    """Return the table's rows of values that meet every condition of the filter."""
    conditions, sheet = [_condition(table, text) for text in row_filter.split(";")], table.sheet

    def walk() -> Iterator[Row]:
        for line, cells in sheet.walk():
            found = (clean_cell("".join(cells[index : index + 1])).lower() in values for index, values in conditions)
            if line >= table.first_line and all(found):
                yield line, cells

    def body(first_line: int, width: int) -> Iterator[Rows]:
        for rows in sheet.body(first_line, width):
            keep = np.ones(len(rows.lines), dtype=bool)
            for index, values in conditions:
                cells = rows.cells.to_series(index).fill_null("") if index < width else pl.Series([""] * len(keep))
                keep &= cells.is_in([cell for cell in cells.unique() if clean_cell(cell).lower() in values]).to_numpy()
            if keep.any():
                yield rows.take(keep)

    kept = replace(sheet, walk=walk, body=body)
    if not kept.head:
        raise InvalidInput(f"No row has {quoted(row_filter)}. Check row_filter.", row_filter=filter_choices(table))
    return kept


def filter_choices(table: Table) -> list[str]:
    """Return a condition for each value of each column that holds only a few texts."""
    few = [each for each in table.columns if not each.numeric and 1 < len(each.distinct) <= _MOST_VALUES_OFFERED]
    named: zip[tuple[str, Column]] = zip(table.choices(few, others=()), few, strict=True)
    found = (f"{name}={cell}" for name, column in named for cell in column.distinct)
    return [text for text in found if text.count("=") == 1 and ";" not in text and "|" not in text]


def _condition(table: Table, text: str) -> tuple[int, set[str]]:
    """Return the index of the column that a condition names, and the values that it admits."""
    name, equals, values = text.partition("=")
    if not equals:
        raise InvalidInput(f"row_filter is {quoted(text)}. Write it as COLUMN=VALUE.", row_filter=filter_choices(table))
    return table.column(name, "row_filter").index, {value.strip().lower() for value in values.split("|")}
