"""Where a table says whose readings it holds."""

import re

from app.domain.errors import InvalidInput, quoted
from app.formats.options import ANY
from app.formats.tables.cells.headings import Heading
from app.formats.tables.detect.table import Column, Kind, Table, listed
from app.formats.tables.detect.time_columns import TimeColumns

_ID_MEANINGS = ("customer", "point", "meter", "id", "name")
_NOT_AN_ID = ("type", "channel", "quality", "unit", "direction", "time", "other", "price", "cumulative", "area")


def customer_column(
    table: Table, times: TimeColumns, wanted: str | None, serial: Column | None = None
) -> Column | None:
    """Return the column of ids, preferring a customer's to a metering point's, a meter's and a name."""
    if wanted:
        return table.column(wanted, "customer_column")
    free = [column for column in table.columns if column not in times.across and column not in (*times.in_rows, serial)]
    ranks = {column: rank for column in free if (rank := _rank(column.heading)) and _holds_ids(column, free, times)}
    if not ranks:
        texts = [column for column in free if column.kind is Kind.TEXT]
        return texts[0] if len(texts) == 1 and not texts[0].name and texts[0].index < 2 else None
    best = [column for column in ranks if ranks[column] == min(ranks.values())]
    if len(set(zip(*(column.sample for column in best), strict=True))) > len(set(best[0].sample)):
        raise InvalidInput(
            f"Any of {listed(best)} could hold the customer ids. Pass customer_column.",
            customer_column=table.choices(best, others=()),
        )
    return best[0]


def customer_in_preamble(table: Table) -> str | None:
    """Return the id that stands above the table."""
    found = [
        (rank, value)
        for key, value in table.keyed_notes()
        if key.plain and key.has("point", "id", "customer", "meter") and not key.has("name") and (rank := _rank(key))
        if re.search(r"\d", value)
    ]
    return checked_id(min(found, key=lambda pair: pair[0])[1]) if found else None


def customer_in_name(table: Table) -> str:
    """Return the name of the table's file or sheet, without folders and endings."""
    if table.sheet.name is None:
        raise InvalidInput(
            "customer_in_name is for a zip of files, or a workbook of several sheets. Pass customer.",
            customer_in_name=["false"],
            customer=ANY,
        )
    return re.sub(r"(?i)(\.(csv|tsv|txt|json|xls[xb]?|ods|parquet|gz))+$", "", table.sheet.name.rpartition("/")[2])


def checked_id(cell: str) -> str:
    """Return an id, unless a spreadsheet has rounded it."""
    if "+" in cell and re.fullmatch(r"\d[.,]\d+[Ee]\+\d\d", cell):
        raise InvalidInput(
            f"the customer id {quoted(cell)} is a long number that a spreadsheet has rounded. Export the ids as text.",
            customer=ANY,
            customer_column=ANY,
            bad_rows=["skip"],
        )
    return cell


def _rank(name: Heading) -> int | None:
    """Return how surely a heading names the ids, 1 being the surest; or None if it does not."""
    # A code that is not said to be someone's is that of a state, a rate or a place.
    a_code = "code" in name.words and len(name.words) > 1 and not name.has("customer", "point", "meter")
    if name.has(*_NOT_AN_ID) or name.unit or a_code:
        return None
    if name.has("name"):
        return 2 * len(_ID_MEANINGS) - name.has("customer", "point", "meter")
    rank = next((place for place, meaning in enumerate(_ID_MEANINGS, start=1) if name.has(meaning)), None)
    if rank is None:
        return len(_ID_MEANINGS) if len(name.words) == 1 and re.fullmatch(r"[a-z]{3,}id", name.words[0]) else None
    # "Customer address" is about the customer, but is not the id.
    return rank if name.plain or name.has("id", "point") else 3 * len(_ID_MEANINGS)


def _holds_ids(column: Column, free: list[Column], times: TimeColumns) -> bool:
    """Say whether a column's cells could be ids."""
    if column.kind is not Kind.NUMBER:
        return column.kind is Kind.TEXT or (column.kind is Kind.EMPTY and column.heading.words == ("customer",))
    if column.heading.names_a_value or any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for cell in column.distinct):
        return False
    if column.heading.plain and column.heading.has("customer", "point"):
        return True
    # Whole numbers under "House" or "id" may be readings or row numbers; an id stays while the time moves on.
    moments = set(zip(*(each.sample for each in times.in_rows), strict=True))
    shared_times = len(moments) < len(column.sample) * 0.9 or not moments
    long = len(column.distinct) == 1 and len(column.distinct[0]) > 5
    # Among the names of customers, a column of zeros called "House" is an empty house.
    among_names = column.index > 0 and not times.across and not any(each.heading.names_a_value for each in free)
    return long or (column.heading.plain and ((len(column.distinct) == 1 and not among_names) or shared_times))
