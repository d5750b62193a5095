"""Backups of the embedded database, in pg_dump's custom format, which any later Postgres can restore too."""

import os
import subprocess
import tempfile
from pathlib import Path

import sqlalchemy as sa

from app.db.connections import CannotOpen
from app.db.database import Database
from app.db.embedded import CLUSTER, EmbeddedPostgres, has_cluster
from app.db.migrate import migrate
from app.db.postgres_programs import installed_programs


def dump(db: Database, file: Path) -> None:
    """Write a backup that only its owner can read. It takes the name only once it is whole and on disk."""
    try:
        with tempfile.TemporaryDirectory(dir=file.parent, prefix=f".{file.name}.") as folder:
            draft = Path(folder, "draft").absolute()
            draft.touch(mode=0o600)
            _run("pg_dump", "--format=custom", f"--file={draft}", f"--dbname={db.conninfo}")
            draft.replace(file)
    except OSError as error:
        raise CannotOpen(f"{file} cannot be written ({error.strerror}). Choose another place.") from error


def restore(file: Path, data_dir: Path) -> None:
    """Restore into a cluster of its own, and move that into the data folder only if all went well."""
    data_dir = data_dir.expanduser()
    if has_cluster(data_dir):
        raise CannotOpen(
            f"{data_dir} already holds a database. Move it aside, or set GRIDRATE_DATA_DIR to a new folder."
        )
    try:
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=data_dir, prefix="restoring-") as folder:
            with EmbeddedPostgres(Path(folder)) as server:
                _load(file, Database(server.url))
            Path(folder, CLUSTER).rename(data_dir / CLUSTER)
    except OSError as error:
        raise CannotOpen(
            f"{data_dir} cannot be written ({error.strerror}). Set GRIDRATE_DATA_DIR to another."
        ) from error


def _load(file: Path, db: Database) -> None:
    try:
        options = ("--single-transaction", "--no-owner", "--no-privileges", f"--dbname={db.conninfo}")
        _run("pg_restore", *options, str(file.absolute()))
        if not sa.inspect(db.engine).has_table("tariff_sets"):
            raise CannotOpen(f"{file} is not a backup of gridrate. Give a file that gridrate backup wrote.")
        migrate(db)
    finally:
        db.close()


def _run(program: str, *arguments: str) -> None:
    command = [str(installed_programs() / program), *arguments]
    done = subprocess.run(command, env={"PATH": os.defpath}, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise CannotOpen(f"{done.stderr.strip()}\nNothing was changed.")
