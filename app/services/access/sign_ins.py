"""Trading a key for a token that a browser may keep, and that ends with the key."""

import secrets
from collections.abc import Callable
from datetime import datetime, timedelta

from app.db import keys, sign_ins
from app.db.database import Database, Transaction
from app.domain.access import Key, digest
from app.domain.errors import AccessEnded, Unauthenticated

LASTS = timedelta(hours=12)


def new_token() -> str:
    return secrets.token_urlsafe(32)


def begin(db: Database, key: Key, *, now: datetime) -> str:
    """Return a new token that stands for an authenticated key."""
    token = new_token()
    with db.transaction() as tx:
        sign_ins.add(tx, digest(token), key.id, now + LASTS)
    return token


def key_behind(db: Database, token: str, *, now: datetime) -> Key:
    with db.snapshot() as tx:
        key_id = sign_ins.key_id_of(tx, digest(token), now)
        key = None if key_id is None else keys.with_id(tx, key_id)
    if key is None or key.revoked_at:
        raise Unauthenticated("You are not signed in, or no longer. Sign in with your key.")
    return key


def acting_as(db: Database, token: str, clock: Callable[[], datetime]) -> Database:
    """Return a database on which a transaction commits only while the sign-in lasts, and else raises `AccessEnded`."""

    def require_sign_in(tx: Transaction) -> None:
        key_id = sign_ins.key_id_of(tx, digest(token), clock())
        if key_id is None or not keys.hold_unrevoked(tx, key_id):
            raise AccessEnded("The sign-in ended while the request was under way, and nothing was done.")

    return db.checked_by(require_sign_in)


def end(db: Database, token: str) -> None:
    with db.transaction() as tx:
        sign_ins.delete(tx, digest(token))


def prune(db: Database, *, now: datetime) -> None:
    with db.transaction() as tx:
        sign_ins.delete_expired(tx, now)
