"""Holding a file between its preview and its confirmation, where every process can reach it."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from tempfile import TemporaryFile
from typing import BinaryIO

from app.db import waiting_files
from app.db.database import Database
from app.domain.access import Key
from app.domain.errors import NotFound
from app.domain.grids import Grid

HELD_FOR = timedelta(hours=2)
HELD_AT_ONCE = 5


def hold(db: Database, grid: Grid, key: Key, name: str, source: BinaryIO, *, now: datetime) -> int:
    """Keep the file for this key alone, and return its id."""
    with db.transaction() as tx:
        file_id = waiting_files.add_for_sender(tx, grid, key, name, source, now + HELD_FOR)
        waiting_files.keep_newest(tx, grid, key, HELD_AT_ONCE)
    return file_id


@contextmanager
def opened(db: Database, grid: Grid, key: Key, file_id: int, *, now: datetime) -> Iterator[tuple[str, BinaryIO]]:
    """Give the file's name and a copy of it."""
    with TemporaryFile() as copy:
        with db.snapshot() as tx:
            name = waiting_files.name_of(tx, grid, key, file_id, now)
            if name is None:
                raise NotFound(
                    "This file is no longer waiting: it was stored, discarded or left too long, or a customer was "
                    "erased meanwhile. If in doubt, upload it again; repeating an upload changes nothing."
                )
            waiting_files.copy_to(tx, file_id, copy)
        copy.seek(0)
        yield name, copy


def discard(db: Database, grid: Grid, key: Key, file_id: int) -> None:
    with db.transaction() as tx:
        waiting_files.delete_for_sender(tx, grid, key, file_id)


def prune(db: Database, *, now: datetime) -> None:
    with db.transaction() as tx:
        waiting_files.delete_expired(tx, now)
