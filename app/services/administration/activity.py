"""Reading who did what."""

from collections.abc import Iterator

from app.db import activity
from app.db.database import Database
from app.domain.grids import Grid
from app.domain.oversight import Entry
from app.services.paging import Window, paged


def list_activity(db: Database, grid: Grid, window: Window) -> Iterator[Entry]:
    """Yield the grid's writes, the newest first."""
    with db.snapshot() as tx:

        def fetch(after: str, limit: int) -> list[Entry]:
            return activity.before(tx, grid, Window(after).after_number or None, limit)

        yield from paged(fetch, lambda entry: str(entry.id), window)
