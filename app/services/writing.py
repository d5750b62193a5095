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
    """Open a transaction that has the grid to itself, and give the grid as it stands in it.

    Writers of one grid take turns, on any number of machines. So every outcome equals some order of whole writes,
    and they cannot deadlock. With `wait`, a turn that does not come in that time is an outage.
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
    """A dry run does all of the block's work, and then keeps none of it."""
    savepoint = tx.begin_nested() if dry_run else None
    yield
    if savepoint:
        savepoint.rollback()
