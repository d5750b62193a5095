"""One-time links that have not been used yet, stored as digests of their secrets."""

from datetime import datetime

import sqlalchemy as sa

from app.db.database import Transaction
from app.db.tables import keys, links


def add(tx: Transaction, digest: bytes, key_id: int, expires_at: datetime) -> None:
    tx.execute(sa.insert(links).values(digest=digest, key_id=key_id, expires_at=expires_at))


def key_id_of(tx: Transaction, digest: bytes, now: datetime) -> int | None:
    """Return the key of a link that has not expired."""
    return tx.scalar(sa.select(links.c.key_id).where(links.c.digest == digest, links.c.expires_at > now))


def delete(tx: Transaction, digest: bytes) -> bool:
    """Delete a link, and say whether it was there. Of two transactions that try at once, only one finds it."""
    return tx.execute(sa.delete(links).where(links.c.digest == digest)).rowcount > 0


def expiries(tx: Transaction, key_ids: list[int]) -> dict[int, datetime]:
    """Return when the unused links of those keys expire, by key."""
    rows = tx.execute(sa.select(links.c.key_id, links.c.expires_at).where(links.c.key_id.in_(key_ids)))
    return {row.key_id: row.expires_at for row in rows}


def delete_expired(tx: Transaction, now: datetime) -> None:
    """Delete the links that expired unused, and revoke their keys, which nobody can ever hold."""
    expired = sa.select(links.c.key_id, links.c.expires_at).where(links.c.expires_at <= now)
    for key_id, expires_at in tx.execute(expired).all():  # a join could read every grid's keys
        tx.execute(sa.update(keys).filter_by(id=key_id, revoked_at=None).values(revoked_at=expires_at))
        tx.execute(sa.delete(links).filter_by(key_id=key_id))
