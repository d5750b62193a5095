"""One-time links, by which a customer signs in with no key to type.

Each link has a customer's key of its own, whose secret is thrown away. So a link is listed, revoked and erased as any
key is, and that also ends the sign-in that it began.
"""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from app.db import activity, keys, links
from app.db.database import Database
from app.domain.access import Key, Role, digest, new_secret
from app.domain.errors import Unauthenticated
from app.domain.grids import Grid
from app.services.access import sign_ins

USUAL_HOURS = 72
MOST_HOURS = 30 * 24  # long enough for a letter


@dataclass(frozen=True)
class IssuedLink:
    """A new link's key and secret. Only the secret's digest is stored, so it cannot be shown again."""

    key: Key
    expires_at: datetime
    secret: str = field(repr=False)


def issue(db: Database, grid: Grid, customer: str, *, hours: int, label: str | None, now: datetime) -> IssuedLink:
    """Create a link that signs the customer in once, within so many hours."""
    secret, expires_at = new_secret(), now + timedelta(hours=hours)
    with db.transaction() as tx:
        key = keys.add(tx, digest(new_secret()), Role.CUSTOMER, grid, customer=customer, label=label or "link", now=now)
        links.add(tx, digest(secret), key.id, expires_at)
        activity.add(tx, grid, "link.issue", now, id=key.id, customer=customer, expires_at=expires_at.isoformat())
    return IssuedLink(key, expires_at, secret)


def spend(db: Database, secret: str, *, stay: bool, now: datetime) -> sign_ins.SignIn:
    """Use a link up and begin its sign-in, or raise `Unauthenticated`."""
    with db.transaction() as tx:
        key_id = links.key_id_of(tx, digest(secret), now)
        # The key is locked before its link, in the order that erasure takes.
        if key_id is None or not keys.hold_unrevoked(tx, key_id) or not links.delete(tx, digest(secret)):
            raise Unauthenticated(
                "This link has been used, has expired, or was not copied whole. Ask your grid's operator for a new one."
            )
        return sign_ins.add(tx, keys.with_id(tx, key_id), stay=stay, now=now)


def unused(db: Database, among: list[Key]) -> dict[int, datetime]:
    """Return when each of those keys' unused links expires, by the key's id."""
    with db.snapshot() as tx:
        return links.expiries(tx, [key.id for key in among])


def prune(db: Database, *, now: datetime) -> None:
    """Delete the links that expired unused, and revoke their keys."""
    with db.transaction() as tx:
        links.delete_expired(tx, now)
