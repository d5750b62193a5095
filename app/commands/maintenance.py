"""Commands that look after the database."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from app.commands.startup import exit_on_failure, fail, opened, read_settings
from app.db import backups
from app.domain.access import Role
from app.services.access import keys
from app.services.administration import grids
from app.services.intake.verification import upload_faults
from app.services.paging import Window
from app.services.settlement import verification
from app.settings import Settings


def migrate() -> None:
    """Bring the database's schema up to this release."""
    with opened():
        typer.echo("The database is up to date.")


def admin_key() -> None:
    """Issue a new admin key and print it: the way back in when the last one is lost."""
    with opened(create=False) as service:
        typer.echo(keys.issue(service.db, Role.ADMIN, None, label="gridrate admin-key", now=datetime.now(UTC)).secret)


def verify(grid: Annotated[str | None, typer.Option(help="Check only this grid.")] = None) -> None:
    """Recompute every day from the stored readings and prices, and report any disagreement. Exits with 1 on one."""
    with opened(create=False) as service:
        chosen = [grids.grid_named(service.db, grid)] if grid else list(grids.list_grids(service.db, Window()))
        strays = [] if grid else verification.stray_faults(service.db)
        for fault in strays:
            typer.echo(fault)
        disagreements = len(strays)
        for each in chosen:
            report = verification.verify(service.db, each)
            faults = [*upload_faults(service.db, each), *report.faults]
            for fault in faults:
                typer.echo(f"{each.name}: {fault}")
            disagreements += len(faults)
            typer.echo(f"{each.name}: checked {report.closed_days} closed and {report.open_days} open days.")
    if disagreements:
        fail(f"Found {disagreements} disagreement(s).")
    typer.echo("No disagreements.")


def backup(
    file: Annotated[Path, typer.Argument(dir_okay=False)],
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Copy the embedded database, as it stands at one moment, to a file. The service may keep running."""
    if file.exists() and not force:
        fail(f"{file} exists. Choose another name, or pass --force.")
    # Not migrated: a backup taken before an upgrade must hold what the older release wrote.
    with opened(_embedded_settings("pg_dump"), migrated=False, create=False) as service:
        backups.dump(service.db, file)
    typer.echo(f"Wrote {file} ({file.stat().st_size:,} bytes).")


def restore(file: Annotated[Path, typer.Argument(exists=True, dir_okay=False)]) -> None:
    """Make an embedded database from a backup, in a data folder that has none. Nothing is ever overwritten."""
    settings = _embedded_settings("pg_restore")
    with exit_on_failure():
        backups.restore(file, settings.data_dir)
    typer.echo(f"Restored {file} into {settings.data_dir}. Check it with: gridrate verify")


def _embedded_settings(tool: str) -> Settings:
    settings = read_settings()
    if settings.database_url:
        fail(f"This command is for the embedded database. With GRIDRATE_DATABASE_URL set, use your server's {tool}.")
    return settings
