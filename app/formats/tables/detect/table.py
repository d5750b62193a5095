"""A sheet whose header has been found: its columns, a sample of each, and the preamble above them."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, lru_cache

from app.domain.errors import InvalidInput, quoted
from app.formats.numbers import clean_cell, is_gap, split_number
from app.formats.options import ANY
from app.formats.tables.cells.headings import Heading, heading
from app.formats.tables.cells.times import parse_time
from app.formats.tables.detect.rules import Decisions
from app.formats.tables.sources.sheet import Rows, Sheet

SEARCHED_CELLS = 40  # of each row, for words that describe the table


class Kind(Enum):
    """What most of a column's cells are."""

    EMPTY = auto()
    NUMBER = auto()
    TIME = auto()
    TEXT = auto()


@dataclass(frozen=True, eq=False)
class Column:
    """A column, with its cells in the first rows of values."""

    index: int
    name: str
    sample: list[str]

    @cached_property
    def heading(self) -> Heading:
        return heading(self.name)

    @cached_property
    def distinct(self) -> list[str]:
        """Return the sample's different cells, without gaps."""
        return [cell for cell in dict.fromkeys(self.sample) if not is_gap(cell)]

    @cached_property
    def kind(self) -> Kind:
        counts = Counter(map(kind_of, self.distinct[:15]))
        return max(Kind, key=lambda kind: counts[kind])

    @property
    def numeric(self) -> bool:
        return self.kind in (Kind.NUMBER, Kind.EMPTY)

    @property
    def title(self) -> str:
        """Return what to call the column in a message."""
        return self.name or f"column {self.index + 1}"


@dataclass(frozen=True)
class Table:
    """A sheet whose header has been found."""

    sheet: Sheet
    columns: list[Column]
    first_line: int
    notes: list[list[str]]  # the rows above the header
    decisions: Decisions

    @property
    def note_cells(self) -> list[str]:
        """Return the texts of the preamble."""
        return [cell for row in self.notes for cell in row[:SEARCHED_CELLS] if cell]

    def choices(self, likeliest: Iterable[Column] = (), others: Iterable[Column] | None = None) -> list[str]:
        """Return how an option may name each column, the likeliest first. The others are by default all."""
        names = Counter(column.name for column in self.columns)
        ranked = dict.fromkeys([*likeliest, *(self.columns if others is None else others)])
        return [each.name if each.name and names[each.name] == 1 else f"column {each.index + 1}" for each in ranked]

    def rows(self) -> Iterator[Rows]:
        """Yield the rows of values afresh, a piece at a time."""
        return self.sheet.body(self.first_line, len(self.columns))

    def column(self, wanted: str, option: str) -> Column:
        """Return the column that an option names: by its name, else its number, else a part of its name."""
        key = wanted.strip().casefold()
        for found in (
            [column for column in self.columns if column.name == wanted],
            [column for column in self.columns if column.name.casefold() == key],
            [column for column in self.columns if str(column.index + 1) == key.removeprefix("column ")],
            [column for column in self.columns if key and key in column.name.casefold()],
        ):
            if len(found) == 1:
                return found[0]
        raise InvalidInput(
            f"{option} is {quoted(wanted)}, which is not one column of the file. "
            f"Give the name or number of one of {listed(self.columns)}.",
            **{option: ANY},
        )

    def columns_named(self, text: str, option: str) -> list[Column]:
        """Return the column that an option names, or the several that it lists with commas."""
        if any(column.name.casefold() == text.strip().casefold() for column in self.columns):
            return [self.column(text, option)]
        return [self.column(name.strip(), option) for name in text.split(",")]

    def keyed_notes(self) -> Iterator[tuple[Heading, str]]:
        """Yield what the notes say under a key, which stands to the left of its value or above it."""
        for row, below in zip(self.notes, [*self.notes[1:], []], strict=False):
            filled = [cell for cell in row[:SEARCHED_CELLS] if cell]
            for place, cell in enumerate(row[:SEARCHED_CELLS]):
                key, colon, value = cell.partition(":")
                beside = row[place + 1] if place + 1 < len(row) else ""
                if colon and value.strip():
                    yield heading(key), clean_cell(value)
                elif len(filled) > 2 and place < len(below) and not re.search(r"\d", "".join(filled)):
                    yield heading(cell), clean_cell(below[place])
                elif cell and beside:
                    yield heading(key), clean_cell(beside)


def listed(columns: list[Column]) -> str:
    """Name some columns in a message."""
    return ", ".join(quoted(column.title) for column in columns[:12]) + (" and more" if len(columns) > 12 else "")


@lru_cache(maxsize=4096)  # the search for the header asks several times about each cell
def is_time(cell: str) -> bool:
    """Say whether a cell spells a date or a time."""
    cell = clean_cell(cell)
    return len(cell) > 3 and parse_time(cell) is not None


def kind_of(cell: str) -> Kind:
    """Say whether a cell is a time, a number or other text."""
    if is_time(cell):
        return Kind.TIME
    cell = clean_cell(cell)
    number = split_number(cell)
    with_unit = number and (not number[1].isalpha() or heading(number[1]).unit)
    return Kind.NUMBER if with_unit or cell.lower() in ("nan", "inf", "-inf", "infinity") else Kind.TEXT
