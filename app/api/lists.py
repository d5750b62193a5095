"""Lists: a page of JSON, or the whole list as CSV."""

import base64
import csv
import io
import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import IO, Annotated, Any, Generic, TypeVar

from fastapi import Depends, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from app.domain.customers import customer_id
from app.domain.errors import InvalidInput
from app.services.paging import Window

Item = TypeVar("Item", bound=BaseModel)

MAX_LIMIT = 10_000
OR_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next_cursor: str | None = Field(description="Pass it as `cursor` for the next page; null on the last.")


async def _wants_csv(request: Request) -> bool:
    """Say whether the Accept header ranks CSV first."""

    def quality(offer: str) -> float:
        try:
            return float(offer.partition("q=")[2].partition(";")[0] or 1)
        except ValueError:
            return 0

    return max(request.headers.get("accept", "").split(","), key=quality).strip().lower().startswith("text/csv")


WantsCsv = Annotated[bool, Depends(_wants_csv)]
Limit = Annotated[int, Query(ge=1, le=MAX_LIMIT)]


@dataclass(frozen=True)
class _Listing:
    """How a list was asked for: as CSV or JSON, and which part of it."""

    as_csv: bool
    window: Window

    def answer(self, model: type[Item], items: Iterable[Item], key: Callable[[Item], object]) -> Response:
        """Return the items as CSV, or as a page of JSON. `key` gives the value that the list is ordered by."""
        if self.as_csv:
            return csv_response(model, items)
        found = list(items)
        more = len(found) == self.window.limit
        page = found[:-1] if more else found
        cursor = base64.urlsafe_b64encode(str(key(page[-1])).encode()).decode().rstrip("=") if more else None
        body = Page[model].model_construct(items=page, next_cursor=cursor)  # type: ignore[valid-type]
        return Response(body.model_dump_json(by_alias=True), media_type="application/json", headers={"Vary": "Accept"})


async def _listing(as_csv: WantsCsv, limit: Limit = 1000, cursor: str = "") -> _Listing:
    try:
        after = cursor and customer_id(base64.b64decode(cursor + "=" * (-len(cursor) % 4), b"-_", True).decode())
    except (ValueError, InvalidInput) as error:
        raise InvalidInput("cursor is not one that this service gave. Pass the last page's next_cursor.") from error
    # One item more than the page holds shows whether another page follows.
    return _Listing(as_csv, Window(after, None if as_csv else limit + 1))


Listing = Annotated[_Listing, Depends(_listing)]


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

    A list of ids is joined by slashes, which no id has.
    """
    if isinstance(value, dict):
        return json.dumps(spelled)
    if isinstance(value, list) and all(isinstance(each, str) for each in value):
        value = spelled = "/".join(value)
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else spelled


def _chunks(spool: IO[bytes]) -> Iterator[bytes]:
    with spool:
        spool.seek(0)
        while chunk := spool.read(2**18):
            yield chunk
