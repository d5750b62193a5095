"""Commands that look after the database."""

from datetime import UTC, datetime

import typer

from app.commands.startup import opened
from app.domain.access import Role
from app.services import keys


def migrate() -> None:
    """Bring the database's schema up to this release."""
    with opened():
        typer.echo("The database is up to date.")


def admin_key() -> None:
    """Issue a new admin key and print it: the way back in when the last one is lost."""
    with opened() as service:
        typer.echo(keys.issue(service.db, Role.ADMIN, None, label="gridrate admin-key", now=datetime.now(UTC)).secret)
