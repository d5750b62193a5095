"""Bringing a database's schema up to this release."""

from functools import cache
from importlib.resources import files

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory

from app.db import privileges
from app.db.connections import CannotOpen
from app.db.database import Database, Transaction

OLDEST_SERVER = 15
_LOCK = int.from_bytes(b"gridrate")


def alembic_config(tx: Transaction | None) -> Config:
    config = Config(attributes={"connection": tx})
    config.set_main_option("script_location", str(files("app.migrations")).replace("%", "%%"))
    return config


def migrate(db: Database, to: str = "head") -> None:
    """Apply what is missing, in one transaction. Of several processes, one does the work and the others wait."""
    with db.transaction() as tx:
        _check_server(tx)
        tx.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCK)))
        privileges.require_access(tx, writes=True)
        if _revision(tx) != _revisions()[0]:
            privileges.require_ownership(tx)
            command.upgrade(alembic_config(tx), to)


def check_schema(db: Database) -> None:
    """Raise `CannotOpen` unless the database has this release's schema, and the role may use it."""
    with db.snapshot() as tx:
        _check_server(tx)
        privileges.require_access(tx, writes=not db.read_only)
        if not db.read_only and tx.scalar(sa.text("SHOW transaction_read_only")) == "on":
            raise CannotOpen("The database has become a standby, or has been set to be read-only.")
        if (found := _revision(tx)) != (wanted := _revisions()[0]):
            has = f"the schema revision {found}" if found else "no schema"
            raise CannotOpen(
                f"The database has {has}, and this gridrate needs {wanted}. Run gridrate migrate on the primary."
            )


def is_ours(name: str | None, kind: str, _parents: object) -> bool:
    """Tell Alembic's autogenerate to leave Procrastinate's tables alone."""
    return not (kind == "table" and name is not None and name.startswith("procrastinate_"))


@cache
def _revisions() -> list[str]:
    """Return the revisions that this release knows, the newest first."""
    return [known.revision for known in ScriptDirectory.from_config(alembic_config(None)).walk_revisions()]


def _revision(tx: Transaction) -> str | None:
    """Return the database's revision, if it has one. Raises `CannotOpen` if this release does not know it."""
    if tx.scalar(sa.text("SELECT to_regclass('alembic_version')")) is None:
        return None
    current: str | None = tx.scalar(sa.text("SELECT version_num FROM alembic_version"))
    if current and current not in _revisions():
        raise CannotOpen(
            f"The database has the schema revision {current}, which this gridrate does not know. "
            "Upgrade gridrate, or give it a database of its own."
        )
    return current


def _check_server(tx: Transaction) -> None:
    major = int(tx.execute(sa.text("SHOW server_version_num")).scalar_one()) // 10_000
    if major < OLDEST_SERVER:
        raise CannotOpen(f"The server runs Postgres {major}. Use Postgres {OLDEST_SERVER} or later.")
    if (encoding := tx.scalar(sa.text("SHOW server_encoding"))) != "UTF8":
        raise CannotOpen(f"The database's encoding is {encoding}. Create one with ENCODING 'UTF8'.")
