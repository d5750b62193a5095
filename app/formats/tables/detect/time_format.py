"""Times in a spelling that the option `time_format` describes."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import polars as pl

from app.domain.errors import InvalidInput, quoted
from app.formats.numbers import clean_cell
from app.formats.options import ANY, FileOptions
from app.formats.tables.cells.lookup import joined_cells, split_cells
from app.formats.tables.cells.times import parse_time
from app.formats.tables.detect.table import Column, Table
from app.formats.tables.detect.years import Year
from app.formats.tables.sources.sheet import Rows

_DATE_CODES = re.compile("%[dj]")
_YEAR_CODES = re.compile("%[Yy]")
_CLOCK_CODES = re.compile("%[HI]")
_ISO_MONTH = re.compile(r"\d{4}-(\d\d)-\d\d[ \d:+-]*")


def with_times_respelled(table: Table, options: FileOptions) -> tuple[Table, FileOptions]:
    """Return the table with those times in ISO 8601, and the options with one column for each time."""
    if not (spelling := options.time_format):
        if options.year:
            raise InvalidInput(
                "year needs to know how the dates are written. Pass time_format, such as %d.%m. %H:%M.", time_format=ANY
            )
        return table, options
    if not (options.time_column or options.date_column):
        raise InvalidInput("time_format needs to know its column. Pass time_column.", time_column=ANY)
    _require_one_time(spelling, options.year)
    dated, year = bool(_DATE_CODES.search(spelling)), Year.of(options.year) if options.year else None
    named: dict[str, str | None] = {"time_column": options.time_column, "end_column": options.end_column}
    if dated and options.date_column:
        named = {"date_column": options.date_column, **(named if _CLOCK_CODES.search(spelling) else {})}
    parts = {name: table.columns_named(text, name) for name, text in named.items() if text}
    if len(parts) > 1 and "date_column" in parts:
        raise InvalidInput(
            "time_format has a date and a time of day. List the columns of both in time_column, with commas, and "
            "leave date_column out.",
            time_column=ANY,
            time_format=ANY,
        )
    first = {name: f"column {columns[0].index + 1}" for name, columns in parts.items()}
    for columns in parts.values():
        table = _respelled(table, columns, spelling, year)
    return table, options.model_copy(update=first)


def _require_one_time(spelling: str, year: str | None) -> None:
    """Refuse a format that, with the option `year`, gives no one whole date or time of day."""
    dated, codes = bool(_DATE_CODES.search(spelling)), re.findall("%.", spelling)
    has_year = bool(_YEAR_CODES.search(spelling))
    if (has_year and not dated) or dated != bool({"%m", "%b", "%B", "%j"} & {*codes}):
        raise InvalidInput("time_format has only a part of a date. Give its month and day.", time_format=ANY)
    if dated and not (has_year or year):
        raise InvalidInput("time_format has no year. Pass year, such as 2025.", year=ANY, time_format=ANY)
    if year and (has_year or not dated):
        raise InvalidInput("year is for a time_format with a day and a month, but no year. Leave year out.", year=ANY)
    if len(codes) > len({*codes}) or not (dated or _CLOCK_CODES.search(spelling)) or ("%I" in codes) != ("%p" in codes):
        raise InvalidInput(
            f"time_format is {quoted(spelling)}, which gives no one date or time. Write it as in %d.%m.%Y %H:%M.",
            time_format=ANY,
        )


def _respelled(table: Table, parts: list[Column], spelling: str, year: Year | None) -> Table:
    """Put the time that some columns spell together in the place of the first, and empty the others."""
    first, *others = parts
    samples = [_iso(cells, spelling, year) for cells in zip(*(part.sample for part in parts), strict=True)]
    if not any(map(parse_time, samples)):
        cell = " ".join(part.sample[0] for part in parts)
        raise InvalidInput(f"{quoted(cell)} is not written as {quoted(spelling)}. Check time_format.", time_format=ANY)

    months: set[int] = set()

    def body(first_line: int, width: int) -> Iterator[Rows]:
        for rows in table.sheet.body(first_line, width):
            keys = joined_cells(rows, [part.index for part in parts])
            times = {key: _iso(split_cells(key, len(parts)), spelling, year) for key in keys.unique()}
            if year:
                months.update(int(found[1]) for time in times.values() if (found := _ISO_MONTH.fullmatch(time)))
                year.require_plain(months)
            emptied = [pl.lit(None, pl.String).alias(str(part.index)) for part in others]
            yield replace(rows, cells=rows.cells.with_columns(keys.replace(times).alias(str(first.index)), *emptied))

    changed = {part: Column(part.index, "", [""] * len(samples)) for part in others}
    changed[first] = Column(first.index, first.name, samples)
    columns = [changed.get(column, column) for column in table.columns]
    return replace(table, sheet=replace(table.sheet, body=body), columns=columns)


def _iso(cells: list[str] | tuple[str, ...], spelling: str, year: Year | None) -> str:
    """Return a time in ISO 8601. One in another spelling is marked, so that no guess can read it."""
    text = " ".join(map(clean_cell, cells)).strip()
    # strptime knows no hour 24, which ends a day.
    for hour, codes in (("", spelling), ("24:", spelling.replace("%H", "24"))):
        if not (moment := _moment(text, codes, year)):
            continue
        clock = moment.timetz().isoformat("seconds") if _CLOCK_CODES.search(spelling) else ""
        day = moment.date().isoformat() if _DATE_CODES.search(spelling) else ""
        return f"{day} {hour + clock[3:] if hour else clock}".strip()
    return f"{text} (not as in time_format)" if parse_time(text, numeric=True) else text


def _moment(text: str, codes: str, year: Year | None) -> datetime | None:
    """Read a time by strptime's codes. The year is put before it, or else 29 February could not be read."""
    attempts = [(f"{number}|{text}", f"%Y|{codes}") for number in year.numbers] if year else [(text, codes)]
    for attempt in attempts:
        with suppress(ValueError, re.error):
            moment = datetime.strptime(*attempt)  # noqa: DTZ007
            if not year or year.holds(moment.year, moment.month):
                return moment
    return None
