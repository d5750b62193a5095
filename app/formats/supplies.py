"""A table of supplies, in CSV or a workbook: the columns meter, customer, from and until, and a row for each."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import cache, partial
from typing import BinaryIO

from app.domain.customers import customer_id
from app.domain.days import Calendar
from app.domain.errors import InvalidInput, quoted
from app.domain.supplies import NO_END, NO_START, Supply, edge_at
from app.formats.archives import unpack, workbook_format
from app.formats.limits import MAX_SUPPLIES, require_within
from app.formats.tables.cells.times import parse_time
from app.formats.tables.sources.delimited import delimited_sheet
from app.formats.tables.sources.sheet import Sheet
from app.formats.tables.sources.workbook import workbook_sheets
from app.formats.text import Text

COLUMNS = ("meter", "customer", "from", "until")

_DOTTED_DAY = re.compile(r"(\d\d?)\.(\d\d?)\.(\d{4})\b")  # always day first, unlike one with slashes
_MONTH_NAMED_OR_YEAR_FIRST = re.compile(r"\d{4}/\d\d?/\d\d?\b|\d\d?[ -][^\W\d]{3,10}[ -]\d{4}\b")
_ROUNDED_NUMBER = re.compile(r"\d[.,]\d+e\+\d\d", re.IGNORECASE)


def read_supplies(source: BinaryIO, calendar: Calendar) -> dict[str, dict[str, Supply]]:
    """Return each meter's supplies, under the words that name their rows. An empty customer is nobody."""
    found: defaultdict[str, dict[str, Supply]] = defaultdict(dict)
    edge = cache(partial(_edge, calendar=calendar))
    for count, (where, (meter, customer, start, end)) in enumerate(_all_rows(source)):
        require_within(count + 1, MAX_SUPPLIES, "supplies")
        try:
            found[_id(meter, "meter")][where] = _supply(customer, start, end, edge)
        except InvalidInput as refusal:
            raise InvalidInput(f"{where}: {refusal}") from refusal
    if not found:
        raise InvalidInput(f"The file holds no supplies. Send a table with the columns {', '.join(COLUMNS)}.")
    return found


def _all_rows(source: BinaryIO) -> Iterator[tuple[str, list[str]]]:
    """Yield the rows of every sheet. This table takes no options, so a refusal offers none."""
    try:
        for sheet in _sheets(source):
            for where, cells in _rows(sheet):
                if sheet.text and sheet.text.guessed and (garbled := next(filter(_is_garbled, cells[:2]), None)):
                    raise InvalidInput(
                        f"{where}: {quoted(garbled)} is in an unknown code page. Save the file as UTF-8."
                    )
                yield where, cells
    except InvalidInput as refusal:
        raise InvalidInput(str(refusal).partition(", or pass encoding")[0].rstrip(".") + ".") from refusal


def _is_garbled(cell: str) -> bool:
    """Say whether text that was read as cp1252 is unlike any Western name, with symbols or a run of accents."""
    return any(
        len(run) > 2 or not run.isalpha()
        for run in re.findall(r"[^\x00-\x7f\xa0\N{RIGHT SINGLE QUOTATION MARK}\N{EN DASH}\N{DEGREE SIGN}]+", cell)
    )


def _sheets(source: BinaryIO) -> Iterator[Sheet]:
    """Yield each sheet of the upload that has any rows."""
    for file in unpack(source):
        sheets = workbook_sheets(file, None) if workbook_format(file) else [delimited_sheet(Text(file, None))]
        yield from (sheet for sheet in sheets if sheet.head)


def _rows(sheet: Sheet) -> Iterator[tuple[str, list[str]]]:
    """Yield where each row stands, and its cells in the order of `COLUMNS`."""
    name = f"{quoted(sheet.name)}: " if sheet.name else ""
    headers = ((line, [cell.strip().lower() for cell in cells]) for line, cells in sheet.head)
    line, header = next((row for row in headers if set(COLUMNS) <= set(row[1])), (0, []))
    if [header.count(column) for column in COLUMNS] != [1] * len(COLUMNS):
        raise InvalidInput(f"{name}No row names the columns {', '.join(COLUMNS)}, once each. Head the table with them.")
    places = [header.index(column) for column in COLUMNS]
    for rows in sheet.body(line + 1, len(header)):
        for number, width, cells in zip(rows.lines.tolist(), rows.widths.tolist(), rows.cells.iter_rows(), strict=True):
            where, wanted = f"{name}{sheet.row_word} {number}", [(cells[place] or "").strip() for place in places]
            if any(wanted) and not max(places) < width <= len(header):
                raise InvalidInput(f"{where}: it has {width} cells, and the header {len(header)}. Mend the row.")
            if any(wanted) and [cell.lower() for cell in wanted] != list(COLUMNS):
                yield where, wanted


def _supply(customer: str, start: str, end: str, edge: Callable[[str], datetime]) -> Supply:
    """Return a row's supply. An empty time is no bound."""
    return Supply(
        customer=_id(customer, "customer") if customer else None,
        start=edge(start) if start else NO_START,
        end=edge(end) if end else NO_END,
    )


def _id(cell: str, kind: str) -> str:
    """Return an id, unless it is invalid or a spreadsheet has rounded it."""
    if _ROUNDED_NUMBER.fullmatch(cell):
        raise InvalidInput(f"a spreadsheet has rounded the {kind} id {quoted(cell)}. Format that column as text.")
    return customer_id(cell, kind)


def _edge(cell: str, calendar: Calendar) -> datetime:
    """Read a day or a time whose order of day and month is not in doubt."""
    if dotted := _DOTTED_DAY.match(cell):
        cell = f"{dotted[3]}-{dotted[2]:0>2}-{dotted[1]:0>2}{cell[dotted.end() :]}"
    elif (found := _MONTH_NAMED_OR_YEAR_FIRST.match(cell)) and (day := parse_time(found[0])) and day.certain:
        cell = f"{day.dates[0][1]}{cell[found.end() :]}"
    return edge_at(re.sub(r" (?=\d:)", " 0", cell), calendar)
