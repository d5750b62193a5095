"""Answering with a CSV table that is safe to open in a spreadsheet."""

import csv
import io
import json
from collections.abc import Iterable, Iterator
from datetime import date
from tempfile import SpooledTemporaryFile
from typing import IO, TypeVar

from fastapi import Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

Item = TypeVar("Item", bound=BaseModel)

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def csv_response(model: type[Item], items: Iterable[Item]) -> Response:
    """Write the whole table to a temporary file, then stream that.

    A failure on the way is then an error, never a shorter table, and a slow reader holds no database connection.
    """
    spool = SpooledTemporaryFile(max_size=2**22)  # noqa: SIM115 - `_chunks` closes it
    text = io.TextIOWrapper(spool, encoding="utf-8", newline="")
    writer = csv.writer(text)
    writer.writerow(field.serialization_alias or name for name, field in model.model_fields.items())
    for item in items:
        spelled = item.model_dump(mode="json")
        writer.writerow([_escaped_cell(getattr(item, name), value) for name, value in spelled.items()])
    text.detach()
    headers = {"Content-Length": str(spool.tell()), "Vary": "Accept"}
    return StreamingResponse(_chunks(spool), media_type="text/csv; charset=utf-8", headers=headers)


def _escaped_cell(value: object, spelled: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run. Negative numbers stay numbers.

    A list of ids is joined by slashes, which no id has. Days are joined by spaces, since a slash would make a range.
    """
    if isinstance(value, dict):
        return json.dumps(spelled)
    if isinstance(value, list) and all(isinstance(each, date) for each in value):
        return " ".join(map(str, value))
    if isinstance(value, list) and all(isinstance(each, str) for each in value):
        value = spelled = "/".join(value)
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else spelled


def _chunks(spool: IO[bytes]) -> Iterator[bytes]:
    with spool:
        spool.seek(0)
        while chunk := spool.read(2**18):
            yield chunk
