"""The time zone that a table's headings or notes name."""

import re
from datetime import datetime, timedelta, tzinfo

from app.domain.errors import InvalidInput, quoted
from app.formats.tables.cells.headings import heading
from app.formats.tables.detect.header import Table
from app.formats.tables.detect.time_columns import TimeColumns
from app.formats.zones import zone_of_heading

# "All times are UTC" is about the table; "Exported at 10:00 UTC" is not.
_REMARK = re.compile(r"\D* (?:in|are|en) (?:UTC|GMT|[A-Z]{1,2}[ESD]T|MES?Z|[A-Z][a-z]+/[A-Z])")
# Windows names a zone by its offset in winter and some of its cities.
_OFFSET_AND_PLACES = re.compile(r"\((?:UTC|GMT)[^)]*\) ?(?!Coordinated)[A-Z][a-z]")


def table_zone(table: Table, times: TimeColumns, grid_zone: tzinfo) -> tzinfo:
    """Return the zone of times that have no offset: the one that the table names, or else the grid's."""
    texts = [column.name for column in reversed(times.at)] + [value for key, value in table.noted() if key.has("zone")]
    texts += [cell for row in table.notes for cell in row[:40] if _REMARK.match(cell) and heading(cell).has("time")]
    for text in texts:
        if zone := zone_of_heading(text):
            return _with_summer_time(text, zone, grid_zone) if _OFFSET_AND_PLACES.match(text) else zone
    return grid_zone


def _with_summer_time(text: str, fixed: tzinfo, grid_zone: tzinfo) -> tzinfo:
    seasons = [datetime(2025, month, 1, tzinfo=grid_zone).utcoffset() or timedelta() for month in (1, 7)]
    if fixed.utcoffset(None) != min(seasons):
        raise InvalidInput(f"The zone {quoted(text)} may or may not have summer time. Pass its IANA name as timezone.")
    return grid_zone
