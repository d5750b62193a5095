"""Answering with a CSV table that is safe to open in a spreadsheet."""

import io
import json
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from datetime import date
from decimal import Decimal
from itertools import islice
from tempfile import SpooledTemporaryFile
from typing import IO, TypeVar, get_args, get_origin

import polars as pl
from fastapi import Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from app.http.columns import Columns
from app.services.paging import Frames

Item = TypeVar("Item", bound=BaseModel)

_FORMULA_START = r"^[=+\-@\t\r']"
_ITEMS_IN_A_FRAME = 2000


def csv_response(table: Columns) -> Response:
    """Write the whole table to a temporary file, then stream that.

    A failure on the way is then an error, never a shorter table, and a slow reader holds no database connection.
    """
    with ExitStack() as on_failure:
        spool = on_failure.enter_context(SpooledTemporaryFile(max_size=2**22))
        _write(table, spool)
        on_failure.pop_all()
    headers = {"Content-Length": str(spool.tell()), "Vary": "Accept"}
    return StreamingResponse(_chunks(spool), media_type="text/csv; charset=utf-8", headers=headers)


def as_cells(model: type[Item], items: Iterable[Item]) -> Columns:
    """Return a list that is made item by item as columns of CSV cells."""

    def frames() -> Frames:
        rows = ([_cell(getattr(item, name), value) for name, value in _spelled(item)] for item in items)
        while some := list(islice(rows, _ITEMS_IN_A_FRAME)):
            yield pl.DataFrame(some, dict.fromkeys(model.model_fields, pl.String), orient="row")

    return Columns(model, frames())


def _spelled(item: BaseModel) -> Iterable[tuple[str, object]]:
    return item.model_dump(mode="json").items()


def _cell(value: object, spelled: object) -> str | None:
    """Return a field's text.

    A list of ids is joined by slashes, which no id has. Days are joined by spaces, since a slash would make a range.
    """
    if isinstance(value, dict):
        return json.dumps(spelled)
    if isinstance(value, list) and all(isinstance(each, date) for each in value):
        return " ".join(map(str, value))
    if isinstance(value, list) and all(isinstance(each, str) for each in value):
        return "/".join(value)
    return None if spelled is None else str(spelled)


def _write(table: Columns, file: IO[bytes]) -> None:
    """Write the header, and then each frame while the next is fetched."""
    fields = table.model.model_fields
    numbers = {name for name, field in fields.items() if _is_number(field.annotation)}

    def write(frame: pl.DataFrame) -> None:
        cells = table.fields_of(frame)
        texts = cells.select(pl.selectors.string())
        guarded = cells.with_columns(_guarded(text) for text in texts if text.name not in numbers)
        # Through a buffer, so that a full disk raises Python's own error, with its number.
        guarded.write_csv(buffer := io.BytesIO(), include_header=False, line_terminator="\r\n")
        file.write(buffer.getbuffer())

    file.write(",".join(field.serialization_alias or name for name, field in fields.items()).encode() + b"\r\n")
    with ThreadPoolExecutor(1) as writer, closing(table.frames):
        written = writer.submit(lambda: None)
        for frame in table.frames:
            written.result()
            written = writer.submit(write, frame)
        written.result()


def _is_number(annotation: object) -> bool:
    """Say whether a field's type is a number's, or a number's or None. A negative one must stay a number."""
    kinds = get_args(annotation) if get_origin(annotation) not in (list, dict) else ()
    return annotation in (int, float, Decimal) or (str not in kinds and any(map(_is_number, kinds)))


def _guarded(text: pl.Series) -> pl.Series:
    """Put an apostrophe before text that a spreadsheet would run. Empty text becomes null, which is not quoted."""
    if text.str.contains(_FORMULA_START).any():
        text = text.str.replace(_FORMULA_START, "'$0")
    return text.set(empty, None) if (empty := text == "").any() else text


def _chunks(spool: IO[bytes]) -> Iterator[bytes]:
    with spool:
        spool.seek(0)
        while chunk := spool.read(2**18):
            yield chunk
