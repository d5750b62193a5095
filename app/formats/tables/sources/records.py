"""JSON, read as a table: its longest list of timed records gives the rows, and what stands around them the notes."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from itertools import chain, islice
from typing import TypeAlias

from app.domain.days import LAST_DAY
from app.domain.errors import InvalidInput, TooLarge, quoted
from app.formats.batches import HOUR, Flow
from app.formats.limits import (
    MAX_COLUMNS,
    MAX_JSON_BYTES,
    MAX_JSON_NODES,
    MAX_NESTING,
    MAX_WORKBOOK_CELLS,
    require_within,
)
from app.formats.tables.cells.headings import heading
from app.formats.tables.cells.times import duration_seconds, parse_time
from app.formats.tables.sources.sheet import Row, Rows, Sheet, row_chunks
from app.formats.text import Text
from app.formats.upload import NoData

_Record: TypeAlias = dict[str, str]

_NEXT_PAGE = re.compile(r"(@odata\.)?next_?(page)?_?(link|url|token|cursor)?|has_?(more|next)(_?page)?", re.IGNORECASE)
_SUMMARY_RECORDS = 12
_IDENTIFYING = ("customer", "point", "meter", "id", "unit", "channel", "direction", "type", "area", "currency")


@dataclass(frozen=True)
class _List:
    """A list of timed records. `context` has its key, and the fields around it that say whose or what it is."""

    context: _Record
    records: list[_Record]


def is_json(text: Text) -> bool:
    """Say whether the text opens as a JSON object or a list of records does."""
    return bool(re.match(r'\{\s*["}]|\[\s*[\[{\]]', text.opening))


def json_sheet(text: Text) -> Sheet:
    """Return a JSON document as a sheet."""
    require_within(text.file.size, MAX_JSON_BYTES, "bytes of JSON")
    whole = b"".join(text.blocks())
    require_within(whole.count(b"{") + whole.count(b"["), MAX_JSON_NODES, "JSON objects and lists")
    found = _Found()
    found.search(_documents(whole.decode()), "", {}, depth=0)
    if not found.lists:
        raise NoData("The JSON holds no list of records with a time and a value. Send one that does.")
    shape = _commonest_shape(found.lists)
    records = _rows_of([each for each in found.lists if each.records[0].keys() == shape])
    names = list(dict.fromkeys(name for record in records for name in record))
    require_within(len(names), MAX_COLUMNS, "columns")
    require_within(len(names) * len(records), MAX_WORKBOOK_CELLS, "JSON fields")
    rows = [(line, [record.get(name, "") for name in names]) for line, record in enumerate(records, start=1)]
    return Sheet(
        "json",
        text.file.name,
        partial(chain, [(0, names)], rows),
        partial(_body, rows),
        "Record",
        header_first=True,
        notes=tuple(list(note) for note in found.notes)[:200],
        text=text,
        warnings=tuple(_left_out(found, shape)),
    )


def _left_out(found: "_Found", shape: frozenset[str]) -> Iterator[str]:
    """Yield a warning for each sign that the source has more values than the rows hold."""
    if any(_NEXT_PAGE.fullmatch(key) and value not in ("", "False") for key, value in found.notes):
        yield "The JSON is one page of several, and names a next one. Send the further pages as well."
    for each in found.lists:
        # A short list is a summary, such as the day's peak and off-peak means.
        if len(each.records) > _SUMMARY_RECORDS and each.records[0].keys() != shape:
            yield f"The list {quoted(each.context['list'])} has other fields than the longest, and was not read."


def _body(rows: list[Row], first_line: int, width: int) -> Iterator[Rows]:
    return row_chunks(rows[first_line - 1 :], width)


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


@dataclass
class _Found:
    """The lists of timed records in a document, and the texts outside them."""

    lists: list[_List] = field(default_factory=list)
    notes: dict[tuple[str, str], None] = field(default_factory=dict)

    def search(self, node: object, name: str, context: _Record, depth: int) -> None:
        """Collect what is in one node. `context` has the fields around it that say whose or what it is."""
        require_within(depth, MAX_NESTING, "levels of JSON")
        records = []
        if isinstance(node, list):
            for item in node:
                if record := _record(item, depth):
                    records.append(record)
                elif isinstance(item, dict | list):
                    self.search(item, name, context, depth + 1)
        elif isinstance(node, dict):
            context = context | _identity(node, depth) | {f"key {depth}": _cell(name)}
            records = (
                _records_of_columns(node, depth) or _records_by_time(node, depth) or _records_of_period(node, depth)
            )
            # A market document's type of business is its direction, which must not be lost.
            if isinstance(business := node.get("businessType"), str):
                context["direction"] = _cell(business)
            for key, value in node.items():
                self.search(value, key, context, depth + 1)
        elif isinstance(node, str | bool):
            self.notes[_cell(name), _cell(str(node))] = None
        if records:
            self.lists.append(_List(context | {"list": _cell(name)}, records))


def _record(item: object, depth: int) -> _Record | None:
    """Return the fields of an object that has a time, or of a pair of a time and a value."""
    if isinstance(item, list) and _is_pair(item):
        item = {"time": item[0], "value": item[1]}
    if isinstance(item, dict) and not any(map(_holds_records, item.values())) and _is_timed(item):
        return dict(_fields(item, "", depth))
    return None


def _records_of_columns(node: dict[str, object], depth: int) -> list[_Record]:
    """Return the records of an object that has a list for each column."""
    columns = {key: value for key, value in node.items() if isinstance(value, list) and _is_column(value)}
    if len(columns) < 2 or len({len(values) for values in columns.values()}) > 1 or not _is_timed(columns):
        return []
    rows = zip(*columns.values(), strict=True)
    return [dict(_fields(dict(zip(columns, row, strict=True)), "", depth)) for row in rows]


def _records_by_time(node: dict[str, object], depth: int) -> list[_Record]:
    """Return a record for each field of an object whose keys are all times."""
    if not all((time := parse_time(key, numeric=True)) and time.dates and time.clock is not None for key in node):
        return []
    fields = ({"time": key} | (each if isinstance(each, dict) else {"value": each}) for key, each in node.items())
    return [dict(_fields(each, "", depth)) for each in fields]


def _records_of_period(node: dict[str, object], depth: int) -> list[_Record]:
    """Return a record for each point of a period that has a start with an offset, a resolution and one list."""
    lists = [value for value in node.values() if isinstance(value, list) and value]
    if len(lists) != 1:
        return []
    about = [(heading(name), cell) for name, cell in islice(_fields(node, "", depth), 40)]
    starts = {_moment(cell) for name, cell in about if name.has("start")}
    steps = {duration_seconds(cell) for name, cell in about if name.has("duration")}
    if len(starts) != 1 or len(steps) != 1 or not (start := starts.pop()) or not (step := steps.pop()) or step > HOUR:
        return []
    records = []
    for place, point in enumerate(lists[0], start=1):
        fields = dict(_fields(point if isinstance(point, dict) else {"value": point, "position": place}, "", depth))
        if not re.fullmatch("[1-9][0-9]{0,5}", position := fields.pop("position", "")) or _is_timed(fields):
            return []
        time = start + timedelta(seconds=step * (int(position) - 1))
        records.append({"start": time.isoformat(), "resolution": f"PT{step}S"} | fields)
    return records


def _moment(text: str) -> datetime | None:
    """Read a time in ISO 8601 that has an offset."""
    try:
        found = datetime.fromisoformat(text)
    except ValueError:
        return None
    return found if found.tzinfo and found.date() <= LAST_DAY else None


def _identity(node: dict[str, object], depth: int) -> _Record:
    """Return an object's fields that say whose or what its lists are."""
    fields = islice(_fields(dict(islice(node.items(), 40)), "", depth), 40)
    return {name: cell for name, cell in fields if heading(name).has(*_IDENTIFYING) and not heading(name).has("time")}


