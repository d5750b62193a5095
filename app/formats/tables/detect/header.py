"""Finding the table in a sheet: its header, the preamble above it, and the rows that count."""

import re
from collections import Counter
from dataclasses import replace
from itertools import chain, dropwhile, islice, zip_longest
from typing import Any

from app.domain.errors import InvalidInput
from app.formats.limits import MAX_TEXT_COLUMNS, require_within
from app.formats.numbers import clean_cell, split_number
from app.formats.options import ANY, FileOptions
from app.formats.tables.cells.headings import heading
from app.formats.tables.cells.times import COUNTS_A_DAY, numbered_heading, parse_time
from app.formats.tables.detect.rules import Decisions
from app.formats.tables.detect.selection import filtered, within_lines
from app.formats.tables.detect.table import SEARCHED_CELLS, Column, Kind, Table, is_time, kind_of
from app.formats.tables.sources.sheet import Row, Sheet
from app.formats.units import price_unit_in
from app.formats.upload import NoData

_NO_HEADER = -1
_SEARCHED_ROWS = 60
_FEWEST_TIMES_ACROSS = 6
_SHARE_OF_TIMES_ACROSS = 0.4
_MOST_DATED_NOTES = 2  # more rows with a date and a number are values


def find_table(sheet: Sheet, options: FileOptions) -> Table:
    """Find the header, and sample the rows below it that the options keep."""
    sheet, decisions = within_lines(sheet, options), Decisions()
    head = sheet.head
    place = decisions.decide("header", HEADER_RULES, sheet, options)
    headed = place != _NO_HEADER and not (options.header_row is None and _is_file_record(head[place : place + 2]))
    names = [clean_cell(cell).lstrip("\ufeff") for cell in head[place][1]] if headed else []
    body = head[place + 1 :]
    if body and not sheet.header_first and _is_units_row(body[0][1], names):
        names, body = _with_units(names, body[0][1]), body[1:]
    elif place > 0 and _is_units_row_above(head[place - 1][1], names):
        names = _with_units(names, [cell if heading(cell).unit else "" for cell in head[place - 1][1]])
    body = [row for row in body if row[0] >= (options.first_row or 0)]
    if not headed and not options.first_row:
        body = list(dropwhile(lambda row: not (_could_be_values(row[1]) or _time_places(row[1])), body)) or body
    if not body:
        raise NoData(
            "The file has a header but no rows of values. Export a period that has some.",
            header_row=ANY,
            first_row=ANY,
        )
    first_line = body[0][0]
    above = head[:place] if headed else [row for row in head if row[0] < first_line]
    table = Table(sheet, _columns(names, body), first_line, [*_preamble(above), *sheet.notes], decisions)
    if options.row_filter:
        sheet = filtered(table, options.row_filter)
        table = replace(table, sheet=sheet, columns=_columns(names, sheet.head))
    return table


def from_format(sheet: Sheet, options: FileOptions) -> int | None:
    """Take the names that JSON or Parquet gives its columns."""
    return 0 if sheet.header_first else None


def from_option(sheet: Sheet, options: FileOptions) -> int | None:
    """Take the line that `header_row` names."""
    if options.header_row is None:
        return None
    lines = [0, *(line for line, _ in sheet.head)]
    if options.header_row not in lines:
        raise InvalidInput(
            f"header_row is {options.header_row}, but that line is blank or not among the rows. Give another.",
            header_row=header_choices(sheet),
        )
    return lines.index(options.header_row) - 1


def from_times_across(sheet: Sheet, options: FileOptions) -> int | None:
    """Take a row that names its columns by times."""
    return next((place for place, (_, cells) in enumerate(sheet.head[:_SEARCHED_ROWS]) if is_time_header(cells)), None)


