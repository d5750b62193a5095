"""Keys, stored as digests."""

from datetime import datetime
from typing import Any

import sqlalchemy as sa

from app.db.database import Transaction
from app.db.tables import grids, keys
from app.domain.access import Key, Role
from app.domain.grids import Grid

KEYS = sa.select(
    *keys.c["id", "role"], grids.c.name.label("grid"), *keys.c["customer", "label", "created_at", "revoked_at"]
).select_from(keys.outerjoin(grids))
_BY_DIGEST = KEYS.where(keys.c.digest == sa.bindparam("digest"))
_WRITTEN_HERE = sa.text("keys.xmin = CAST(pg_current_xact_id_if_assigned() AS xid)")
_HOLD_UNREVOKED = (
    sa.select(keys.c.id)
    .where(keys.c.id == sa.bindparam("key"), sa.or_(keys.c.revoked_at.is_(None), _WRITTEN_HERE))
    .with_for_update(read=True)
)


def with_digest(tx: Transaction, digest: bytes) -> Key | None:
    row = tx.execute(_BY_DIGEST, {"digest": digest}).one_or_none()
    return key_of(row) if row else None


def with_id(tx: Transaction, key_id: int) -> Key:
    return key_of(tx.execute(KEYS.where(keys.c.id == key_id)).one())


def of_grid(tx: Transaction, grid: Grid | None, after: int = 0, limit: int | None = None) -> list[Key]:
    """Return a grid's keys, revoked ones too; with no grid, the admins'."""
    query = KEYS.where(_belongs_to(grid), keys.c.id > after).order_by(keys.c.id).limit(limit)
    return [key_of(row) for row in tx.execute(query)]


def add(
    tx: Transaction,
    digest: bytes,
    role: Role,
    grid: Grid | None,
    *,
    customer: str | None = None,
    label: str | None = None,
    from_settings: bool = False,
    now: datetime,
) -> Key:
    statement = sa.insert(keys).values(
        digest=digest,
        role=role,
        grid_id=grid.id if grid else None,
        customer=customer,
        label=label,
        from_settings=from_settings,
        created_at=now,
    )
    key_id = tx.execute(statement.returning(keys.c.id)).scalar_one()
    return Key(key_id, role, grid.name if grid else None, customer, label, now, None)


def revoke(tx: Transaction, grid: Grid | None, key_id: int, now: datetime) -> bool:
    """Revoke a key, if the grid has one with that id, and say whether it has."""
    statement = sa.update(keys).where(_belongs_to(grid), keys.c.id == key_id)
    return tx.execute(statement.values(revoked_at=sa.func.coalesce(keys.c.revoked_at, now))).rowcount > 0


def hold_unrevoked(tx: Transaction, key_id: int) -> bool:
    """Say whether the key still stands and, if so, make its revocation wait for this transaction to end.

    A key may revoke itself, so what this transaction wrote does not count.
    """
    return tx.scalar(_HOLD_UNREVOKED, {"key": key_id}) is not None


def revoke_those_from_settings(tx: Transaction, now: datetime) -> None:
    tx.execute(sa.update(keys).where(keys.c.from_settings, keys.c.revoked_at.is_(None)).values(revoked_at=now))


def lock(tx: Transaction) -> None:
    """Make other writers of keys wait until this transaction ends."""
    tx.execute(sa.text("LOCK TABLE keys IN SHARE ROW EXCLUSIVE MODE"))


def _belongs_to(grid: Grid | None) -> sa.ColumnElement[bool]:
    return keys.c.grid_id == grid.id if grid else keys.c.grid_id.is_(None)


def key_of(row: Any) -> Key:
    """Read a row of `KEYS`."""
    key_id, role, *rest = row
    return Key(key_id, Role(role), *rest)