def _is_pair(item: list[object]) -> bool:
    """Say whether a list is a time and a value."""
    time = parse_time(item[0], numeric=True) if len(item) == 2 and isinstance(item[0], str) else None
    return bool(time and time.dates) and not isinstance(item[1], dict | list)


def _holds_records(node: object) -> bool:
    """Say whether a field is a document's data, rather than a detail of one record."""
    if isinstance(node, dict):
        return any(isinstance(value, list) for value in node.values())
    return isinstance(node, list) and (len(node) > 3 or any(isinstance(item, dict) for item in node))


def _is_column(values: list[object]) -> bool:
    return bool(values) and not isinstance(values[0], dict | list)


def _is_timed(record: Mapping[str, object]) -> bool:
    """Say whether some field is named for a time."""
    # "data" is a date in Italian, but hardly ever in JSON.
    return any(key != "data" and heading(key).has("time", "start", "end") for key in record)


def _fields(record: dict[str, object], prefix: str, depth: int) -> Iterator[tuple[str, str]]:
    """Yield an object's fields as text. Those of an object within it get its key and a dot before theirs."""
    require_within(depth, MAX_NESTING, "levels of JSON")
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{key}.", depth + 1)
        elif not isinstance(value, list):
            yield _cell(prefix + key), "" if value is None else _cell(str(value))


def _cell(text: str) -> str:
    # JSON can spell half of a surrogate pair, which is not text.
    return text.encode(errors="replace").decode().strip()


def _commonest_shape(lists: list[_List]) -> frozenset[str]:
    """Return the fields that most records have."""
    sizes: Counter[frozenset[str]] = Counter()
    for each in lists:
        sizes[frozenset(each.records[0])] += len(each.records)
    return sizes.most_common(1)[0][0]


def _rows_of(lists: list[_List]) -> list[_Record]:
    """Return the lists' records, each with whatever sets its list apart from the others."""
    size = sum(len(each.records) for each in lists)
    names = list(dict.fromkeys(name for each in lists for name in each.context))
    require_within(len(names) * size, MAX_WORKBOOK_CELLS, "JSON fields")
    telling = [name for name in names if len({each.context.get(name) for each in lists}) > 1]
    if telling:
        telling += [name for name in names if heading(name).has("customer", "point", "meter")]
    if "direction" in names and "direction" not in telling:
        telling.append("direction")
    if heading(lists[0].context["list"]).flow is Flow.EXPORT:
        telling.append("list")
    return [
        {name: each.context.get(name, "") for name in telling} | record for each in lists for record in each.records
    ]
