"""Lists: a page of JSON, or the whole list as CSV."""

import base64
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any, Generic, TypeVar

from fastapi import Depends, Query, Request, Response
from pydantic import BaseModel, Field
from pydantic_core import to_json

from app.domain.customers import customer_id
from app.domain.errors import InvalidInput
from app.http.columns import Columns
from app.http.csv_tables import as_cells, csv_response
from app.services.paging import Window

T = TypeVar("T")
Item = TypeVar("Item", bound=BaseModel)

MAX_LIMIT = 10_000
_RUN = re.compile(r"/([0-9]{1,18})/(?:([1-9][0-9]{0,8})|None)\Z")
OR_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}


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
    """How a list was asked for: as CSV or JSON, and which part of it.

    A billing run's cursor ends in `/through/edition`, which `run` holds; a run that was not kept has None.
    No key has a slash.
    """

    as_csv: bool
    window: Window
    run: tuple[int, int | None] | None

    def answer(self, model: type[Item], items: Iterable[Item], key: Callable[[Item], object]) -> Response:
        """Return the items as CSV, or as a page of JSON. `key` gives the value that the list is ordered by."""
        if self.as_csv:
            return csv_response(as_cells(model, items))
        page, cursor = self._page(list(items), key)
        body = Page[model].model_construct(items=page, next_cursor=cursor)  # type: ignore[valid-type]
        return _json_response(body.model_dump_json(by_alias=True))

    def answer_columns(self, table: Columns, key: Callable[[dict[str, Any]], object]) -> Response:
        """Do as `answer` does, for a list that is too long to be made item by item."""
        if self.as_csv:
            return csv_response(table)
        page, cursor = self._page(table.items(), key)
        return _json_response(to_json({"items": page, "next_cursor": cursor}))

    def _page(self, found: list[T], key: Callable[[T], object]) -> tuple[list[T], str | None]:
        """Return the page's items, and the cursor of the next page if one follows."""
        if len(found) != self.window.limit:
            return found, None
        return found[:-1], base64.urlsafe_b64encode(str(key(found[-2])).encode()).decode().rstrip("=")


def _json_response(body: str | bytes) -> Response:
    return Response(body, media_type="application/json", headers={"Vary": "Accept"})


async def _listing(as_csv: WantsCsv, limit: Limit = 1000, cursor: str = "") -> _Listing:
    try:
        text = base64.b64decode(cursor + "=" * (-len(cursor) % 4), b"-_", True).decode()
        run = _RUN.search(text)
        after = cursor and customer_id(_RUN.sub("", text))
    except (ValueError, InvalidInput) as error:
        raise InvalidInput("cursor is not one that this service gave. Pass the last page's next_cursor.") from error
    # One item more than the page holds shows whether another page follows.
    window = Window(after, None if as_csv else limit + 1)
    return _Listing(as_csv, window, (int(run[1]), int(run[2]) if run[2] else None) if run else None)


Listing = Annotated[_Listing, Depends(_listing)]
