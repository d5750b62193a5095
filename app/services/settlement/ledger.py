"""Reading the ledger line by line."""

from dataclasses import replace

import polars as pl

from app.db import ledger, long_lists
from app.db.database import Database, Transaction
from app.domain.errors import behind
from app.domain.grids import Grid
from app.domain.ledger import EVERY_LINE, Line, LineFilter
from app.services.paging import Frames, Window, pieces


def list_lines(db: Database, grid: Grid, after: int, window: Window, only: LineFilter = EVERY_LINE) -> Frames:
    """Yield the lines that come after both the sequence `after` and the window's start.

    The columns are the fields of `Line` and `Posting`.
    """
    cursor, window = window.after_number, replace(window, after=str(max(after, window.after_number)))
    with db.snapshot() as tx:
        if cursor:  # it was given because a later line exists, so an empty page would pass for the end
            require_line(db, tx, grid, cursor + 1)

        def fetch(after: str, limit: int) -> pl.DataFrame:
            return long_lists.lines(tx, grid, only, int(after), limit)

        yield from pieces(fetch, lambda lines: str(lines["sequence"][-1]), window)


def lines_after(db: Database, grid: Grid, after: int, limit: int, only: LineFilter) -> list[Line]:
    """Return the first lines after a sequence."""
    with db.snapshot() as tx:
        return ledger.lines(tx, grid, only, after=after, limit=limit)


def lines_back_from(db: Database, grid: Grid, through: int, limit: int, only: LineFilter) -> list[Line]:
    """Return the last lines up to the sequence `through`, the newest first."""
    with db.snapshot() as tx:
        return ledger.lines(tx, grid, only, through=through, limit=limit)


def require_line(db: Database, tx: Transaction, grid: Grid, sequence: int) -> None:
    """Raise `Unavailable` if this may be a standby, and its ledger ends before that line."""
    if db.read_only and ledger.last_sequence(tx, grid) < sequence:
        raise behind(f"line {sequence} of the ledger")
