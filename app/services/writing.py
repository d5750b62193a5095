"""The one way to change a grid's data."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from app.db import grids
from app.db.database import Database, Transaction
from app.domain.errors import WrongState
from app.domain.grids import Grid


@contextmanager
def writing(db: Database, grid: Grid, *, wait: timedelta | None = None) -> Iterator[tuple[Transaction, Grid]]:
    """Open a transaction, lock the grid's row, and give the grid as it then stands.

    Writers of one grid take turns, on any number of machines, so writes are serializable and cannot deadlock. With
    `wait`, failing to get the lock in that time raises one of `OUTAGES`.
    """
    with db.transaction() as tx:
        current = grids.lock(tx, grid.name, wait)
        if (current.id, current.calendar, current.settings.currency) != (
            grid.id,
            grid.calendar,
            grid.settings.currency,
        ):
            raise WrongState("The grid's timezone, currency or interval changed during this request. Send it again.")
        yield tx, current


@contextmanager
def undone_if(dry_run: bool, tx: Transaction) -> Iterator[None]:
    """Roll back all that the block wrote, if this is a dry run."""
    savepoint = tx.begin_nested() if dry_run else None
    yield
    if savepoint:
        savepoint.rollback()