def from_timed_rows(sheet: Sheet, options: FileOptions) -> int | None:
    """Take the row above those that have a time in the same column, or an earlier one that names that column."""
    head = sheet.head
    rows = [cells for _, cells in head]
    shapes = [_time_places(cells) if len(cells) > 1 else () for cells in rows]
    if not (counts := Counter(filter(None, reversed(shapes)))):
        return None
    shape = counts.most_common(1)[0][0]
    values = [place for place, found in enumerate(shapes) if found == shape]
    middle = values[len(values) // 2]
    if titled := [place for place in range(middle) if _names_times(rows[place], shape, options.time_column)]:
        place = rows.index(rows[titled[-1]])
        earlier = [above for above in values if above < place and len(rows[above]) == len(rows[values[-1]])]
        if sum(any(map(split_number, rows[above])) for above in earlier) > _MOST_DATED_NOTES and not options.first_row:
            raise InvalidInput(
                f"Line {head[place][0]} begins a second table. Send each table as a file of its own, or choose one "
                "with header_row or last_row.",
                header_row=[str(head[place][0])],
                last_row=[str(head[place][0] - 1)],
            )
        return place
    untimed = [cells for cells in rows[values[-1] + 1 :] if sum(map(bool, map(split_number, cells[:4]))) > 1]
    if len(values) <= _MOST_DATED_NOTES and len(untimed) >= len(values) and not _could_be_values(rows[values[0]]):
        return None  # the dates are the title's
    return _above_values(sheet, values[0])


def from_numbers_across(sheet: Sheet, options: FileOptions) -> int | None:
    """Take a row that numbers the intervals of a day."""
    return next((place for place, row in enumerate(sheet.head[:_SEARCHED_ROWS]) if _numbers_a_day(row[1])), None)


def from_words(sheet: Sheet, options: FileOptions) -> int:
    """Take a row that names a column of times, so that any fault can be named in the rows below it."""
    rows = [[cell for cell in cells[:SEARCHED_CELLS] if cell] for _, cells in sheet.head[:_SEARCHED_ROWS]]
    for place, cells in enumerate(rows):
        named = any(heading(cell).has("time", "start", "end") and heading(cell).plain for cell in cells)
        if len(cells) > 1 and (named or options.time_column in cells) and not _time_places(cells):
            return place
    raise NoData(
        "No table with a column of times was found. Send rows such as customer,start,kwh with times such as "
        "2025-01-15T00:00:00+01:00, separated by commas, semicolons, tabs or bars; or pass header_row.",
        header_row=header_choices(sheet),
        **({"separator": ANY} if sheet.format == "csv" else {}),
    )


# Each returns the header's place in the sheet's head.
HEADER_RULES = (from_format, from_option, from_times_across, from_timed_rows, from_numbers_across, from_words)


def header_choices(sheet: Sheet) -> list[str]:
    """Return the first lines that could be the header, and 0 for none."""
    return [*(str(line) for line, cells in sheet.head[:_SEARCHED_ROWS] if _could_be_header(cells)), "0"]


def counts_a_day(numbers: list[int]) -> bool:
    """Say whether the numbers count the intervals of a day, from 0 or 1."""
    return len(numbers) in COUNTS_A_DAY and numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[-1] + 1))


def _numbers_a_day(cells: list[str]) -> bool:
    """Say whether a row's cells number the intervals of a day."""
    return len(cells) >= min(COUNTS_A_DAY) and counts_a_day(
        [found[1] for found in map(numbered_heading, cells) if found]
    )


def _could_be_header(cells: list[str]) -> bool:
    """Say whether a row is words alone, or names a day's intervals."""
    filled = [cell for cell in cells[:SEARCHED_CELLS] if cell]
    words = not _time_places(cells) and not any(map(split_number, filled))
    return len(filled) > 1 and (words or is_time_header(cells) or _numbers_a_day(cells))


def _could_be_values(cells: list[str]) -> bool:
    return any(kind_of(cell) is Kind.NUMBER for cell in cells[:SEARCHED_CELLS])


def _above_values(sheet: Sheet, first: int) -> int:
    """Return the place of a header that has no word for time, given that of the first row of values."""
    rows, place = [cells for _, cells in sheet.head], first - 1
    if place == _NO_HEADER:
        return place
    if place > 0 and _is_units_row(rows[place], rows[place - 1]):
        return place - 1
    if len(rows[place]) == 1:
        raise InvalidInput(
            f"Line {sheet.head[place][0]} does not name each column. Put a header above the values, or pass "
            "header_row=0 if there is none.",
            header_row=header_choices(sheet),
        )
    return place


