"""Pools of connections, and transactions."""

import copy
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, Self, TypeAlias, cast

import psycopg
import sqlalchemy as sa

from app.db.connections import Connection, Servers
from app.domain.errors import ReadOnly

Transaction: TypeAlias = sa.Connection

# The server has ceased to be the primary, or has ended the session. The driver does not count these as operational.
_CUT_OFF = (psycopg.errors.ReadOnlySqlTransaction, psycopg.errors.IdleInTransactionSessionTimeout)
# What the driver, or SQLAlchemy around it, raises when the server is away or every connection is busy.
OUTAGES = (psycopg.OperationalError, *_CUT_OFF, sa.exc.OperationalError, sa.exc.TimeoutError)
# Whatever they raise for the server, an outage or not.
FAILURES = (psycopg.Error, sa.exc.DBAPIError, sa.exc.TimeoutError)

_DIALECT = "postgresql+psycopg://"


class Lookup:
    """A query for at most one row, by keys, that is asked so often that it is compiled and planned only once."""

    def __init__(self, query: sa.Select[*tuple[Any, ...]]) -> None:
        compiled = query.compile(dialect=sa.create_engine(_DIALECT).dialect)
        self.sql, self.constants = str(compiled).encode(), compiled.params or {}


class Database:
    """Connections to one Postgres database: on its primary or, if `read_only`, on a standby by preference."""

    def __init__(self, url: str, *, read_only: bool = False) -> None:
        self.read_only = read_only
        self.servers = Servers(url, read_only=read_only)
        self.conninfo = self.servers.conninfo
        self.engine = sa.create_engine(
            _DIALECT,
            creator=lambda: self.servers.connect(),
            pool_size=10,
            max_overflow=10,
            pool_pre_ping=True,
            hide_parameters=True,
            isolation_level="READ COMMITTED",
        )
        sa.event.listen(self.engine, "handle_error", _outage_if_cut_off)
        # Their own, so that keys and rates are still answered while long work holds all of the above.
        self._lookups = sa.QueuePool(self._connect_for_lookups, pool_size=4, max_overflow=0, reset_on_return=None)
        self._before_commit: Callable[[Transaction], None] | None = None
        self.key_id: int | None = None

    def checked_by(self, before_commit: Callable[[Transaction], None], key_id: int) -> Self:
        """Return the same connections for one key, with a last step in each transaction that may refuse it."""
        checked = copy.copy(self)
        checked._before_commit, checked.key_id = before_commit, key_id
        return checked

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        """Commit all that the block writes, or nothing. Raises `ReadOnly` if this process may not write."""
        if self.read_only:
            raise ReadOnly
        with self.engine.begin() as tx:
            yield _under_settings(tx.execution_options(key_id=self.key_id))
            if self._before_commit:
                self._before_commit(tx)

    @contextmanager
    def snapshot(self) -> Iterator[Transaction]:
        """Read the database as it stood at one moment, however many queries that takes."""
        with self.engine.connect() as tx:
            yield _under_settings(tx.execution_options(isolation_level="REPEATABLE READ"))

    def look_up(self, lookup: Lookup, **keys: object) -> tuple[Any, ...] | None:
        """Read one row in one round trip. A connection is not tested first, but replaced if it has died."""
        with closing(self._lookups.connect()) as lent:
            try:
                return _row(lent, lookup, keys)
            except psycopg.OperationalError:
                lent.invalidate()
        self._lookups.dispose()
        with closing(self._lookups.connect()) as lent:
            return _row(lent, lookup, keys)

    def close(self) -> None:
        self.engine.dispose()
        self._lookups.dispose()

    def _connect_for_lookups(self) -> Any:
        # A plan that may use nothing but indexes stays good however the tables grow, so here it can be kept.
        connection = self.servers.connect(enable_seqscan="off", plan_cache_mode="force_generic_plan")
        connection.autocommit = True
        connection.prepare_threshold = None if connection.pooled else 0
        return connection


def driver(tx: Transaction) -> Connection:
    """Return the psycopg connection under a transaction, for what SQLAlchemy does not offer."""
    return cast(Connection, tx.connection.driver_connection)


def _under_settings(tx: Transaction) -> Transaction:
    if (connection := driver(tx)).pooled:
        tx.exec_driver_sql(connection.local_settings)
    return tx


def _row(lent: sa.PoolProxiedConnection, lookup: Lookup, keys: dict[str, object]) -> tuple[Any, ...] | None:
    connection = cast(Connection, lent.driver_connection)
    try:
        if connection.pooled:
            connection.execute(f"BEGIN ISOLATION LEVEL READ COMMITTED; {connection.local_settings}")
        return connection.execute(lookup.sql, lookup.constants | keys, binary=True).fetchone()
    finally:
        if connection.pooled and not connection.closed:
            connection.rollback()


def _outage_if_cut_off(context: sa.engine.ExceptionContext) -> None:
    """Raise an outage in place of one of `_CUT_OFF`, and have the pool look for the primary again."""
    if isinstance(error := context.original_exception, _CUT_OFF):
        context.is_disconnect = True
        raise sa.exc.OperationalError(None, None, error)
