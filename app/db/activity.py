"""The append-only record of a grid's writes."""

import json
from datetime import datetime
from decimal import Decimal

import sqlalchemy as sa

from app.db.database import Transaction
from app.db.tables import activity
from app.domain.grids import Grid
from app.domain.oversight import Entry
from app.domain.units import plain


def add(tx: Transaction, grid: Grid, action: str, now: datetime, /, **detail: object) -> None:
    """Record a write in its own transaction, under the key that the transaction acts for."""
    spelled = json.dumps(detail, default=lambda value: plain(value) if isinstance(value, Decimal) else str(value))
    key_id = tx.get_execution_options().get("key_id")
    entry = {"grid_id": grid.id, "at": now, "key_id": key_id, "action": action, "detail": json.loads(spelled)}
    tx.execute(sa.insert(activity), entry)


def before(tx: Transaction, grid: Grid, entry: int | None, limit: int) -> list[Entry]:
    """Return the entries before one or, with none given, the last ones; the newest first."""
    query = sa.select(*activity.c["id", "at", "key_id", "action", "detail"]).where(activity.c.grid_id == grid.id)
    earlier = query if entry is None else query.where(activity.c.id < entry)
    return [Entry(*row) for row in tx.execute(earlier.order_by(activity.c.id.desc()).limit(limit))]
