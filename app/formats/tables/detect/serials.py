"""The column of serial numbers, which shows when the device behind a register was exchanged."""

import re
from zlib import crc32

from app.formats.options import ReadingOptions
from app.formats.tables.detect.customers import customer_column
from app.formats.tables.detect.table import Column, Table
from app.formats.tables.detect.time_columns import TimeColumns

_SERIAL = re.compile(r"serial\w*|serie\w*|msn|matricola|gerate\w*")


def serial_column(table: Table, times: TimeColumns, options: ReadingOptions) -> Column | None:
    """Return the column of serial numbers in a table of register readings, unless it is all that names the meters."""
    if options.serial_column:
        return table.column(options.serial_column, "serial_column")
    counts = [column for column in table.columns if column.heading.has("cumulative")]
    if options.layout or not (counts if options.cumulative is None else options.cumulative):
        return None
    free = [column for column in table.columns if column not in (*times.in_rows, *times.across, *counts)]
    serials = [column for column in free if any(map(_SERIAL.fullmatch, column.heading.words))]
    if serials and (options.customer or options.customer_in_name):
        return serials[0]
    devices = [column for column in free if _names_a_device(column)]
    for column in [*serials, *devices]:
        others = [each for each in free if each != column and each.heading.has("customer", "point")]
        if column in serials or others or options.customer_column:
            ids = customer_column(table, times, options.customer_column, column)
            if ids not in (None, column):
                return column
    return None


def serial_hashes(cells: list[str]) -> list[int]:
    """Return the hash of a row's serial number, or 0 if it has none. Spreadsheets drop leading zeros."""
    return [crc32("".join(cells).strip().casefold().lstrip("0").encode())]


def _names_a_device(column: Column) -> bool:
    """Say whether a heading names a meter and nothing else."""
    name = column.heading
    return name.plain and name.has("meter") and not (name.names_a_value or name.has("name", "type", "channel"))
