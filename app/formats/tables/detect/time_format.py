"""Times in a spelling that the option `time_format` describes."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

import polars as pl

from app.domain.errors import InvalidInput, quoted
from app.formats.numbers import clean_cell
from app.formats.options import ANY, FileOptions
from app.formats.tables.cells.lookup import joined_cells, split_cells
from app.formats.tables.cells.times import parse_time
from app.formats.tables.detect.table import Column, Table
from app.formats.tables.sources.sheet import Rows

_DATE_CODES = re.compile("%[dj]")
_YEAR_CODES = re.compile("%[Yy]")
_CLOCK_CODES = re.compile("%[HI]")


def with_times_respelled(table: Table, options: FileOptions) -> tuple[Table, FileOptions]:
    """Return the table with those times in ISO 8601, and the options with one column for each time."""
    if not (spelling := options.time_format):
        return table, options
    if not (options.time_column or options.date_column):
        raise InvalidInput("time_format needs to know its column. Pass time_column.", time_column=ANY)
    dated, codes = bool(_DATE_CODES.search(spelling)), re.findall("%.", spelling)
    if dated != bool(_YEAR_CODES.search(spelling)) or dated != bool({"%m", "%b", "%B", "%j"} & {*codes}):
        raise InvalidInput("time_format has only a part of a date. Give its year, month and day.", time_format=ANY)
    if len(codes) > len({*codes}) or not (dated or _CLOCK_CODES.search(spelling)) or ("%I" in codes) != ("%p" in codes):
        raise InvalidInput(
            f"time_format is {quoted(spelling)}, which gives no one date or time. Write it as in %d.%m.%Y %H:%M.",
            time_format=ANY,
        )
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
        table = _respelled(table, columns, spelling)
    return table, options.model_copy(update=first)


def _respelled(table: Table, parts: list[Column], spelling: str) -> Table:
    """Put the time that some columns spell together in the place of the first, and empty the others."""
    first, *others = parts
    samples = [_iso(cells, spelling) for cells in zip(*(part.sample for part in parts), strict=True)]
    if not any(map(parse_time, samples)):
        cell = " ".join(part.sample[0] for part in parts)
        raise InvalidInput(f"{quoted(cell)} is not written as {quoted(spelling)}. Check time_format.", time_format=ANY)

    def body(first_line: int, width: int) -> Iterator[Rows]:
        for rows in table.sheet.body(first_line, width):
            keys = joined_cells(rows, [part.index for part in parts])
            times = {key: _iso(split_cells(key, len(parts)), spelling) for key in keys.unique()}
            emptied = [pl.lit(None, pl.String).alias(str(part.index)) for part in others]
            yield replace(rows, cells=rows.cells.with_columns(keys.replace(times).alias(str(first.index)), *emptied))

    changed = {part: Column(part.index, "", [""] * len(samples)) for part in others}
    changed[first] = Column(first.index, first.name, samples)
    columns = [changed.get(column, column) for column in table.columns]
    return replace(table, sheet=replace(table.sheet, body=body), columns=columns)


def _iso(cells: list[str] | tuple[str, ...], spelling: str) -> str:
    """Return a time in ISO 8601. One in another spelling is marked, so that no guess can read it."""
    text = " ".join(map(clean_cell, cells)).strip()
    # strptime knows no hour 24, which ends a day.
    for hour, codes in (("", spelling), ("24:", spelling.replace("%H", "24"))):
        try:
            moment = datetime.strptime(text, codes)  # noqa: DTZ007
        except (ValueError, re.error):
            continue
        clock = moment.timetz().isoformat("seconds") if _CLOCK_CODES.search(spelling) else ""
        day = moment.date().isoformat() if _DATE_CODES.search(spelling) else ""
        return f"{day} {hour + clock[3:] if hour else clock}".strip()
    return f"{text} (not as in time_format)" if parse_time(text, numeric=True) else text
