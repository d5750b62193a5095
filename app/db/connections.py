"""Opening a connection: to which of a URL's hosts, and under which settings."""

import re
from collections.abc import Mapping
from typing import Any, Self

import psycopg
from psycopg.abc import ConnMapping
from psycopg.conninfo import conninfo_attempts, conninfo_to_dict, make_conninfo

# Either end then gives up within a minute on a machine that has vanished, and the server frees a grid's lock.
_KEEPALIVES = {"keepalives_idle": 30, "keepalives_interval": 10, "keepalives_count": 3}
_DEFAULTS: ConnMapping = {
    "connect_timeout": 5,
    "application_name": "gridrate",
    "tcp_user_timeout": 60_000,
    **_KEEPALIVES,
}

# The driver parses and quotes by these. PgBouncer keeps them for each client, as it does no other setting.
_FORMATS = {"datestyle": "'ISO, MDY'", "timezone": "'UTC'", "standard_conforming_strings": "on"}
_SETTINGS = {
    # Postgres's defaults, which an outside server may have changed.
    "intervalstyle": "postgres",
    "extra_float_digits": "1",
    "bytea_output": "hex",
    "array_nulls": "on",
    "client_min_messages": "notice",
    # A new day or grid is never in the planner's statistics. It expects one row there, so any index on the grid
    # looks as good as the right one, and a sort looks free. With sorts and bitmap scans as a last resort, a
    # query's ORDER BY decides its index.
    "enable_sort": "off",
    "enable_incremental_sort": "off",
    "enable_bitmapscan": "off",
    "jit": "off",
}
_SESSION_ONLY = {
    "default_transaction_isolation": "'read committed'",
    **{f"tcp_{name}": str(value) for name, value in _KEEPALIVES.items()},
}
_ABOUT_THE_SERVER = """
    SELECT pg_backend_pid(), current_setting('transaction_read_only') = 'on', current_setting('synchronous_commit')
"""


class CannotOpen(Exception):
    """The database cannot be used as configured. The message says what would mend it."""


class NoPrimary(psycopg.OperationalError):
    """Every server that answers is a standby, or is set to take no writes."""


class Connection(psycopg.Connection[Any]):
    """A connection under gridrate's settings.

    One that is `pooled` leads to a pooler such as PgBouncer, which may give each transaction another session. Nothing
    is then left in a session, and each transaction must begin with `local_settings`.
    """

    address: str
    pooled: bool
    local_settings: str

    @classmethod
    def to(cls, address: str, *, read_only: bool, settings: Mapping[str, str]) -> Self:
        """Connect to one host. Unless `read_only`, raises `NoPrimary` if it takes no writes."""
        # No prepared statements: a plan made while a table was small would outlive a large upload.
        connection = cls.connect(address, prepare_threshold=None)
        try:
            connection.address = address
            connection._configure(read_only, _SETTINGS | dict(settings))
        except BaseException:
            connection.close()
            raise
        return connection

    def _configure(self, read_only: bool, settings: dict[str, str]) -> None:
        self.isolation_level, self.read_only = psycopg.IsolationLevel.READ_COMMITTED, read_only or None
        [(process, takes_no_writes, synchronous_commit)] = self.execute(_ABOUT_THE_SERVER)
        if takes_no_writes and not read_only:
            raise NoPrimary(f"{self.info.host}:{self.info.port} takes no writes")
        if synchronous_commit == "off":  # a crash would lose writes that were acknowledged
            settings["synchronous_commit"] = "on"
        self.pooled = process != self.info.backend_pid  # a pooler makes up the one that it announces
        self.local_settings = _set("LOCAL", settings)
        self.execute(_set("SESSION", _FORMATS if self.pooled else _FORMATS | settings | _SESSION_ONLY))
        self.commit()

    def commit(self) -> None:
        """Commit, and raise `OperationalError` if the wait for a synchronous standby was cancelled.

        Postgres reports such a commit as a success, with a warning, though a failover would lose it.
        """
        sources = []

        def note(notice: psycopg.errors.Diagnostic) -> None:
            sources.append(notice.source_function)  # the text is translated, and the code is that of any warning

        self.add_notice_handler(note)
        try:
            super().commit()
        finally:
            self.remove_notice_handler(note)
        if "SyncRepWaitForLSN" in sources:
            raise psycopg.OperationalError("the primary has committed, but no standby has confirmed it")


