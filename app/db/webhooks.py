"""Where a grid's events are sent, and how the latest attempts went."""

from dataclasses import dataclass, field
from datetime import datetime

import sqlalchemy as sa

from app.db.database import Transaction
from app.db.tables import GRID, LIMIT, webhooks
from app.domain.events import Event
from app.domain.grids import Grid


@dataclass(frozen=True)
class Webhook:
    """The secret signs each message, so unlike a key it cannot be stored as a digest."""

    id: int
    url: str
    events: list[str]
    secret: str = field(repr=False)
    created_at: datetime
    delivered_at: datetime | None
    failed_at: datetime | None
    failure: str | None
    paused_until: datetime | None
    disabled_at: datetime | None


@dataclass(frozen=True)
class Failure:
    """Why an attempt failed, and whether the receiver asked for a pause or said that it is gone for good."""

    reason: str
    pause_until: datetime | None = None
    gone: bool = False


_FIELDS = webhooks.c[tuple(Webhook.__dataclass_fields__)]
_PAGE = (
    sa.select(*_FIELDS)
    .where(webhooks.c.grid_id == GRID, webhooks.c.id > sa.bindparam("after"))
    .order_by(webhooks.c.id)
    .limit(LIMIT)
)


def add(tx: Transaction, grid: Grid, url: str, events: list[Event], secret: str, now: datetime) -> Webhook:
    statement = sa.insert(webhooks).values(grid_id=grid.id, url=url, events=events, secret=secret, created_at=now)
    return Webhook(*tx.execute(statement.returning(*_FIELDS)).one())


def with_id(tx: Transaction, grid_id: int, webhook_id: int) -> Webhook | None:
    row = tx.execute(sa.select(*_FIELDS).filter_by(grid_id=grid_id, id=webhook_id)).one_or_none()
    return Webhook(*row) if row else None


def of_grid(tx: Transaction, grid: Grid, after: int = 0, limit: int | None = None) -> list[Webhook]:
    return [Webhook(*row) for row in tx.execute(_PAGE, {"grid": grid.id, "after": after, "limit": limit})]


def delete(tx: Transaction, grid: Grid, webhook_id: int) -> bool:
    return bool(tx.execute(sa.delete(webhooks).filter_by(grid_id=grid.id, id=webhook_id)).rowcount)


def note_attempt(tx: Transaction, webhook_id: int, failure: Failure | None, now: datetime) -> None:
    outcome: dict[str, object] = {"failed_at": now, "failure": failure.reason} if failure else {"delivered_at": now}
    if failure and failure.gone:
        outcome |= {"disabled_at": now, "paused_until": None}
    elif failure and failure.pause_until:
        outcome["paused_until"] = sa.func.greatest(webhooks.c.paused_until, failure.pause_until)
    tx.execute(sa.update(webhooks).filter_by(id=webhook_id, disabled_at=None).values(outcome))
