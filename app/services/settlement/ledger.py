"""Reading the ledger line by line."""

from collections.abc import Iterator
from dataclasses import replace

from app.db import ledger
from app.db.database import Database
from app.domain.grids import Grid
from app.domain.ledger import EVERY_LINE, Line, LineFilter
from app.services.paging import Window, paged


def list_lines(db: Database, grid: Grid, after: int, window: Window, only: LineFilter = EVERY_LINE) -> Iterator[Line]:
    """Yield the lines that come after both the sequence `after` and the window's start."""
    window = replace(window, after=str(max(after, window.after_number)))
    with db.snapshot() as tx:

        def fetch(after: str, limit: int) -> list[Line]:
            return ledger.lines(tx, grid, only, after=int(after), limit=limit)

        yield from paged(fetch, lambda line: str(line.sequence), window)


def lines_back_from(db: Database, grid: Grid, through: int, limit: int, only: LineFilter) -> list[Line]:
    """Return the last lines up to the sequence `through`, the newest first."""
    with db.snapshot() as tx:
        return ledger.lines(tx, grid, only, through=through, limit=limit)
