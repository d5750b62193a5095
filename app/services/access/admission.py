"""Authenticating callers, with rate limits on each key's requests and on each address's wrong keys."""

import threading
from collections import Counter, OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime

from app.db import callers, keys
from app.db.database import Database, Transaction
from app.domain.access import Key, Role, digest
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
    """A valid key, and the grid that it asked about, if that exists. Its role has not been checked yet."""

    key: Key
    grid: Grid | None


class Gate:
    """Authenticates keys and enforces the rate limits, in fixed windows of a minute.

    The counts are kept in this process's memory, so a request costs no write.
    """

    def __init__(self, db: Database, limits: Limits) -> None:
        self._db, self._limits = db, limits
        self._lock = threading.Lock()
        self._minute = 0
        self._requests: Counter[bytes] = Counter()
        self._failures: Counter[str] = Counter()
        self._good: OrderedDict[bytes, None] = OrderedDict()
        self._admins: dict[bytes, int] = {}

    def admit(self, secret: str, address: str, *, grid_name: str | None = None, now: datetime) -> Caller:
        """Return the caller who holds this secret, or raise `Unauthenticated` or `TooOften`."""
        offered = digest(secret)
        self._enforce_limits(offered, address, now)
        key, grid = callers.look_up(self._db, offered, grid_name)
        with self._lock:
            self._good.pop(offered, None)
            if key is None or key.revoked_at:
                self._failures[address] += 1
                self._admins.pop(offered, None)
                raise Unauthenticated("This key is unknown or has been revoked. Ask the grid's operator for a new one.")
            self._requests[offered] += 1
            self._good[offered] = None
            if len(self._good) > _KEYS_REMEMBERED:
                self._good.popitem(last=False)
        return Caller(key, grid)

    def remember_admins(self) -> None:
        """Note which admin keys stand, for `remembered_admin`."""
        self._admins = callers.admins(self._db)

    def remembered_admin(self, secret: str, address: str, *, now: datetime) -> Caller | None:
        """Return the caller if the secret was an admin's key when they were last noted. It needs no database."""
        offered = digest(secret)
        self._enforce_limits(offered, address, now)
        if (key_id := self._admins.get(offered)) is not None:
            return Caller(Key(key_id, Role.ADMIN, None, None, None, now, None), None)
        with self._lock:
            self._failures[address] += 1
        return None

    @contextmanager
    def trying(self, secret: str, address: str, *, now: datetime) -> Iterator[None]:
        """Hold the check of a secret that is no key to the limit on wrong keys. It fails by `Unauthenticated`."""
        self._enforce_limits(digest(secret), address, now)
        try:
            yield
        except Unauthenticated:
            with self._lock:
                self._failures[address] += 1
            raise

    def _enforce_limits(self, offered: bytes, address: str, now: datetime) -> None:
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
    """Return a database whose transactions raise `AccessEnded`, and do not commit, once the key is revoked.

    So once a revocation has been answered, the key changes nothing more, however long its request had waited.
    """

    def require_key(tx: Transaction) -> None:
        if not keys.hold_unrevoked(tx, key.id):
            raise AccessEnded(_REVOKED)

    return db.checked_by(require_key, key.id)
