"""Connections and transactions."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias, cast

import psycopg
import sqlalchemy as sa
from psycopg.conninfo import conninfo_to_dict, make_conninfo

Transaction: TypeAlias = sa.Connection

# What the driver, or SQLAlchemy around it, raises when the server is away or every connection is busy.
OUTAGES = (psycopg.OperationalError, sa.exc.OperationalError, sa.exc.TimeoutError)


class CannotOpen(Exception):
    """The database cannot be used as configured. The message says what would mend it."""


class Database:
    """A pool of connections to one Postgres database."""

    def __init__(self, url: str) -> None:
        self.conninfo = _conninfo(url)
        self.engine = sa.create_engine(
            "postgresql+psycopg://",
            creator=self._connect,
            pool_size=10,
            max_overflow=10,
            pool_pre_ping=True,
            hide_parameters=True,
            isolation_level="READ COMMITTED",
        )

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        """Commit all that the block writes, or nothing."""
        with self.engine.begin() as tx:
            yield tx

    @contextmanager
    def snapshot(self) -> Iterator[Transaction]:
        """Read the database as it stood at one moment, however many queries that takes."""
        with self.engine.connect() as tx:
            yield tx.execution_options(isolation_level="REPEATABLE READ")

    def close(self) -> None:
        self.engine.dispose()

    def _connect(self) -> psycopg.Connection[Any]:
        # No prepared statements: a plan made while a table was small would outlive a large upload.
        connection = psycopg.connect(self.conninfo, prepare_threshold=None)
        # No bitmap scans: they lose the index's order, so each page of a list would sort all the rest of it.
        connection.execute("SET enable_bitmapscan = off; SET jit = off; SET timezone = 'UTC'")
        connection.commit()
        return connection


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
        "", **{"connect_timeout": 5, "application_name": "gridrate", "client_encoding": "UTF8", **given}
    )
