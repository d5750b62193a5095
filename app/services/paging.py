"""Reading a long list in key order, a part at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")

_ROWS_IN_A_QUERY = 20_000


@dataclass(frozen=True)
class Window:
    """The items whose key comes after `after`; at most `limit` of them, or all."""

    after: str = ""
    limit: int | None = None


def paged(fetch: Callable[[str, int], list[T]], key: Callable[[T], str], window: Window) -> Iterator[T]:
    """Yield a window's items from `fetch(after, limit)`, holding one query's worth at a time."""
    after, size = window.after, window.limit or _ROWS_IN_A_QUERY
    while True:
        items = fetch(after, size)
        yield from items
        if window.limit or len(items) < size:
            return
        after = key(items[-1])
