"""Tables in HTML, which many portals save under a name that ends in .xls."""

import re
from collections.abc import Iterator
from html.parser import HTMLParser

from app.domain.errors import InvalidInput
from app.formats.limits import MAX_COLUMNS, MAX_LINE_BYTES, MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS, MIB, require_within
from app.formats.tables.sources.sheet import Row, Rows, Sheet, row_chunks
from app.formats.text import Text
from app.formats.upload import NoData

_OPENING = re.compile(
    r"(<\?xml[^>]*>\s*)?<(!--|!doctype html|(html|head|meta|link|style|title|body|div|p|br|h\d|center|table)[\s/>])",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[-+]?(?!\d+\.\d\d?\.\d+$)\d[\d.,' ]*[kKM]?(Wh?)?")  # but not a date with points
_UNSEEN = ("script", "style", "title", "xml")
_BREAKS = ("br", "p", "div", "caption", "li", "h1", "h2", "h3", "h4", "h5", "h6")
_FEWEST_CELLS = 4  # that a row counts as, since an empty one takes time too


def is_web_page(text: Text) -> bool:
    """Say whether a text opens as a page of HTML does, or a piece of one."""
    return bool(_OPENING.match(text.opening))


def web_page_sheet(text: Text) -> Sheet:
    """Return the rows of all the page's tables as one sheet. A line of text outside them is a row of one cell."""
    require_within(text.file.size, MAX_WORKBOOK_BYTES, "bytes in a web page")

    def walk() -> Iterator[Row]:
        return enumerate(_rows(text), start=1)

    def body(first_line: int, width: int) -> Iterator[Rows]:
        return row_chunks((row for row in walk() if row[0] >= first_line), width)

    return Sheet("html", text.file.name, walk, body, "Row", usual_mark=None, text=text)


def _rows(text: Text) -> Iterator[list[str]]:
    """Yield the cells of each row, parsing no further than is asked for."""
    page = _Page()
    for block in text.blocks(MIB // 4):
        try:
            page.feed(block.decode())
        except (AssertionError, ValueError) as error:  # how the parser meets a bad declaration or character number
            raise InvalidInput("The web page is damaged. Export it again, or save it as CSV.") from error
        require_within(len(page.rawdata), MAX_LINE_BYTES, "bytes in one tag")
        yield from page.rows
        page.rows.clear()
    if page.open_tables:
        raise InvalidInput("The web page ends within a table, so it was cut short. Export it again.")
    if not page.has_table:
        raise NoData("The file is a web page with no table. Send CSV, a workbook, or a page that holds the values.")


class _Page(HTMLParser):
    """Collects the rows of a page as it is fed. End tags of cells and rows may be left out, as HTML allows."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self.open_tables, self.has_table = 0, False
        self._row: list[str] | None = None
        self._spans: tuple[int, int] | None = None  # the columns and rows of the open cell
        self._merged: dict[int, tuple[int, str]] = {}  # by column, the last row that a cell above reaches, and its text
        self._text: list[str] = []
        self._unseen: str | None = None
        self._number, self._cells = 0, 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if self._unseen or tag in _UNSEEN:
            self._unseen = self._unseen or tag
        elif tag in ("td", "th"):
            self._end_text()
            self._row = self._row or []
            self._spans = _span(dict(attrs).get("colspan")), _span(dict(attrs).get("rowspan"))
        else:
            self._divide(tag)
            if tag == "table":
                self.open_tables, self.has_table = self.open_tables + 1, True
            elif tag == "tr":
                self._row = []

    def handle_endtag(self, tag: str) -> None:
        if self._unseen:
            self._unseen = None if tag == self._unseen else self._unseen
        elif tag in ("td", "th"):
            self._end_text()
        else:
            self._divide(tag)
            if tag == "table":
                self.open_tables = max(self.open_tables - 1, 0)

    def handle_data(self, data: str) -> None:
        if not self._unseen:
            self._text.append(data)

    def _divide(self, tag: str) -> None:
        """End whatever a tag ends, whether it opens or closes."""
        if tag in ("table", "thead", "tbody", "tfoot", "tr"):
            self._end_row()
            if tag != "tr":
                self._merged.clear()
        elif tag in _BREAKS:
            if self._spans:
                self._text.append(" ")
            else:
                self._end_text()

    def _end_text(self) -> None:
        """Make a cell of the text so far, or a row of its own if it is in no cell."""
        text, spans = " ".join("".join(self._text).split()), self._spans
        self._text, self._spans = [], None
        require_within(len(text), MAX_LINE_BYTES, "bytes in one cell")
        if spans and self._row is not None:
            self._fill_merged(self._row)
            columns, rows = spans
            # A merged date or name holds for each of its rows. A number would be counted twice.
            cells = [text, *[""] * (columns - 1)]
            for place, cell in enumerate(cells if rows > 1 else [], start=len(self._row)):
                self._merged[place] = self._number + rows - 1, "" if _NUMBER.fullmatch(cell) else cell
            self._row += cells
            require_within(len(self._row), MAX_COLUMNS, "columns")
        elif text:
            self._add([text])

    def _fill_merged(self, row: list[str]) -> None:
        """Add the cells that reach down to the row's next places from above."""
        while (above := self._merged.get(len(row))) and above[0] >= self._number:
            row.append(above[1])

    def _end_row(self) -> None:
        self._end_text()
        if self._row is not None:
            self._fill_merged(self._row)
            self._add(self._row)
            self._row, self._number = None, self._number + 1

    def _add(self, row: list[str]) -> None:
        self._cells += max(len(row), _FEWEST_CELLS)
        require_within(self._cells, MAX_WORKBOOK_CELLS, "cells in a web page")
        self.rows.append(row)


def _span(attribute: str | None) -> int:
    """Return how many columns or rows a cell takes."""
    found = re.match(r"\s*([0-9]{1,5})", attribute or "")
    return max(int(found[1]), 1) if found else 1
