"""Sign-ins to the pages, stored as digests of their tokens."""

from datetime import datetime

import sqlalchemy as sa

from app.db.database import Transaction
from app.db.tables import sign_ins


def add(tx: Transaction, digest: bytes, key_id: int, expires_at: datetime) -> None:
    tx.execute(sa.insert(sign_ins).values(digest=digest, key_id=key_id, expires_at=expires_at))


def key_id_of(tx: Transaction, digest: bytes, now: datetime) -> int | None:
    return tx.scalar(sa.select(sign_ins.c.key_id).where(sign_ins.c.digest == digest, sign_ins.c.expires_at > now))


def delete(tx: Transaction, digest: bytes) -> None:
    tx.execute(sa.delete(sign_ins).where(sign_ins.c.digest == digest))


def delete_expired(tx: Transaction, now: datetime) -> None:
    tx.execute(sa.delete(sign_ins).where(sign_ins.c.expires_at <= now))
