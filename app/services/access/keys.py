"""Issuing and revoking keys."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime

from app.db import activity, keys
from app.db.database import Database
from app.domain.access import Key, Role, digest, new_secret
from app.domain.errors import InvalidInput, NotFound
from app.domain.grids import Grid
from app.services.paging import Window


@dataclass(frozen=True)
class IssuedKey:
    """A new key with its secret. Only the secret's digest is stored, so it cannot be shown again."""

    key: Key
    secret: str = field(repr=False)


def issue(
    db: Database, role: Role, grid: Grid | None, *, customer: str | None = None, label: str | None = None, now: datetime
) -> IssuedKey:
    """Create a key. An admin's has no grid, and only a customer's names a customer."""
    if (role is Role.CUSTOMER) != (customer is not None):
        raise InvalidInput("A key names a customer if, and only if, its role is customer. Add or remove customer.")
    secret = new_secret()
    with db.transaction() as tx:
        key = keys.add(tx, digest(secret), role, grid, customer=customer, label=label, now=now)
        if grid:
            activity.add(tx, grid, "key.issue", now, id=key.id, role=role, customer=customer)
    return IssuedKey(key, secret)


def revoke(db: Database, grid: Grid | None, key_id: int, *, now: datetime) -> None:
    """Revoke one of the grid's keys or, with no grid, an admin's. Raises `NotFound`."""
    with db.transaction() as tx:
        keys.lock(tx)  # two keys that revoke each other would otherwise deadlock
        if not keys.revoke(tx, grid, key_id, now):
            raise NotFound(f"There is no key {key_id} here. List the keys to find its id.")
        if grid:
            activity.add(tx, grid, "key.revoke", now, id=key_id)


def list_keys(db: Database, grid: Grid | None, window: Window) -> Iterator[Key]:
    """List the grid's keys or, with no grid, the admins'."""
    with db.snapshot() as tx:
        return iter(keys.of_grid(tx, grid, window.after_number, window.limit))


def ensure_first_key(db: Database, configured: str | None, *, now: datetime) -> IssuedKey | None:
    """Make sure that an admin can get in, and return the key if one had to be generated.

    A configured key takes the place of the one configured before it. One that was revoked stays revoked.
    """
    with db.transaction() as tx:
        keys.lock(tx)  # so that two processes that start together agree on the first key
        if configured is not None:
            if keys.with_digest(tx, digest(configured)) is None:
                keys.revoke_those_from_settings(tx, now)
                keys.add(
                    tx, digest(configured), Role.ADMIN, None, label="GRIDRATE_ADMIN_KEY", from_settings=True, now=now
                )
            return None
        if keys.of_grid(tx, None, limit=1):
            return None
        secret = new_secret()
        return IssuedKey(keys.add(tx, digest(secret), Role.ADMIN, None, label="first start", now=now), secret)
