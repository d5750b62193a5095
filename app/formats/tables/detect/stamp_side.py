"""Whether a table's times are the starts or the ends of their intervals."""

from dataclasses import dataclass
from functools import reduce

from app.formats.batches import DAY, HOUR
from app.formats.tables.cells.times import Spelled, parse_time
from app.formats.tables.detect.table import Table
from app.formats.tables.detect.table_zone import is_aemo
from app.formats.tables.detect.time_columns import TimeColumns

UNSTATED = ""
_MOST_LABELS = 30


@dataclass(frozen=True)
class Evidence:
    """What a table and the options say of its times. `sample` has the first of them."""

    table: Table
    times: TimeColumns
    option: str | None
    sample: list[Spelled]
    midnight_ends_day: bool


def from_option(evidence: Evidence) -> str | None:
    """Take the option `stamp`."""
    return evidence.option


def from_heading(evidence: Evidence) -> str | None:
    """Take a heading that calls the time a start or an end."""
    return evidence.times.side


def from_market(evidence: Evidence) -> str | None:
    """Take the times of the Australian market's operator for ends."""
    return "end" if is_aemo(evidence.table) else None


def from_closing_midnight(evidence: Evidence) -> str | None:
    """Take times for ends if a day closes with 24:00, or with a 00:00 of its own date."""
    clocks = {each.clock for each in evidence.sample}
    return "end" if evidence.midnight_ends_day or (DAY in clocks and 0 not in clocks) else None


def by_default(evidence: Evidence) -> str:
    """Leave it unstated. The times are read as starts, and checked once all are known."""
    return UNSTATED


SIDE_RULES = (from_option, from_heading, from_market, from_closing_midnight, by_default)


def midnight_ends_day(table: Table, times: TimeColumns) -> bool:
    """Say whether a day's rows run from after midnight to a 00:00 that still carries that day's date."""
    if times.until or times.across or times.ordinal:
        return False
    labels = [
        column for column in table.columns if column not in times.in_rows and len(column.distinct) <= _MOST_LABELS
    ]
    labels = [
        column for column in labels if not column.numeric or column.heading.has("customer", "point", "meter", "id")
    ]
    rows = []
    for place, cells in enumerate(zip(*(column.sample for column in times.at), strict=True)):
        parts = [found for cell in cells if (found := parse_time(cell, numeric=True))]
        at = reduce(Spelled.joined, parts, Spelled())
        rows.append(((at.dates, [column.sample[place] for column in labels]), at.clock or 0))
        if len(rows) > 2 and not at.clock:
            (first, first_clock), (before, before_clock), (this, _) = rows[0], rows[-2], rows[-1]
            following = [column.sample[place + 1 : place + 2] for column in times.at[:1]]
            goes_on = following[0] and (after := parse_time(following[0][0], numeric=True)) and after.dates == at.dates
            return (
                first == before == this
                and 0 < first_clock <= HOUR
                and before_clock == DAY - first_clock
                and not goes_on
            )
    return False
