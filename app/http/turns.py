"""Limits on how many requests parse a body and write at once. A turn is a place within those limits.

Requests wait on the event loop, where waiting holds neither a thread nor a connection. A turn is taken only once the
body has arrived, so a slow sender holds none.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext
from io import SEEK_END
from typing import BinaryIO
from weakref import WeakValueDictionary

from app.http.bodies import KIB, MIB

_LARGE_BYTES = 4 * MIB
# Gzip, zip and Parquet grow when they are read.
_PACKED_STARTS = (b"\x1f\x8b", b"PK", b"PAR1")
_LARGE_PACKED_BYTES = 64 * KIB


class _Semaphores:
    """A limit on concurrent requests for each grid, and another for all grids together."""

    def __init__(self, *, per_grid: int, in_all: int) -> None:
        self._per_grid, self._all = per_grid, asyncio.Semaphore(in_all)
        self._grids: WeakValueDictionary[str, asyncio.Semaphore] = WeakValueDictionary()

    @asynccontextmanager
    async def take(self, grid_name: str) -> AsyncIterator[None]:
        async with self._grids.setdefault(grid_name, asyncio.Semaphore(self._per_grid)), self._all:
            yield


class Turns:
    """One process's limits: on all writes, and tighter ones on those with a large body."""

    def __init__(self) -> None:
        # The grid's lock lets one store at a time, so a second can only parse its file meanwhile.
        # In all there are fewer than the pool has connections, so that readers always find one.
        self._any = _Semaphores(per_grid=2, in_all=8)
        # These bound the memory of parsed bodies. No grid can take both.
        self._large = _Semaphores(per_grid=1, in_all=2)

    @asynccontextmanager
    async def take(self, grid_name: str, *, large: bool = False) -> AsyncIterator[None]:
        """Wait until a request may parse its body and write to the grid. Small ones pass large ones that wait."""
        async with self._large.take(grid_name) if large else nullcontext(), self._any.take(grid_name):
            yield


def is_large(body: BinaryIO) -> bool:
    """Say whether parsing the body may take much memory, and rewind it."""
    packed = body.read(4).startswith(_PACKED_STARTS)
    size = body.seek(0, SEEK_END)
    body.seek(0)
    return size > (_LARGE_PACKED_BYTES if packed else _LARGE_BYTES)
