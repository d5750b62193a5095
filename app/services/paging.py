"""Reading a long list in key order, a part at a time."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from app.domain.errors import InvalidInput

T = TypeVar("T")

_ROWS_IN_A_QUERY = 20_000


@dataclass(frozen=True)
class Window:
    """The items whose key comes after `after`; at most `limit` of them, or all."""

    after: str = ""
    limit: int | None = None

    @property
    def after_number(self) -> int:
        """Return `after` as a number, for a list that is ordered by one."""
        if not re.fullmatch(r"[0-9]{0,18}", self.after):
            raise InvalidInput("cursor belongs to another list. Pass the next_cursor of this one.")
        return int(self.after or 0)


def paged(fetch: Callable[[str, int], list[T]], key: Callable[[T], str], window: Window) -> Iterator[T]:
    """Yield a window's items from `fetch(after, limit)`, holding one query's worth at a time."""
    after, size = window.after, window.limit or _ROWS_IN_A_QUERY
    while True:
        items = fetch(after, size)
        yield from items
        if window.limit or len(items) < size:
            return
        after = key(items[-1])
