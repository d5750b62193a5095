"""Excel workbooks (xlsx), streamed a row at a time."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from functools import partial
from typing import Any

from app.domain.errors import InvalidInput, Refusal, quoted
from app.formats.archives import File
from app.formats.limits import MAX_WORKBOOK_CELLS, require_within
from app.formats.tables.sources.sheet import Row, Rows, Sheet, framed, head_of

# openpyxl warns of styles and extensions that it drops, none of which hold values.
warnings.filterwarnings("ignore", module=r"openpyxl\.")


def workbook_sheets(file: File, wanted: str | None) -> list[Sheet]:
    """Return the sheet of that name, or else every visible one."""
    from openpyxl import load_workbook

    with _refusing_damage():
        pages = load_workbook(file.data, read_only=True, data_only=True, keep_links=False).worksheets
    chosen = [page for page in pages if (page.title == wanted if wanted else page.sheet_state == "visible")]
    if not chosen:
        titles = ", ".join(quoted(page.title) for page in pages[:12])
        raise InvalidInput(f"The workbook has no such sheet. Give sheet as one of {titles}.")
    sheets = []
    for page in chosen:
        name = "/".join(filter(None, [file.name, page.title if len(pages) > 1 else None])) or None
        sheets.append(Sheet("xlsx", name, head_of(_rows(page)), partial(_body, page), "Row", notes=([page.title],)))
    return sheets


def _body(page: Any, first_line: int, width: int) -> Iterator[Rows]:
    return framed((row for row in _rows(page) if row[0] >= first_line), width, padded=True)


def _rows(page: Any) -> Iterator[Row]:
    count = 0
    with _refusing_damage():
        # The size that a sheet declares is often wrong, and rows beyond it would be dropped.
        page.reset_dimensions()
        for line, cells in enumerate(page.iter_rows(values_only=True), start=1):
            count += max(len(cells), 4)
            require_within(count, MAX_WORKBOOK_CELLS, "cells in a sheet")
            yield line, ["" if cell is None else _spelled(cell) for cell in cells]


def _spelled(cell: object) -> str:
    if isinstance(cell, datetime):
        # Times are fractions of a day, so a sum of them drifts by a few milliseconds.
        cell = (cell + timedelta(seconds=0.5)).replace(microsecond=0)
        if cell.year > 1904:
            return cell.isoformat(" ")
        cell = cell - datetime.fromisoformat("1899-12-31")
    elif isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second, microseconds=cell.microsecond)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        # A spreadsheet keeps 15 digits; the exponent shows that a longer id has lost some.
        return f"{cell:.15g}" if abs(cell) < 1e300 else "inf"
    return str(cell).strip()


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except Refusal:
        raise
    except Exception as error:  # openpyxl has no error of its own: damage surfaces as whatever its parsing meets
        raise InvalidInput("The workbook is damaged, or uses XML entities. Save it again as xlsx or CSV.") from error
