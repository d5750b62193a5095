"""Connections and transactions."""

import copy
import re
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, Self, TypeAlias, cast

import psycopg
import sqlalchemy as sa
from psycopg.conninfo import conninfo_to_dict, make_conninfo

Transaction: TypeAlias = sa.Connection

# What the driver, or SQLAlchemy around it, raises when the server is away or every connection is busy.
OUTAGES = (psycopg.OperationalError, sa.exc.OperationalError, sa.exc.TimeoutError)
# Whatever they raise for the server, an outage or not.
FAILURES = (psycopg.Error, sa.exc.DBAPIError, sa.exc.TimeoutError)

_DIALECT = "postgresql+psycopg://"
_KEEPALIVES = {"keepalives_idle": 30, "keepalives_interval": 10, "keepalives_count": 3}


class CannotOpen(Exception):
    """The database cannot be used as configured. The message says what would mend it."""


class Lookup:
    """A query for at most one row, by keys, that is asked so often that it is compiled and planned only once."""

    def __init__(self, query: sa.Select[*tuple[Any, ...]]) -> None:
        compiled = query.compile(dialect=sa.create_engine(_DIALECT).dialect)
        self.sql, self.constants = str(compiled).encode(), compiled.params or {}


class Database:
    """Connections to one Postgres database."""

    def __init__(self, url: str) -> None:
        self.conninfo = _conninfo(url)
        self.engine = sa.create_engine(
            _DIALECT,
            creator=self._connect,
            pool_size=10,
            max_overflow=10,
            pool_pre_ping=True,
            hide_parameters=True,
            isolation_level="READ COMMITTED",
        )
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
        """Commit all that the block writes, or nothing."""
        with self.engine.begin() as tx:
            yield tx.execution_options(key_id=self.key_id)
            if self._before_commit:
                self._before_commit(tx)

    @contextmanager
    def snapshot(self) -> Iterator[Transaction]:
        """Read the database as it stood at one moment, however many queries that takes."""
        with self.engine.connect() as tx:
            yield tx.execution_options(isolation_level="REPEATABLE READ")

    def look_up(self, lookup: Lookup, **keys: object) -> tuple[Any, ...] | None:
        """Read one row in one round trip. A pooled connection is not tested first, but replaced if it has died."""
        with closing(self._lookups.connect()) as pooled:
            try:
                return _row(pooled, lookup, keys)
            except psycopg.OperationalError:
                pooled.invalidate()
        self._lookups.dispose()
        with closing(self._lookups.connect()) as pooled:
            return _row(pooled, lookup, keys)

    def close(self) -> None:
        self.engine.dispose()
        self._lookups.dispose()

    def _connect(self) -> psycopg.Connection[Any]:
        # No prepared statements: a plan made while a table was small would outlive a large upload.
        connection = psycopg.connect(self.conninfo, prepare_threshold=None)
        # A new day or grid is never in the planner's statistics. It expects one row there, so any index on the grid
        # looks as good as the right one, and a sort looks free. With sorts and bitmap scans as a last resort, a
        # query's ORDER BY decides its index.
        connection.execute("SET enable_sort = off; SET enable_incremental_sort = off; SET enable_bitmapscan = off")
        connection.execute("SET jit = off; SET timezone = 'UTC'")
        # The server then frees a grid's lock within a minute, should the machine that holds it vanish.
        connection.execute("".join(f"SET tcp_{name} = {value};" for name, value in _KEEPALIVES.items()))
        connection.commit()
        return connection

    def _connect_for_lookups(self) -> Any:
        connection = self._connect()
        connection.autocommit = True
        # A plan that may use nothing but indexes stays good however the tables grow, so here it can be kept.
        connection.execute("SET enable_seqscan = off; SET plan_cache_mode = force_generic_plan")
        connection.prepare_threshold = 0
        return connection


def _row(pooled: sa.PoolProxiedConnection, lookup: Lookup, keys: dict[str, object]) -> tuple[Any, ...] | None:
    connection = cast(psycopg.Connection[tuple[Any, ...]], pooled.driver_connection)
    return connection.execute(lookup.sql, lookup.constants | keys, binary=True).fetchone()


def driver(tx: Transaction) -> psycopg.Connection[Any]:
    """Return the psycopg connection under a transaction, for what SQLAlchemy does not offer."""
    return cast(psycopg.Connection[Any], tx.connection.driver_connection)


def _conninfo(url: str) -> str:
    url = re.sub(r"^postgresql\+\w+://", "postgresql://", url)  # SQLAlchemy's spelling names a driver
    try:
        given = conninfo_to_dict(url)
    except psycopg.ProgrammingError:
        # The driver's own message could quote the password.
        raise CannotOpen(
            "GRIDRATE_DATABASE_URL is not a Postgres URL. Write it as postgresql://USER:PASSWORD@HOST:PORT/NAME, "
            "with any special characters in the password percent-encoded."
        ) from None
    return make_conninfo(
        "", **{"connect_timeout": 5, "application_name": "gridrate", "client_encoding": "UTF8", **_KEEPALIVES, **given}
    )
