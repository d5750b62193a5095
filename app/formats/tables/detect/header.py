"""Finding the table in a sheet: its header, what stands above it, and what kind of thing each column holds."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from itertools import islice, zip_longest
from typing import Any

from app.domain.errors import InvalidInput, quoted
from app.formats.limits import MAX_TEXT_COLUMNS, require_within
from app.formats.numbers import bare, is_gap, split_number
from app.formats.tables.cells.headings import Heading, heading
from app.formats.tables.cells.times import parse_time
from app.formats.tables.sources.sheet import Row, Rows, Sheet
from app.formats.units import price_unit_in
from app.formats.upload import NoData

_SEARCHED_CELLS = 40


class Kind(Enum):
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
        return [cell for cell in dict.fromkeys(self.sample) if not is_gap(cell)]

    @cached_property
    def kind(self) -> Kind:
        counts = Counter(map(_kind, self.distinct[:15]))
        return max(Kind, key=lambda kind: counts[kind])

    @property
    def numeric(self) -> bool:
        return self.kind in (Kind.NUMBER, Kind.EMPTY)

    @property
    def title(self) -> str:
        return self.name or f"column {self.index + 1}"


@dataclass(frozen=True)
class Table:
    """A sheet whose header has been found."""

    sheet: Sheet
    columns: list[Column]
    first_line: int
    notes: list[list[str]]  # the rows above the header

    def rows(self) -> Iterator[Rows]:
        return self.sheet.body(self.first_line, len(self.columns))

    def column(self, wanted: str, option: str) -> Column:
        """Return the column that an option names: by its name, else its number, else a part of its name."""
        key = wanted.strip().casefold()
        for found in (
            [column for column in self.columns if column.name == wanted],
            [column for column in self.columns if column.name.casefold() == key],
            [column for column in self.columns if str(column.index + 1) == key],
            [column for column in self.columns if key and key in column.name.casefold()],
        ):
            if len(found) == 1:
                return found[0]
        raise InvalidInput(
            f"{option} is {quoted(wanted)}, which is not one column of the file. "
            f"Give the name or number of one of {listed(self.columns)}."
        )

    def noted(self) -> Iterator[tuple[Heading, str]]:
        """Yield what the notes say under a key, which stands to the left of its value or above it."""
        for row, below in zip(self.notes, [*self.notes[1:], []], strict=False):
            filled = [cell for cell in row[:_SEARCHED_CELLS] if cell]
            for place, cell in enumerate(row[:_SEARCHED_CELLS]):
                key, colon, value = cell.partition(":")
                beside = row[place + 1] if place + 1 < len(row) else ""
                if colon and value.strip():
                    yield heading(key), bare(value)
                elif len(filled) > 2 and place < len(below) and not re.search(r"\d", "".join(filled)):
                    yield heading(cell), bare(below[place])
                elif cell and beside:
                    yield heading(key), bare(beside)


def listed(columns: list[Column]) -> str:
    return ", ".join(quoted(column.title) for column in columns[:12]) + (" and more" if len(columns) > 12 else "")


def find_table(sheet: Sheet, time_column: str | None) -> Table:
    """Find the header, and sample the rows below it."""
    head = sheet.head
    place = 0 if sheet.header_first else _header_place(head, time_column)
    names = [bare(cell).lstrip("\ufeff") for cell in head[place][1]] if place >= 0 else []
    body = head[place + 1 :]
    if body and not sheet.header_first and _is_units_row(body[0][1], names):
        names, body = _with_units(names, body[0][1]), body[1:]
    elif place > 0 and _is_units_row_above(head[place - 1][1], names):
        names = _with_units(names, [cell if heading(cell).unit else "" for cell in head[place - 1][1]])
    if not body:
        raise NoData("The file has a header but no rows of values. Export a period that has some.")
    values = [cells for _, cells in body if _time_places(cells)] or [cells for _, cells in body]
    width = max(len(names), Counter(map(len, values)).most_common(1)[0][0])
    samples = zip(*([*map(bare, cells[:width]), *[""] * (width - len(cells))] for cells in values), strict=True)
    columns = [Column(index, name, list(sample)) for index, (name, sample) in enumerate(_paired(names, list(samples)))]
    texts = (column for column in columns if not column.numeric)
    require_within(len(list(islice(texts, MAX_TEXT_COLUMNS + 1))), MAX_TEXT_COLUMNS, "columns of text")
    above = [cells for _, cells in head[: place if place >= 0 else 0]]
    return Table(sheet, columns, body[0][0], [*above, *sheet.notes])


def is_time_header(cells: list[str]) -> bool:
    """Say whether a row names its columns by times, as in a table with a row for each day."""
    cells = [cell for cell in cells[:_SEARCHED_CELLS] if cell]
    times = {cell for cell in cells if time_in_heading(cell)}
    # Each time may be followed by a column for its flag.
    return len(times) >= 6 and len(times) * 5 > len(cells) * 2


def time_in_heading(name: str) -> str | None:
    """Return the time by which a column is named, without a unit or a word around it."""
    if ":" not in name:
        return name if parse_time(name) else None
    trimmed = re.sub(r"^[^\d]*?(?<![A-Za-z]{3} )(?=\d)|^(?i:kwh|wh|kw) | ?[(\[]?\b(?i:[km]?wh?)[)\]]?$", "", name)
    wordless = re.sub(r"^[^\W\d]{4,}[ _]|[ _][^\W\d]{4,}$", "", trimmed)
    return next((text for text in (name, trimmed, wordless) if parse_time(text)), None)


def _paired(names: list[str], others: list[Any]) -> list[tuple[str, Any]]:
    return list(zip_longest(names, others, fillvalue=""))


def _with_units(names: list[str], units: list[str]) -> list[str]:
    pairs = [(name, unit.strip("[]()")) for name, unit in _paired(names, units)]
    return [f"{name} [{unit}]" if unit and f"({unit})" not in name else name for name, unit in pairs]


def _header_place(head: list[Row], time_column: str | None) -> int:
    """Return where the header is among the rows, or -1 if the values begin without one."""
    rows = [cells for _, cells in head]
    if (place := next((place for place, cells in enumerate(rows[:60]) if is_time_header(cells)), None)) is not None:
        return place
    shapes = [_time_places(cells) if len(cells) > 1 else () for cells in rows]
    counts = Counter(filter(None, reversed(shapes)))
    if not counts:
        return _header_without_values(rows, time_column)
    shape = counts.most_common(1)[0][0]
    values = [place for place, found in enumerate(shapes) if found == shape]
    titled = [place for place in range(values[len(values) // 2]) if _names_times(rows[place], shape, time_column)]
    if titled:
        place = rows.index(rows[titled[-1]])
        earlier = [above for above in values if above < place and len(rows[above]) == len(rows[values[-1]])]
        if sum(any(map(split_number, rows[above])) for above in earlier) > 2:
            raise InvalidInput(f"Line {head[place][0]} begins a second table. Send each table as a file of its own.")
        return place
    place = values[0] - 1
    if place > 0 and _is_units_row(rows[place], rows[place - 1]):
        return place - 1
    if place >= 0 and len(rows[place]) == 1:
        raise InvalidInput(f"Line {head[place][0]} does not name each column. Put a header above the values.")
    return place


def _header_without_values(rows: list[list[str]], time_column: str | None) -> int:
    """Find a header by its words alone, so that the fault can be named in the rows below it."""
    for place, cells in enumerate(rows[:60]):
        named = any(
            heading(cell).has("time", "start", "end") and heading(cell).plain for cell in cells[:_SEARCHED_CELLS]
        )
        if len(cells) > 1 and (named or time_column in cells):
            return place
    raise NoData(
        "No table with a column of times was found. Send rows such as customer,start,kwh with times such as "
        "2025-01-15T00:00:00+01:00, separated by commas, semicolons, tabs or bars."
    )


def _time_places(cells: list[str]) -> tuple[int, ...]:
    """Return which cells are dates or times. Numbers count only if nothing else does, as an id may look like one."""
    places = [*range(min(len(cells), _SEARCHED_CELLS)), *range(max(len(cells) - 3, _SEARCHED_CELLS), len(cells))]
    spelled = tuple(islice((place for place in places if _kind(cells[place]) is Kind.TIME), 1))
    return spelled or tuple(
        place for place in places[:6] if (found := parse_time(cells[place], numeric=True)) and found.dates
    )


def _names_times(cells: list[str], shape: tuple[int, ...], time_column: str | None) -> bool:
    if sum(map(bool, cells)) < 2 or any(_kind(cell) is Kind.TIME for cell in cells[:_SEARCHED_CELLS]):
        return False
    names = [cells[place] for place in shape if place < len(cells)]
    return any(name == time_column or heading(name).has("time", "start", "end") for name in names)


def _is_units_row(cells: list[str], names: list[str]) -> bool:
    if _time_places(cells) or sum(map(bool, names)) < 2 or any(map(split_number, cells)):
        return False
    return any(
        price_unit_in(cell) or (heading(cell).unit and heading(cell).plain) or re.fullmatch(r"[(\[].*[)\]]", cell)
        for cell in cells
    )


def _is_units_row_above(cells: list[str], names: list[str]) -> bool:
    units = [cell for cell in cells[:_SEARCHED_CELLS] if heading(cell).unit and heading(cell).plain]
    return len(units) > 1 and len(cells) == len(names) and _is_units_row(cells, names)


def _kind(cell: str) -> Kind:
    cell = bare(cell)
    if len(cell) > 3 and parse_time(cell):
        return Kind.TIME
    number = split_number(cell)
    with_unit = number and (not number[1].isalpha() or heading(number[1]).unit)
    return Kind.NUMBER if with_unit or cell.lower() in ("nan", "inf", "-inf", "infinity") else Kind.TEXT