def _is_file_record(rows: list[Row]) -> bool:
    """Say whether the first of two rows describes the file rather than the columns: it has a date, and fewer cells."""
    first, second = rows[0][1], rows[-1][1]
    return len(first) < len(second) and bool(_time_places(first)) and not is_time_header(first)


def _columns(names: list[str], body: list[Row]) -> list[Column]:
    """Return the columns, each with its cells in the first rows that have a time."""
    values = [cells for _, cells in body if _time_places(cells)] or [cells for _, cells in body]
    width = max(len(names), Counter(map(len, values)).most_common(1)[0][0])
    samples = zip(*(cells[:width] + [""] * (width - len(cells)) for cells in values), strict=True)
    columns = [
        Column(index, name, list(map(clean_cell, sample)))
        for index, (name, sample) in enumerate(_paired(names, list(samples)))
    ]
    texts = (column for column in columns if not column.numeric)
    require_within(len(list(islice(texts, MAX_TEXT_COLUMNS + 1))), MAX_TEXT_COLUMNS, "columns of text")
    return columns


def _preamble(above: list[Row]) -> list[list[str]]:
    """Return the rows above the header, without an earlier table and what belongs to it."""
    rows = [cells for _, cells in above]
    values = [place for place, cells in enumerate(rows) if _time_places(cells) and any(map(split_number, cells))]
    return rows[values[-1] + 1 :] if len(values) > _MOST_DATED_NOTES else rows


def is_time_header(cells: list[str]) -> bool:
    """Say whether a row names its columns by times, as in a table with a row for each day."""
    cells = [cell for cell in cells[:SEARCHED_CELLS] if cell]
    if len(cells) < _FEWEST_TIMES_ACROSS:
        return False
    times = {cell for cell in cells if time_in_heading(cell)}
    # Each time may be followed by a column for its flag.
    return len(times) >= _FEWEST_TIMES_ACROSS and len(times) > len(cells) * _SHARE_OF_TIMES_ACROSS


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
    """Return the names, each with its unit from another row in brackets."""
    pairs = [(name, unit.strip("[]()")) for name, unit in _paired(names, units)]
    return [f"{name} [{unit}]" if unit and f"({unit})" not in name else name for name, unit in pairs]


def _time_places(cells: list[str]) -> tuple[int, ...]:
    """Return which cells are dates or times. Numbers count only if nothing else does, as an id may look like one."""
    for place in chain(range(min(len(cells), SEARCHED_CELLS)), range(max(len(cells) - 3, SEARCHED_CELLS), len(cells))):
        if is_time(cells[place]):
            return (place,)
    return tuple(
        place for place, cell in enumerate(cells[:6]) if (found := parse_time(cell, numeric=True)) and found.dates
    )


def _names_times(cells: list[str], shape: tuple[int, ...], time_column: str | None) -> bool:
    """Say whether a row has a word for time above the columns that hold times."""
    if any(map(is_time, cells[:SEARCHED_CELLS])) or sum(map(bool, cells)) < 2:
        return False
    names = [cells[place] for place in shape if place < len(cells)]
    return any(name == time_column or heading(name).has("time", "start", "end") for name in names)


def _is_units_row(cells: list[str], names: list[str]) -> bool:
    """Say whether a row beside the header gives the columns' units."""
    if _time_places(cells) or sum(map(bool, names)) < 2 or any(map(split_number, cells)):
        return False
    return any(
        price_unit_in(cell) or (heading(cell).unit and heading(cell).plain) or re.fullmatch(r"[(\[].*[)\]]", cell)
        for cell in cells
    )


def _is_units_row_above(cells: list[str], names: list[str]) -> bool:
    """Say whether the row above the header gives units. It must fit more closely than one below."""
    units = [cell for cell in cells[:SEARCHED_CELLS] if heading(cell).unit and heading(cell).plain]
    return len(units) > 1 and len(cells) == len(names) and _is_units_row(cells, names)
