"""When each grid's chores are next due, so that the schedule reads no grid for which it has nothing to do.

A write makes a chore due at once, in its own transaction. The chore stays due until it has been done, and is then
postponed to when time alone could call for it again. So neither a failure nor downtime loses one.
"""

from dataclasses import dataclass
from datetime import datetime
from functools import cache
from typing import NamedTuple

import sqlalchemy as sa

from app.db.database import Transaction
from app.db.grids import GRIDS, grid_of
from app.db.tables import GRID, grids
from app.domain.grids import Grid


@dataclass(frozen=True, eq=False)
class Chore:
    """Work that the schedule does for a grid. `changes` counts the writes that make it due."""

    due_at: sa.Column[datetime]
    changes: sa.Column[int]
    applies: sa.ColumnElement[bool]


ESTIMATES = Chore(grids.c.estimates_due_at, grids.c.data_revision, sa.true())
CLOSING = Chore(grids.c.closing_due_at, grids.c.writes, grids.c.auto_close_days.is_not(None))
ATTENTION = Chore(grids.c.attention_due_at, grids.c.writes, sa.true())
PRUNING = Chore(grids.c.pruning_due_at, grids.c.writes, sa.true())


class Due(NamedTuple):
    """A grid whose chore is due, and that chore's count of `changes`."""

    grid: Grid
    changes: int


def due(tx: Transaction, chore: Chore, now: datetime) -> list[Due]:
    """Return the grids for which a chore is due, by its index."""
    query = GRIDS.add_columns(chore.changes).where(chore.due_at <= now, chore.applies).order_by(chore.due_at)
    return [Due(grid_of(row), changes) for *row, changes in tx.execute(query)]


def postpone(tx: Transaction, chore: Chore, done: Due, until: datetime | None) -> None:
    """Set when a chore that was done is next due; with None, only after a write.

    It stays due if the grid has changed since `done` was read, or is being written to: this waits for no writer.
    """
    tx.execute(_postponing(chore), {"grid": done.grid.id, "changes": done.changes, chore.due_at.name: until})


@cache
def _postponing(chore: Chore) -> sa.Update:
    unchanged = sa.select(grids.c.id).where(grids.c.id == GRID, chore.changes == sa.bindparam("changes"))
    free = unchanged.with_for_update(key_share=True, skip_locked=True).scalar_subquery()
    return sa.update(grids).where(grids.c.id == free)
