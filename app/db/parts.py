"""A file in the database, where every process can reach it: in parts, so that it is never in memory whole."""

from functools import partial
from typing import BinaryIO

import sqlalchemy as sa

from app.db.bulk import fetch_rows
from app.db.database import Transaction

PART_BYTES = 2**22


def add(tx: Transaction, table: sa.Table, source: BinaryIO, **key: int) -> None:
    for position, part in enumerate(iter(partial(source.read, PART_BYTES), b"")):
        tx.execute(sa.insert(table), key | {"position": position, "bytes": part})


def copy(tx: Transaction, table: sa.Table, target: BinaryIO, **key: int) -> None:
    query, position = sa.select(table.c.bytes).filter_by(**key), 0
    while rows := fetch_rows(tx, query.filter_by(position=position)):
        target.write(rows[0][0])
        position += 1