class Servers:
    """The hosts that a URL names. A writer connects to the primary among them, and a reader prefers a standby."""

    def __init__(self, url: str, *, read_only: bool) -> None:
        self._parameters: ConnMapping = {**_DEFAULTS, **_parsed(url), "client_encoding": "UTF8"}
        self._read_only = read_only
        self._last_primary: str | None = None
        self.conninfo = make_conninfo("", **self._parameters)

    def connect(self, **settings: str) -> Connection:
        """Connect to the first host that will do, with further settings. Raises `OperationalError` if none does."""
        errors = []
        for address in self._addresses():
            try:
                connection = Connection.to(address, read_only=self._read_only, settings=settings)
            except psycopg.OperationalError as error:
                errors.append(error)
            else:
                self._last_primary = None if self._read_only else address
                return connection
        kind = NoPrimary if all(isinstance(error, NoPrimary) for error in errors) else psycopg.OperationalError
        raise kind("; ".join(dict.fromkeys(map(_cause, errors))))

    def _addresses(self) -> list[str]:
        """Return a connection string for each host, in the order in which to try them."""
        parameters = dict(self._parameters)
        if self._read_only and "," in f"{parameters.get('host')}{parameters.get('hostaddr')}":
            parameters.setdefault("target_session_attrs", "prefer-standby")
        elif not self._read_only and "host" in parameters:
            # Each host is asked instead. libpq goes by the greeting, which a pooler repeats after a promotion.
            parameters["target_session_attrs"] = "any"
        addresses = [make_conninfo("", **attempt) for attempt in conninfo_attempts(parameters)]
        # After a failover, the old primary's host may take the whole timeout not to answer, or may come back.
        return sorted(addresses, key=lambda address: address != self._last_primary)


async def configure_for_queue(connection: psycopg.AsyncConnection[Any], *, pooled: bool) -> None:
    """Set up one of the connections on which a worker takes jobs and reports on them.

    Each of those steps is one statement, and commits by itself. In a transaction, a worker that froze or was cut off
    in mid-step would keep its locks, and no other could start.
    """
    await connection.set_autocommit(True)
    if pooled:
        connection.prepare_threshold = None
    await connection.execute(_set("SESSION", _FORMATS if pooled else _FORMATS | _SESSION_ONLY))
    if await (await connection.execute("SHOW default_transaction_isolation")).fetchone() != ("read committed",):
        # At a stricter level, workers would fail each other's steps. Behind a pooler, only BEGIN can choose one.
        await connection.set_autocommit(False)
        await connection.set_isolation_level(psycopg.IsolationLevel.READ_COMMITTED)


def _set(scope: str, settings: Mapping[str, str]) -> str:
    return ";".join(f"SET {scope} {name} = {value}" for name, value in settings.items())


def _cause(error: psycopg.OperationalError) -> str:
    """Return the first line of the driver's message, without its preamble."""
    return " ".join(str(error).partition("\n")[0].removeprefix("connection failed: ").split())


def _parsed(url: str) -> ConnMapping:
    url = re.sub(r"^postgresql\+\w+://", "postgresql://", url)  # SQLAlchemy's spelling names a driver
    try:
        return conninfo_to_dict(url)
    except psycopg.ProgrammingError:
        # The driver's own message could quote the password.
        raise CannotOpen(
            "GRIDRATE_DATABASE_URL is not a Postgres URL. Write it as postgresql://USER:PASSWORD@HOST:PORT/NAME, "
            "with any special characters in the password percent-encoded."
        ) from None
