"""JSON, read as a table: its longest list of timed records gives the rows, and what stands around them the notes."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import TypeAlias

from app.domain.errors import InvalidInput, TooLarge
from app.formats.limits import MAX_COLUMNS, MAX_JSON_BYTES, MAX_NESTING, MAX_WORKBOOK_CELLS, require_within
from app.formats.tables.headings import heading
from app.formats.tables.sheet import Row, Rows, Sheet, framed, head_of
from app.formats.text import Text
from app.formats.upload import NoData

_Record: TypeAlias = dict[str, str]


def is_json(text: Text) -> bool:
    return bool(re.match(r'\{\s*["}]|\[\s*[\[{\]]', text.opening))


def json_sheet(text: Text) -> Sheet:
    require_within(text.file.size, MAX_JSON_BYTES, "bytes of JSON")
    tables: dict[str, list[_Record]] = defaultdict(list)
    notes: dict[tuple[str, str], None] = {}
    _search(_documents(b"".join(text.blocks()).decode()), "", tables, notes, depth=0)
    if not tables:
        raise NoData("The JSON holds no list of records with a time and a value. Send one that does.")
    records = _main_records(tables)
    names = list(dict.fromkeys(name for record in records for name in record))
    require_within(len(names), MAX_COLUMNS, "columns")
    require_within(len(names) * len(records), MAX_WORKBOOK_CELLS, "JSON fields")
    rows = [(line, [record.get(name, "") for name in names]) for line, record in enumerate(records, start=1)]
    head, body = [(0, names), *head_of(rows)], partial(_body, rows)
    said = tuple(list(note) for note in notes)[:200]
    return Sheet("json", text.file.name, head, body, "Record", header_first=True, notes=said, text=text)


def _body(rows: list[Row], first_line: int, width: int) -> Iterator[Rows]:
    return framed(rows[first_line - 1 :], width)


def _documents(text: str) -> list[object]:
    """Return the document, or each of several that follow one another. Numbers stay as they are spelled."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    documents, position, visible = [], 0, re.compile(r"\S")
    try:
        while begin := visible.search(text, position):
            document, position = decoder.raw_decode(text, begin.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InvalidInput(f"Line {error.lineno}: the JSON is damaged or cut short ({error.msg}). Mend it.") from error
    except RecursionError as error:
        raise TooLarge(f"The JSON has more than {MAX_NESTING} levels, which is the limit. Flatten it.") from error
    return documents


def _search(
    node: object, name: str, tables: dict[str, list[_Record]], notes: dict[tuple[str, str], None], depth: int
) -> None:
    require_within(depth, MAX_NESTING, "levels of JSON")
    if isinstance(node, list):
        for item in node:
            if isinstance(item, dict) and not any(map(_holds_records, item.values())) and _is_timed(item):
                tables[name].append(dict(_fields(item, "", depth)))
            elif isinstance(item, dict | list):
                _search(item, name, tables, notes, depth + 1)
    elif isinstance(node, dict):
        columns = {key: value for key, value in node.items() if isinstance(value, list) and _is_column(value)}
        if len(columns) > 1 and len({len(values) for values in columns.values()}) == 1 and _is_timed(columns):
            rows = zip(*columns.values(), strict=True)
            tables[name] += [dict(_fields(dict(zip(columns, row, strict=True)), "", depth)) for row in rows]
        for key, value in node.items():
            _search(value, key, tables, notes, depth + 1)
    elif isinstance(node, str):
        notes[_cell(name), _cell(node)] = None


def _holds_records(node: object) -> bool:
    """Say whether a field is a document's data, rather than a detail of one record."""
    if isinstance(node, dict):
        return any(isinstance(value, list) for value in node.values())
    return isinstance(node, list) and (len(node) > 3 or any(isinstance(item, dict) for item in node))


def _is_column(values: list[object]) -> bool:
    return bool(values) and not isinstance(values[0], dict | list)


def _is_timed(record: dict[str, object] | dict[str, list[object]]) -> bool:
    # "data" is a date in Italian, but hardly ever in JSON.
    return any(key != "data" and heading(key).has("time", "start", "end") for key in record)


def _fields(record: dict[str, object], prefix: str, depth: int) -> Iterator[tuple[str, str]]:
    require_within(depth, MAX_NESTING, "levels of JSON")
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{key}.", depth + 1)
        elif not isinstance(value, list):
            yield _cell(prefix + key), "" if value is None else _cell(str(value))


def _cell(text: str) -> str:
    # JSON can spell half of a surrogate pair, which is not text.
    return text.encode(errors="replace").decode().strip()


def _main_records(tables: dict[str, list[_Record]]) -> list[_Record]:
    """Return the longest list, with others of its shape that continue it, as `tomorrow` does `today`."""
    longest = max(tables.values(), key=len)
    return [record for records in tables.values() if records[0].keys() == longest[0].keys() for record in records]
