"""A table as its file gives it: rows of text, with nothing yet understood."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np
import polars as pl

from app.domain.units import Integers, Mask
from app.formats.limits import MAX_COLUMNS, require_within
from app.formats.text import Text

Row: TypeAlias = tuple[int, list[str]]  # a line number and its cells

CHUNK_CELLS = 1_000_000
_HEAD_ROWS = 600
_HEAD_CELLS = 100_000


@dataclass(frozen=True)
class Rows:
    """Some rows as text columns, with null for an empty cell."""

    cells: pl.DataFrame
    lines: Integers
    widths: Integers  # how many cells each row really had
    surplus: dict[int, list[str]] = field(default_factory=dict)  # by line, the cells beyond the last column

    def take(self, keep: Mask) -> "Rows":
        return Rows(self.cells.filter(keep), self.lines[keep], self.widths[keep], self.surplus)


@dataclass(frozen=True)
class Sheet:
    """A table as rows of text. Each call of `walk` or `body` starts afresh.

    `walk()` yields every row as a list. `body(line, width)` yields the rows from that line on as columns, which is
    far faster.
    """

    format: str
    name: str | None
    walk: Callable[[], Iterable[Row]]
    body: Callable[[int, int], Iterator[Rows]]
    row_word: str = "Line"
    usual_mark: str | None = "."  # the decimal mark to assume where no number shows it
    header_first: bool = False  # the format itself names the columns, in a row numbered 0
    notes: tuple[list[str], ...] = ()  # what the file says outside the table
    text: Text | None = None
    title: str = ""  # of a sheet in a workbook
    warnings: tuple[str, ...] = ()

    @cached_property
    def head(self) -> list[Row]:
        """Return the first rows that are not blank, which show the layout."""
        return head_of(self.walk())


def head_of(rows: Iterable[Row]) -> list[Row]:
    """Return the first rows that are not blank."""
    head: list[Row] = []
    size = 0
    for line, cells in rows:
        require_within(len(cells), MAX_COLUMNS, "columns")
        if any(cells):
            head.append((line, cells))
            size += len(cells)
        if len(head) >= _HEAD_ROWS or (size >= _HEAD_CELLS and len(head) >= 8):
            break
    return head


def schema(width: int) -> dict[str, type[pl.String]]:
    """Return the schema of so many text columns."""
    return {str(index): pl.String for index in range(width)}


def row_chunks(rows: Iterable[Row], width: int, padded: bool = False) -> Iterator[Rows]:
    """Gather rows into columns. `padded` says that the format leaves out empty cells at the end of a row."""
    lines, widths, table, surplus, size = [], [], [], {}, 0
    for line, cells in rows:
        if not any(cells):
            continue
        count = len(cells)
        while count > width and not cells[count - 1]:
            count -= 1
        if count > width:
            surplus[line] = cells[width:count]
        lines.append(line)
        widths.append(max(count, width * padded))
        table.append(cells[:width] + [""] * (width - count))
        if (size := size + max(count, width)) >= CHUNK_CELLS:
            yield Rows(_columns(table), np.array(lines), np.array(widths), surplus)
            lines, widths, table, surplus, size = [], [], [], {}, 0
    if table:
        yield Rows(_columns(table), np.array(lines), np.array(widths), surplus)


def _columns(table: list[list[str]]) -> pl.DataFrame:
    columns = [[cell or None for cell in column] for column in zip(*table, strict=True)]
    return pl.DataFrame(columns, schema=schema(len(columns)), orient="col")
