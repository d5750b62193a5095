"""The day of a table whose rows give only the time of day."""

import re

from app.domain.errors import InvalidInput, quoted
from app.formats.options import ANY
from app.formats.tables.cells.times import Spelled, parse_time
from app.formats.tables.detect.table import Table

_DATE_IN_TEXT = re.compile(
    r"(?<![\d.:/-])(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|"
    r"\d\d?\.? [^\W\d]{3,10} \d{4}|[^\W\d]{3,10} \d\d?, \d{4}|20\d{6})(?!\d)"
)


def title_day(table: Table, option: str | None) -> Spelled:
    """Return the day that the option `date` gives, or that stands alone above the table."""
    return table.decisions.decide("date", DATE_RULES, table, option)


def from_option(table: Table, option: str | None) -> Spelled | None:
    """Take the day that the option spells, or the one in the title that it points to."""
    if not option:
        return None
    if nth := re.fullmatch(r"title(?::([1-9][0-9]?))?", option):
        found = next(iter(_dates_in_title(table)[int(nth[1] or 1) - 1 :]), None)
    else:
        found = _whole_date(option)
    if found is None:
        raise InvalidInput(
            f"date is {quoted(option)}, which gives no day. Write it as 2025-01-15.", date=_choices(table)
        )
    return found


def from_preamble(table: Table, option: str | None) -> Spelled:
    """Take the one date that has a cell to itself, unless its key says that it is when the file was made."""
    clerical = {value for key, value in table.keyed_notes() if key.has("clerical")}
    keyed = [value for key, value in table.keyed_notes() if key.plain and key.has("time")]
    alone = {_whole_date(cell) for cell in [*table.note_cells, *keyed] if cell not in clerical} - {None}
    if len(alone) == 1 and (day := alone.pop()):
        return day
    raise InvalidInput(
        "The table has times of day, but no column holds the date. Pass date, such as 2025-01-15, or title:1 for the "
        "first date above the table; or name the column in date_column.",
        date=_choices(table),
        date_column=ANY,
    )


DATE_RULES = (from_option, from_preamble)


def _whole_date(text: str) -> Spelled | None:
    """Read a date with no time of day. A bare number counts only as 20250115 does."""
    found = parse_time(text, numeric=bool(re.fullmatch(r"20[0-9]{6}", text)))
    return (
        Spelled(found.dates, certain=found.certain)
        if found and found.dates and not (found.clock or found.until)
        else None
    )


def _dates_in_title(table: Table) -> list[Spelled]:
    """Return the dates in the preamble and then in the file's name, in their order."""
    texts = [*table.note_cells, table.sheet.name or ""]
    return [found for text in texts for part in _DATE_IN_TEXT.findall(text) if (found := _whole_date(part))]


def _choices(table: Table) -> list[str]:
    return list(dict.fromkeys(str(day) for found in _dates_in_title(table) for _, day in found.dates[:2]))
