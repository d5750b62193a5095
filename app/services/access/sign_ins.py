"""Sign-ins to the pages: a session token stands for a key until it expires or the key is revoked."""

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
    """Start a sign-in for an authenticated key, and return its token."""
    token = new_token()
    with db.transaction() as tx:
        sign_ins.add(tx, digest(token), key.id, now + LASTS)
    return token


def signed_in_key(db: Database, token: str, *, now: datetime) -> Key:
    """Return the key that a token stands for, or raise `Unauthenticated`."""
    with db.snapshot() as tx:
        key_id = sign_ins.key_id_of(tx, digest(token), now)
        key = None if key_id is None else keys.with_id(tx, key_id)
    if key is None or key.revoked_at:
        raise Unauthenticated("You are not signed in, or no longer. Sign in with your key.")
    return key


def acting_as(db: Database, key: Key, token: str, clock: Callable[[], datetime]) -> Database:
    """Return a database whose transactions raise `AccessEnded`, and do not commit, once the sign-in has ended."""

    def require_sign_in(tx: Transaction) -> None:
        key_id = sign_ins.key_id_of(tx, digest(token), clock())
        if key_id is None or not keys.hold_unrevoked(tx, key_id):
            raise AccessEnded("The sign-in ended while the request was under way, and nothing was done.")

    return db.checked_by(require_sign_in, key.id)


def end(db: Database, token: str) -> None:
    """Sign out."""
    with db.transaction() as tx:
        sign_ins.delete(tx, digest(token))


def prune(db: Database, *, now: datetime) -> None:
    """Delete the sign-ins that have expired."""
    with db.transaction() as tx:
        sign_ins.delete_expired(tx, now)
