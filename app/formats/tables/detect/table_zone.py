"""The time zone that a table's headings or notes name."""

import re
from datetime import datetime, timedelta, tzinfo

from app.domain.errors import InvalidInput, quoted
from app.formats.options import ANY, FileOptions
from app.formats.tables.cells.headings import heading
from app.formats.tables.detect.table import Table
from app.formats.tables.detect.time_columns import TimeColumns
from app.formats.upload import Upload
from app.formats.zones import MARKET_TIME, zone_of_heading, zone_of_option

# "All times are UTC" is about the table; "Exported at 10:00 UTC" is not.
_REMARK = re.compile(r"\D* (?:in|are|en) (?:UTC|GMT|[A-Z]{1,2}[ESD]T|MES?Z|[A-Z][a-z]+/[A-Z])")
# Windows names a zone by its offset in winter and some of its cities.
_OFFSET_AND_PLACES = re.compile(r"\((?:UTC|GMT)[^)]*\) ?(?!Coordinated)[A-Z][a-z]")


def table_zone(table: Table, times: TimeColumns, upload: Upload[FileOptions]) -> tzinfo:
    """Return the zone of times that have no offset."""
    return table.decisions.decide("timezone", ZONE_RULES, table, times, upload)


def from_option(table: Table, times: TimeColumns, upload: Upload[FileOptions]) -> tzinfo | None:
    """Take the zone that the option `timezone` names."""
    return zone_of_option(upload.options.timezone) if upload.options.timezone else None


def from_market(table: Table, times: TimeColumns, upload: Upload[FileOptions]) -> tzinfo | None:
    """Take the Australian market's time for its operator's prices."""
    return MARKET_TIME if is_aemo(table) else None


def from_heading(table: Table, times: TimeColumns, upload: Upload[FileOptions]) -> tzinfo | None:
    """Take a zone in the heading of the times, as in `MTU (CET/CEST)`."""
    return _first_zone([column.name for column in reversed(times.at)], upload.calendar.zone)


def from_preamble(table: Table, times: TimeColumns, upload: Upload[FileOptions]) -> tzinfo | None:
    """Take a zone that a note above the table gives its times."""
    texts = [value for key, value in table.keyed_notes() if key.has("zone")]
    texts += [cell for cell in table.note_cells if _REMARK.match(cell) and heading(cell).has("time")]
    return _first_zone(texts, upload.calendar.zone)


def from_grid(table: Table, times: TimeColumns, upload: Upload[FileOptions]) -> tzinfo:
    """Take the grid's zone."""
    return upload.calendar.zone


ZONE_RULES = (from_option, from_market, from_heading, from_preamble, from_grid)


def is_aemo(table: Table) -> bool:
    """Say whether a table is AEMO's, whose times are ends in market time and whose prices are in AUD/MWh."""
    return {"SETTLEMENTDATE", "RRP"} <= {column.name.upper() for column in table.columns}


def _first_zone(texts: list[str], grid_zone: tzinfo) -> tzinfo | None:
    """Return the zone of the first text that names one."""
    for text in texts:
        try:
            zone = zone_of_heading(text)
        except InvalidInput as error:
            raise InvalidInput(error, timezone=[str(grid_zone)]) from error
        if zone:
            return _with_summer_time(text, zone, grid_zone) if _OFFSET_AND_PLACES.match(text) else zone
    return None


def _with_summer_time(text: str, fixed: tzinfo, grid_zone: tzinfo) -> tzinfo:
    """Return the grid's zone if its winter offset is the one that Windows names, or else refuse."""
    seasons = [datetime(2025, month, 1, tzinfo=grid_zone).utcoffset() or timedelta() for month in (1, 7)]
    if fixed.utcoffset(None) != min(seasons):
        raise InvalidInput(
            f"The zone {quoted(text)} may or may not have summer time. Pass its IANA name as timezone.", timezone=ANY
        )
    return grid_zone
