"""Tables that spread a time over cells: a column for each of its parts, or a date only in its day's first row."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from app.formats.options import FileOptions
from app.formats.tables.cells.times import interval_number, parse_time
from app.formats.tables.cells.words import TIME_PARTS
from app.formats.tables.detect.table import Column, Kind, Table
from app.formats.tables.sources.sheet import Rows


def with_times_joined(table: Table, options: FileOptions) -> tuple[Table, FileOptions]:
    """Return the table with such parts joined into a date and a clock time, unless it has those already.

    Minutes that run up to 60 are on no clock. They end the parts of a numbered hour, and the options then say so.
    """
    parts = {
        part: column
        for column in table.columns
        for part, words in TIME_PARTS.items()
        if column.name.casefold() in words and column.kind is Kind.NUMBER
    }
    columns = [column for column in table.columns if column.kind is Kind.TIME] if parts else []
    spelled = [found for column in columns for cell in column.distinct if (found := parse_time(cell))]
    if {"year", "month", "day"} <= parts.keys() and not any(each.dates for each in spelled):
        table = _joined(table, "date", [parts["year"], parts["month"], parts["day"]], "-")
    if {"hour", "minute"} <= parts.keys() and not (options.quarter_column or any(each.clock for each in spelled)):
        if _runs_to_sixty(table, parts["minute"]):
            hour, minute = (f"column {parts[name].index + 1}" for name in ("hour", "minute"))
            return table, options.model_copy(
                update={"time_column": options.time_column or hour, "quarter_column": minute}
            )
        table = _joined(table, "time", [parts["hour"], parts["minute"]], ":")
    return table, options


def with_dates_filled_down(table: Table) -> Table:
    """Return the table with a date in each row, if one stands only beside its first time, as in merged cells."""
    timed = [(column, parse_time(column.sample[0])) for column in table.columns if column.kind is Kind.TIME]
    dates = [column for column, first in timed if first and first.dates and not first.clock]
    clocks = [column for column, first in timed if first and not first.dates]
    if len(dates) != 1 or not clocks or dates[0].sample.count("") * 2 < len(dates[0].sample):
        return table
    (dated,), clock = dates, pl.nth(clocks[0].index)

    def body(first_line: int, width: int) -> Iterator[Rows]:
        above = None
        for rows in table.sheet.body(first_line, width):
            cells = rows.cells.to_series(dated.index)
            filled = cells.forward_fill() if above is None else cells.forward_fill().fill_null(above)
            above = filled[-1] if len(filled) else above
            beside_a_time = pl.when(clock.is_not_null()).then(filled).otherwise(cells)
            yield replace(rows, cells=rows.cells.with_columns(beside_a_time.alias(str(dated.index))))

    sample = pl.Series(dated.sample).replace("", None).forward_fill().to_list()
    columns = [replace(column, sample=sample) if column is dated else column for column in table.columns]
    return replace(table, sheet=replace(table.sheet, body=body), columns=columns)


def _runs_to_sixty(table: Table, minutes: Column) -> bool:
    """Say whether a column of minutes has 60 in the place of 0. With many meters, the first rows may show neither."""
    return 0 not in map(interval_number, minutes.distinct) and any(
        60 in (interval_number(cell.strip()) for cell in rows.cells.to_series(minutes.index).drop_nulls().unique())
        for rows in table.rows()
    )


def _joined(table: Table, name: str, parts: list[Column], mark: str) -> Table:
    """Put the joined cells in the place of the first part, and leave the places of the others empty."""
    first, *others = parts
    joined = pl.concat_str([pl.nth(part.index).str.strip_chars().str.zfill(2) for part in parts], separator=mark)
    emptied = [pl.lit(None, pl.String).alias(str(part.index)) for part in others]

    def body(first_line: int, width: int) -> Iterator[Rows]:
        for rows in table.sheet.body(first_line, width):
            yield replace(rows, cells=rows.cells.with_columns(joined.alias(str(first.index)), *emptied))

    rows = zip(*(part.sample for part in parts), strict=True)
    changed = {part: Column(part.index, "", [""] * len(part.sample)) for part in others}
    changed[first] = Column(first.index, name, [mark.join(cell.zfill(2) for cell in row) for row in rows])
    columns = [changed.get(column, column) for column in table.columns]
    return replace(table, sheet=replace(table.sheet, body=body), columns=columns)
