"""Letting callers in: whose key it is, and whether they, or those who guess at keys, have asked too often."""

import threading
from collections import Counter, OrderedDict
from dataclasses import dataclass
from datetime import datetime

from app.db import callers, keys
from app.db.database import Database, Transaction
from app.domain.access import Key, digest
from app.domain.errors import AccessEnded, TooOften, Unauthenticated
from app.domain.grids import Grid

_KEYS_REMEMBERED = 100_000
_REVOKED = "This key was revoked while the request was under way, and nothing was done. Use another key."


@dataclass(frozen=True)
class Limits:
    """How much one process allows in a minute: requests with one key, and wrong keys from one address."""

    requests: int = 60_000
    failures: int = 300


@dataclass(frozen=True)
class Caller:
    """A good key, and the grid that it asked about, if that exists. Whether it may reach that is not yet checked."""

    key: Key
    grid: Grid | None


class Gate:
    """The counts are kept in memory, and dropped whole on each minute, so a request costs no write and no sweep."""

    def __init__(self, db: Database, limits: Limits) -> None:
        self._db, self._limits = db, limits
        self._lock = threading.Lock()
        self._minute = 0
        self._requests: Counter[bytes] = Counter()
        self._failures: Counter[str] = Counter()
        self._good: OrderedDict[bytes, None] = OrderedDict()

    def admit(self, secret: str, address: str, *, grid_name: str | None = None, now: datetime) -> Caller:
        offered = digest(secret)
        self._refuse_excess(offered, address, now)
        key, grid = callers.look_up(self._db, offered, grid_name)
        with self._lock:
            self._good.pop(offered, None)
            if key is None or key.revoked_at:
                self._failures[address] += 1
                raise Unauthenticated("This key is unknown or has been revoked. Ask the grid's operator for a new one.")
            self._requests[offered] += 1
            self._good[offered] = None
            if len(self._good) > _KEYS_REMEMBERED:
                self._good.popitem(last=False)
        return Caller(key, grid)

    def _refuse_excess(self, offered: bytes, address: str, now: datetime) -> None:
        minute, second = divmod(int(now.timestamp()), 60)
        with self._lock:
            if minute != self._minute:
                self._minute, self._requests, self._failures = minute, Counter(), Counter()
            if self._requests[offered] >= self._limits.requests:
                raise TooOften(f"This key has made {self._limits.requests:,} requests this minute.", 60 - second)
            # Keys that have worked before still pass, so that a guesser cannot lock out all who share their proxy.
            if self._failures[address] >= self._limits.failures and offered not in self._good:
                raise TooOften("Too many wrong keys have come from this address.", 60 - second)


def confirm(db: Database, key: Key) -> None:
    """Raise `AccessEnded` if the key has been revoked since it was admitted."""
    if not callers.is_unrevoked(db, key.id):
        raise AccessEnded(_REVOKED)


def acting_as(db: Database, key: Key) -> Database:
    """Return a database on which a transaction commits only while the key stands, and else raises `AccessEnded`.

    So once a revocation has been answered, the key changes nothing more, however long its request had waited.
    """

    def require_key(tx: Transaction) -> None:
        if not keys.hold_unrevoked(tx, key.id):
            raise AccessEnded(_REVOKED)

    return db.checked_by(require_key)
