"""Writers wait their turn here, on the event loop, where waiting holds neither a thread nor a connection."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from weakref import WeakValueDictionary

# The grid's lock lets one store at a time, so a second can only parse its file meanwhile.
_FOR_ONE_GRID = 2
# Fewer than the pool has connections, so that readers always find one.
_IN_ALL = 8


class Turns:
    def __init__(self) -> None:
        self._all = asyncio.Semaphore(_IN_ALL)
        self._grids: WeakValueDictionary[str, asyncio.Semaphore] = WeakValueDictionary()

    @asynccontextmanager
    async def take(self, grid_name: str) -> AsyncIterator[None]:
        async with self._grids.setdefault(grid_name, asyncio.Semaphore(_FOR_ONE_GRID)), self._all:
            yield
