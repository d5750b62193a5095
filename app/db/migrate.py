"""Bringing a database's schema up to this release."""

from importlib.resources import files

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from app.db.database import CannotOpen, Database, Transaction

OLDEST_SERVER = 15
_LOCK = int.from_bytes(b"gridrate")


def alembic_config(tx: Transaction) -> Config:
    config = Config(attributes={"connection": tx})
    config.set_main_option("script_location", str(files("app.migrations")).replace("%", "%%"))
    return config


def migrate(db: Database, to: str = "head") -> None:
    """Apply what is missing, in one transaction. Of several processes, one does the work and the others wait."""
    with db.transaction() as tx:
        _check_server(tx)
        tx.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCK)))
        config = alembic_config(tx)
        current = MigrationContext.configure(tx).get_current_revision()
        if current and current not in {
            known.revision for known in ScriptDirectory.from_config(config).walk_revisions()
        }:
            raise CannotOpen(
                f"The database has the schema revision {current}, which this gridrate does not know. "
                "Upgrade gridrate, or give it a database of its own."
            )
        command.upgrade(config, to)


def is_ours(name: str | None, kind: str, _parents: object) -> bool:
    """Tell Alembic's autogenerate to leave Procrastinate's tables alone."""
    return not (kind == "table" and name is not None and name.startswith("procrastinate_"))


def _check_server(tx: Transaction) -> None:
    major = int(tx.execute(sa.text("SHOW server_version_num")).scalar_one()) // 10_000
    if major < OLDEST_SERVER:
        raise CannotOpen(f"The server runs Postgres {major}. Use Postgres {OLDEST_SERVER} or later.")
    if (encoding := tx.scalar(sa.text("SHOW server_encoding"))) != "UTF8":
        raise CannotOpen(f"The database's encoding is {encoding}. Create one with ENCODING 'UTF8'.")
