"""Many rows at once, in Postgres's binary formats."""

from collections.abc import Iterable, Mapping
from itertools import repeat
from typing import Any

import numpy as np
import sqlalchemy as sa
from psycopg import sql

from app.db.database import Transaction, driver


def copy_rows(
    tx: Transaction, table: sa.Table, same: Mapping[str, object], varying: Mapping[str, Iterable[object]]
) -> None:
    """Insert rows with binary COPY: `same` gives the columns with one value, `varying` those with one for each row."""
    names = [*same, *varying]
    statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT BINARY)").format(
        sql.Identifier(table.name), sql.SQL(", ").join(map(sql.Identifier, names))
    )
    columns = [column.tolist() if isinstance(column, np.ndarray) else column for column in varying.values()]
    with driver(tx).cursor() as cursor, cursor.copy(statement) as copy:
        copy.set_types([table.c[name].type.compile(tx.dialect).lower().partition(" collate")[0] for name in names])
        for row in zip(*map(repeat, same.values()), *columns, strict=False):
            copy.write_row(row)


def fetch_rows(tx: Transaction, query: sa.Select[*tuple[Any, ...]] | sa.CompoundSelect[*tuple[Any, ...]]) -> list[Any]:
    """Return a query's rows as plain tuples. Packed readings arrive as they are stored, not spelled out in hex."""
    compiled = query.compile(tx)
    return driver(tx).execute(str(compiled).encode(), compiled.params, binary=True).fetchall()


def fetch_ids(tx: Transaction, column: sa.ColumnElement[str], condition: sa.ColumnElement[bool]) -> list[str]:
    """Return a column of ids, in no set order. They come as one text, which is far quicker than a row for each."""
    [(joined,)] = fetch_rows(tx, sa.select(sa.func.string_agg(column, sa.literal_column("'/'"))).where(condition))
    return joined.split("/") if joined else []
