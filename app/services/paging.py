"""Reading a long list in key order, a part at a time."""

import re
from collections.abc import Callable, Generator, Iterator, Sized
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import polars as pl

from app.domain.errors import InvalidInput

T = TypeVar("T")
Piece = TypeVar("Piece", bound=Sized)

# A long list in columns, a piece at a time. It holds a snapshot until it is read to its end, or closed.
Frames: TypeAlias = Generator[pl.DataFrame, None, None]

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
    for items in pieces(fetch, lambda items: key(items[-1]), window):
        yield from items


def pieces(fetch: Callable[[str, int], Piece], last_key: Callable[[Piece], str], window: Window) -> Iterator[Piece]:
    """Yield what each `fetch(after, limit)` gives, until the window is read."""
    after, size = window.after, window.limit or _ROWS_IN_A_QUERY
    while True:
        piece = fetch(after, size)
        yield piece
        if window.limit or len(piece) < size:
            return
        after = last_key(piece)
