"""What every command does first: read the settings, open the database, and turn failures into messages."""

import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Annotated, NoReturn

import typer
from pydantic import ValidationError

from app.db.connections import CannotOpen, NoPrimary
from app.db.database import OUTAGES, Database
from app.db.embedded import EmbeddedPostgres, has_cluster
from app.db.migrate import check_schema, migrate
from app.domain.errors import Refusal
from app.domain.grids import Grid
from app.logs import configure_logs
from app.services.administration import grids
from app.services.paging import Window
from app.settings import Settings

GridOption = Annotated[str | None, typer.Option(help="Needed when there are several grids.")]


@dataclass(frozen=True)
class Opened:
    """The settings and the open database. `embedded` is None if the server is an outside one."""

    settings: Settings
    db: Database
    embedded: EmbeddedPostgres | None


def fail(message: str) -> NoReturn:
    """Print the message to standard error, and exit with 1."""
    typer.echo(f"gridrate: {message}", err=True)
    raise typer.Exit(1)


def read_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        fault = error.errors()[0]
        fail(f"GRIDRATE_{str(fault['loc'][0]).upper()} is not usable: {fault['msg'].removeprefix('Value error, ')}.")


@contextmanager
def exit_on_failure() -> Iterator[None]:
    """End the command with a message, not a traceback, on a failure that its user can mend.

    SIGTERM raises `SystemExit` inside the block, so that clean-up runs.
    """
    before = signal.signal(signal.SIGTERM, _terminated)
    try:
        yield
    except (CannotOpen, Refusal) as error:
        fail(str(error))
    except OUTAGES as error:
        fail(_advice(getattr(error, "orig", error)))
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def opened(
    settings: Settings | None = None, *, migrated: bool = True, create: bool = True, read_only: bool = False
) -> Iterator[Opened]:
    """Open and migrate the configured database, and close it however the command ends.

    Without `create`, a data folder that holds no database is an error. If `read_only`, the schema is only checked.
    """
    settings = settings or read_settings()
    configure_logs(settings.log_level, settings.admin_key)
    with exit_on_failure(), ExitStack() as stack:
        if settings.database_url:
            embedded, url = None, settings.database_url.get_secret_value()
        elif create or has_cluster(settings.data_dir):
            embedded = stack.enter_context(EmbeddedPostgres(settings.data_dir))
            url = embedded.url
        else:
            fail(f"There is no database in {settings.data_dir}. Set GRIDRATE_DATA_DIR or GRIDRATE_DATABASE_URL.")
        db = Database(url, read_only=read_only)
        stack.callback(db.close)
        if read_only:
            check_schema(db)
        elif migrated:
            migrate(db)
        yield Opened(settings, db, embedded)


def chosen_grid(db: Database, name: str | None) -> Grid:
    """Return the grid that `--grid` names, or the only one."""
    if name is not None:
        return grids.grid_named(db, name)
    found = list(grids.list_grids(db, Window()))
    if not found:
        fail("There is no grid yet. An admin creates one with PUT /v1/grids/{grid}.")
    if len(found) > 1:
        fail(f"Choose one with --grid: {', '.join(grid.name for grid in found)}.")
    return found[0]


def _advice(outage: BaseException) -> str:
    """Return one line that says why there is no connection, and what to check."""
    cause = " ".join(str(outage).split())
    if isinstance(outage, NoPrimary):
        return (
            f"The database is a standby, or is set to be read-only ({cause}). "
            "Name the primary in GRIDRATE_DATABASE_URL. On a standby, only gridrate serve --read-only runs."
        )
    if "FATAL:" in cause:
        return (
            f"The database refuses the connection. Check the user, password and name in GRIDRATE_DATABASE_URL: {cause}"
        )
    return f"The database does not answer. Check GRIDRATE_DATABASE_URL, and that its server runs: {cause}"


def _terminated(number: int, _frame: object) -> NoReturn:
    signal.signal(number, signal.SIG_IGN)  # a second one must not cut the clean-up short
    sys.exit(128 + number)
