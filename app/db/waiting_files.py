"""Files that wait to be stored, kept where every process can reach them.

A file waits either for a job, or for the person who sent it through the pages to confirm it. Its bytes are kept in
parts, so that it is never in memory whole.
"""

from datetime import datetime
from functools import partial
from typing import BinaryIO

import sqlalchemy as sa

from app.db.bulk import fetch_rows
from app.db.database import Transaction
from app.db.tables import waiting_file_parts as parts
from app.db.tables import waiting_files as files
from app.domain.access import Key
from app.domain.grids import Grid

PART_BYTES = 2**22


def add_for_job(tx: Transaction, grid: Grid, job_id: int, source: BinaryIO) -> int:
    """Keep a file for as long as its job's row in `upload_jobs`, and return its id."""
    return _add(tx, source, grid_id=grid.id, job_id=job_id)


def add_for_sender(tx: Transaction, grid: Grid, key: Key, name: str, source: BinaryIO, expires_at: datetime) -> int:
    """Keep a file for the key that sent it, and return its id."""
    return _add(tx, source, grid_id=grid.id, key_id=key.id, name=name, expires_at=expires_at)


def of_job(tx: Transaction, grid: Grid, job_id: int) -> int | None:
    """Return the id of the job's file, if it still waits."""
    return tx.scalar(sa.select(files.c.id).filter_by(grid_id=grid.id, job_id=job_id))


def name_of(tx: Transaction, grid: Grid, key: Key, file_id: int, now: datetime) -> str | None:
    """Return the file's name, if this key sent it and it has not expired."""
    return tx.scalar(sa.select(files.c.name).where(_sent(grid, key), files.c.id == file_id, files.c.expires_at > now))


def copy_to(tx: Transaction, file_id: int, target: BinaryIO) -> None:
    """Write the file's bytes to `target`, a part at a time."""
    query, position = sa.select(parts.c.bytes).filter_by(file_id=file_id), 0
    while rows := fetch_rows(tx, query.filter_by(position=position)):
        target.write(rows[0][0])
        position += 1


def delete_for_job(tx: Transaction, grid: Grid, job_id: int) -> None:
    tx.execute(sa.delete(files).filter_by(grid_id=grid.id, job_id=job_id))


def delete_for_sender(tx: Transaction, grid: Grid, key: Key, file_id: int) -> None:
    tx.execute(sa.delete(files).where(_sent(grid, key), files.c.id == file_id))


def delete_unconfirmed(tx: Transaction, grid: Grid) -> None:
    """Delete all of a grid's files that wait for their senders."""
    tx.execute(sa.delete(files).filter_by(grid_id=grid.id, job_id=None))


def keep_newest(tx: Transaction, grid: Grid, key: Key, how_many: int) -> None:
    """Delete all but the newest files that this key has sent."""
    older = sa.select(files.c.id).where(_sent(grid, key)).order_by(files.c.id.desc()).offset(how_many)
    tx.execute(sa.delete(files).where(files.c.id.in_(older)))


def delete_expired(tx: Transaction, now: datetime) -> None:
    """Delete the files that nobody confirmed in time. A job's file does not expire."""
    tx.execute(sa.delete(files).where(files.c.expires_at <= now))


def _add(tx: Transaction, source: BinaryIO, **columns: object) -> int:
    file_id: int = tx.execute(sa.insert(files).values(columns).returning(files.c.id)).scalar_one()
    for position, part in enumerate(iter(partial(source.read, PART_BYTES), b"")):
        tx.execute(sa.insert(parts), {"file_id": file_id, "position": position, "bytes": part})
    return file_id


def _sent(grid: Grid, key: Key) -> sa.ColumnElement[bool]:
    return sa.and_(files.c.grid_id == grid.id, files.c.key_id == key.id)
