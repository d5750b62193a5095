"""Files that a person has sent through the pages, and has yet to confirm."""

from datetime import datetime
from typing import BinaryIO

import sqlalchemy as sa

from app.db import parts
from app.db.database import Transaction
from app.db.tables import held_file_parts
from app.db.tables import held_files as files
from app.domain.access import Key
from app.domain.grids import Grid


def add(tx: Transaction, grid: Grid, key: Key, name: str, source: BinaryIO, expires_at: datetime) -> int:
    statement = sa.insert(files).values(grid_id=grid.id, key_id=key.id, name=name, expires_at=expires_at)
    file_id: int = tx.execute(statement.returning(files.c.id)).scalar_one()
    parts.add(tx, held_file_parts, source, file_id=file_id)
    return file_id


def name_of(tx: Transaction, grid: Grid, key: Key, file_id: int, now: datetime) -> str | None:
    return tx.scalar(sa.select(files.c.name).where(_sent(grid, key), files.c.id == file_id, files.c.expires_at > now))


def copy_to(tx: Transaction, file_id: int, target: BinaryIO) -> None:
    parts.copy(tx, held_file_parts, target, file_id=file_id)


def delete(tx: Transaction, grid: Grid, key: Key, file_id: int) -> None:
    tx.execute(sa.delete(files).where(_sent(grid, key), files.c.id == file_id))


def keep_newest(tx: Transaction, grid: Grid, key: Key, how_many: int) -> None:
    older = sa.select(files.c.id).where(_sent(grid, key)).order_by(files.c.id.desc()).offset(how_many)
    tx.execute(sa.delete(files).where(files.c.id.in_(older)))


def delete_expired(tx: Transaction, now: datetime) -> None:
    tx.execute(sa.delete(files).where(files.c.expires_at <= now))


def _sent(grid: Grid, key: Key) -> sa.ColumnElement[bool]:
    return sa.and_(files.c.grid_id == grid.id, files.c.key_id == key.id)
