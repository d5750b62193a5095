"""CSV and its relatives. Polars reads each piece that is regular; the standard library reads the rest."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import polars as pl

from app.domain.errors import InvalidInput
from app.formats.limits import MAX_COLUMNS, MAX_ROWS_WITHOUT_VALUES, MIB, require_within
from app.formats.prefetch import prefetch
from app.formats.tables.sources.sheet import Row, Rows, Sheet, row_chunks, schema
from app.formats.text import Text

# Each separator, with the decimal mark that goes with it. Of two that fit equally, the first is taken.
_SEPARATORS = {"\t": None, ";": ",", "|": None, ",": "."}
_NAMED_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}
# Polars would take text that begins so for a byte-order mark or for zlib's, unless a header line hides it.
_SIGNATURES = (codecs.BOM_UTF8, b"x")
_CHUNK_BYTES = 8 * MIB
_BYTES_IN_CACHE = MIB // 2


def delimited_sheet(text: Text, named_separator: str | None = None, lenient: bool = False) -> Sheet:
    """Return the text as a sheet. If `lenient`, a line with a misplaced quotation mark is a row of one cell."""
    likeliest = max(_SEPARATORS, key=partial(_regularity, _first_lines(text)))
    separator = _NAMED_SEPARATORS[named_separator] if named_separator else likeliest

    def body(first_line: int, width: int) -> Iterator[Rows]:
        return prefetch(_body(text, separator, first_line, width, lenient))

    walk = partial(split_lines, text, separator, lenient=True)
    return Sheet("csv", text.file.name, walk, body, usual_mark=_SEPARATORS.get(separator), text=text)


def split_lines(text: Text, separator: str, lenient: bool = False) -> Iterator[Row]:
    """Yield the cells of each line that has any."""
    for line, _, chunk in _numbered(text, MIB):
        yield from _split(chunk, line, separator, lenient)


def _first_lines(text: Text) -> list[str]:
    """Return the first lines without their quoted cells."""
    lines: list[str] = []
    for _, _, chunk in _numbered(text, MIB):
        lines += [re.sub(r'"[^"]*"', "", line) for line in chunk.lstrip().decode().split("\n", 200)[:-1]]
        if len(lines) >= 4:
            break
    return lines


def _regularity(lines: list[str], separator: str) -> int:
    """Return how many lines share the commonest count of a separator."""
    counts = Counter(line.count(separator) for line in lines if separator in line)
    require_within(max(counts, default=0), MAX_COLUMNS, "columns")
    return max(counts.values(), default=0)


def _numbered(text: Text, size: int) -> Iterator[tuple[int, int, bytes]]:
    """Yield each chunk after the number of its first line and its count of lines."""
    line, blank = 1, 0
    for chunk in text.chunks(size):
        count = _count(chunk, "\n")
        # No row of values is shorter than a date.
        blank += max(count - len(chunk) // 8, 0)
        require_within(blank, MAX_ROWS_WITHOUT_VALUES, "rows without values")
        yield line, count, chunk
        line += count


def _body(text: Text, separator: str, first_line: int, width: int, lenient: bool) -> Iterator[Rows]:
    """Yield the rows from a line on, a chunk at a time."""
    blank = 0
    for line, count, chunk in _numbered(text, _CHUNK_BYTES):
        if line < first_line:
            *skipped, chunk = chunk.split(b"\n", first_line - line)
            line, count = line + len(skipped), count - len(skipped)
        if not chunk:
            continue
        cells = _regular(chunk, separator, count, width)
        if cells is None:
            blank += count
            for rows in row_chunks(_split(chunk, line, separator, lenient), width):
                blank -= len(rows.lines)
                yield rows
            require_within(blank, MAX_ROWS_WITHOUT_VALUES, "rows without values")
        else:
            yield Rows(cells, np.arange(line, line + len(cells)), np.full(len(cells), width))


def _regular(chunk: bytes, separator: str, lines: int, width: int) -> pl.DataFrame | None:
    """Return the cells if each line is one row of exactly `width`. Polars pads a short row without a word."""
    if _count(chunk, separator) != lines * (width - 1):
        return None
    quoted = b'"' in chunk
    if quoted and not _plainly_quoted(chunk, separator):
        return None
    with suppress(pl.exceptions.PolarsError):
        header = separator.join(schema(width)).encode() + b"\n" if chunk.startswith(_SIGNATURES) else b""
        cells = pl.read_csv(header + chunk, has_header=bool(header), separator=separator, schema=schema(width))
        if len(cells) == lines:
            return cells
    return None


def _plainly_quoted(chunk: bytes, separator: str) -> bool:
    """Say whether quotes come in pairs with no separator between them, as both parsers then read them alike."""
    data = np.frombuffer(chunk, dtype=np.uint8)
    marks = data[(data == ord('"')) | (data == ord(separator)) | (data == ord("\n"))]
    quotes = np.flatnonzero(marks == ord('"'))
    return len(quotes) % 2 == 0 and bool((quotes[1::2] - quotes[::2] == 1).all())


def _split(chunk: bytes, first_line: int, separator: str, lenient: bool) -> Iterator[Row]:
    """Yield the cells of each row of a chunk. A quoted cell may span lines."""
    lines, done = chunk.decode().split("\n")[:-1], 0
    while done < len(lines):
        start = done
        rest = (lines[index] + "\n" for index in range(start, len(lines)))
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                if any(cells := [cell.strip() for cell in cells]):
                    yield first_line + done, cells
                done = start + reader.line_num
        except csv.Error as error:
            if not lenient:
                raise InvalidInput(
                    f"Line {first_line + done}: a quotation mark is unclosed or misplaced, or a cell is far too long. "
                    "Mend the line.",
                    bad_rows=["skip"],
                ) from error
            yield first_line + done, [lines[done]]
            done += 1


def _count(chunk: bytes, character: str) -> int:
    """Return what `chunk.count` does, in a third of the time."""
    data, code = np.frombuffer(chunk, dtype=np.uint8), ord(character)
    blocks = (data[first : first + _BYTES_IN_CACHE] for first in range(0, len(data), _BYTES_IN_CACHE))
    return sum(int(np.count_nonzero(block == code)) for block in blocks)
