"""Workbooks: xlsx, which openpyxl streams a row at a time, and xls, xlsb and ODS, which calamine reads whole."""

import json
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from io import SEEK_END
from tempfile import TemporaryFile
from typing import Any, NamedTuple

from app.domain.errors import InvalidInput, Refusal, TooLarge, quoted
from app.formats.archives import File, workbook_format
from app.formats.limits import (
    MAX_CALAMINE_BYTES,
    MAX_CALAMINE_SECONDS,
    MAX_WORKBOOK_BYTES,
    MAX_WORKBOOK_CELLS,
    require_within,
)
from app.formats.tables.sources import calamine_rows
from app.formats.tables.sources.sheet import Row, Rows, Sheet, row_chunks
from app.formats.upload import NoData

# openpyxl warns of styles and extensions that it drops, none of which hold values.
warnings.filterwarnings("ignore", module=r"openpyxl\.")


class _Page(NamedTuple):
    """One sheet of a workbook. Each call of `rows` starts afresh."""

    title: str
    visible: bool
    rows: Callable[[], Iterable[Row]]


def workbook_sheets(file: File, wanted: str | None) -> list[Sheet]:
    """Return the sheet of that name, or else every visible one."""
    kind = workbook_format(file) or "xlsx"
    pages = _streamed_pages(file) if kind == "xlsx" else _calamine_pages(file)
    chosen = [page for page in pages if (page.title == wanted if wanted else page.visible)]
    if not chosen:
        titles = [page.title for page in pages]
        raise InvalidInput(
            f"The workbook has no such sheet. Give sheet as one of {', '.join(map(quoted, titles[:12]))}.", sheet=titles
        )
    sheets = []
    for title, _, rows in chosen:
        name = "/".join(filter(None, [file.name, title if len(pages) > 1 else None])) or None
        sheets.append(Sheet(kind, name, rows, partial(_body, rows), "Row", notes=([title],), title=title))
    return sheets


def _streamed_pages(file: File) -> list[_Page]:
    """Open an xlsx workbook without reading its sheets."""
    from openpyxl import load_workbook

    with _refusing_damage():
        pages = load_workbook(file.data, read_only=True, data_only=True, keep_links=False).worksheets
    return [_Page(page.title, page.sheet_state == "visible", partial(_rows, page)) for page in pages]


def _calamine_pages(file: File) -> list[_Page]:
    """Read a workbook in a process of its own, which may fail without harm to this one."""
    require_within(file.size, MAX_WORKBOOK_BYTES, "bytes in a workbook")
    command = [sys.executable, "-P", calamine_rows.__file__, str(MAX_CALAMINE_BYTES), str(MAX_WORKBOOK_CELLS)]
    with TemporaryFile() as printed:
        try:
            status = subprocess.run(
                command,
                input=file.read(0, file.size),
                stdout=printed,
                stderr=subprocess.DEVNULL,
                timeout=MAX_CALAMINE_SECONDS,
            ).returncode
        except subprocess.TimeoutExpired as error:
            raise TooLarge(f"The workbook takes over {MAX_CALAMINE_SECONDS} s to read. Save it as CSV.") from error
        if status == calamine_rows.TOO_MANY_CELLS:
            raise TooLarge(f"The workbook has more than {MAX_WORKBOOK_CELLS:,} cells, the limit. Save it as CSV.")
        if status:
            raise NoData(
                "The file is no workbook, or one that is damaged, protected by a password or far too large. "
                "Save it again as xlsx or CSV."
            )
        require_within(printed.seek(0, SEEK_END), MAX_WORKBOOK_BYTES, "bytes in an unpacked workbook")
        printed.seek(0)
        pages, lines = [], list[bytes]()
        for line in printed:
            if line.startswith(b"{"):
                lines = []
                pages.append(_Page(**json.loads(line), rows=partial(_printed_rows, lines)))
            else:
                lines.append(line)
    return pages


def _printed_rows(lines: list[bytes]) -> Iterator[Row]:
    return enumerate(map(json.loads, lines), start=1)


def _body(rows: Callable[[], Iterable[Row]], first_line: int, width: int) -> Iterator[Rows]:
    return row_chunks((row for row in rows() if row[0] >= first_line), width, padded=True)


def _rows(page: Any) -> Iterator[Row]:
    """Yield a sheet's rows as text, within the limit on cells."""
    count = 0
    with _refusing_damage():
        # The size that a sheet declares is often wrong, and rows beyond it would be dropped.
        page.reset_dimensions()
        for line, cells in enumerate(page.iter_rows(values_only=True), start=1):
            count += max(len(cells), 4)
            require_within(count, MAX_WORKBOOK_CELLS, "cells in a sheet")
            yield line, ["" if cell is None else calamine_rows.cell_text(cell) for cell in cells]


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """Turn any failure of openpyxl into a refusal."""
    try:
        yield
    except Refusal:
        raise
    except Exception as error:  # openpyxl has no error of its own: damage surfaces as whatever its parsing meets
        raise InvalidInput("The workbook is damaged, or uses XML entities. Save it again as xlsx or CSV.") from error
