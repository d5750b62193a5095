"""Sign-ins to the pages: a session token stands for a key until it expires or the key is revoked."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from app.db import keys, sign_ins
from app.db.database import Database, Transaction
from app.domain.access import Key, Role, digest
from app.domain.errors import AccessEnded, Unauthenticated

LASTS = timedelta(hours=12)
STAYS = timedelta(days=365)  # browsers keep no cookie beyond 400 days


@dataclass(frozen=True)
class SignIn:
    """A sign-in that has just begun. One that `stays` outlives the browser's session."""

    key: Key
    stays: bool
    token: str = field(repr=False)


def new_token() -> str:
    return secrets.token_urlsafe(32)


def begin(db: Database, key: Key, *, stay: bool = False, now: datetime) -> SignIn:
    """Start a sign-in for an authenticated key."""
    with db.transaction() as tx:
        return add(tx, key, stay=stay, now=now)


def add(tx: Transaction, key: Key, *, stay: bool, now: datetime) -> SignIn:
    """Store a new sign-in. Only a customer's may stay, since that key can change nothing."""
    begun = SignIn(key, stay and key.role is Role.CUSTOMER, new_token())
    sign_ins.add(tx, digest(begun.token), key.id, now + (STAYS if begun.stays else LASTS))
    return begun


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
