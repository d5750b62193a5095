"""Many rows at once, in Postgres's binary formats."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain, compress
from operator import itemgetter
from typing import Any, TypeAlias

import sqlalchemy as sa
from psycopg import pq, sql

from app.db import copy_format
from app.db.copy_format import Column, Dump, Fields
from app.db.database import Transaction, driver
from app.db.tables import rows_of

Columns: TypeAlias = Mapping[str, Column]

ROWS_IN_A_PIECE = 2048  # about what a socket's buffer holds
_FEWEST_IN_A_RUN = 1000


def copy_rows(tx: Transaction, table: sa.Table, same: Mapping[str, object], varying: Columns) -> None:
    """Insert rows with binary COPY: `same` gives the columns with one value, `varying` those with one for each row."""
    [count] = set(map(len, varying.values()))
    copy_pieces(tx, table, same, ({name: column[rows] for name, column in varying.items()} for rows in pieces(count)))


def copy_pieces(tx: Transaction, table: sa.Table, same: Mapping[str, object], varying: Iterator[Columns]) -> None:
    """Insert rows as `copy_rows` does, a piece at a time. The server stores each piece while the next is made."""
    if (first := next(varying, None)) is None:
        return
    types = {name: _sql_type(table, name, tx.dialect) for name in [*same, *first]}
    dumps = {name: _dump(tx, sql_type) for name, sql_type in types.items()}
    lead = [None if value is None else dumps[name](value) for name, value in same.items()]
    statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT BINARY)").format(
        sql.Identifier(table.name), sql.SQL(", ").join(map(sql.Identifier, types))
    )
    with driver(tx).cursor() as cursor, cursor.copy(statement) as copy:
        copy.write(copy_format.HEADER)
        for piece in chain([first], varying):
            fields = [Fields.of(piece[name], types[name], dumps[name]) for name in first]
            copy.write(copy_format.rows(lead, fields).data)
        copy.write(copy_format.TRAILER)


def pieces(count: int) -> Iterator[slice]:
    """Cut so many rows into pieces for `copy_pieces`."""
    return (slice(first, first + ROWS_IN_A_PIECE) for first in range(0, count, ROWS_IN_A_PIECE))


@lru_cache(maxsize=256)
def _sql_type(table: sa.Table, column: str, dialect: sa.Dialect) -> str:
    return table.c[column].type.compile(dialect).lower().partition(" collate")[0]


def _dump(tx: Transaction, sql_type: str) -> Dump:
    """Return the driver's function from one value to its bytes."""
    connection = driver(tx)
    oid = connection.adapters.types.get_oid(sql_type)
    return connection.adapters.get_dumper_by_oid(oid, pq.Format.BINARY)(type(None), connection).dump


def fetch_rows(
    tx: Transaction, query: sa.Select[*tuple[Any, ...]] | sa.CompoundSelect[*tuple[Any, ...]], **parameters: object
) -> list[Any]:
    """Return a query's rows as plain tuples. Packed readings arrive as they are stored, not spelled out in hex."""
    with tx.execute(query, parameters, execution_options={"binary": True}) as result:
        return list(result.cursor.fetchall())


@sa.event.listens_for(sa.Engine, "do_execute")
def _execute_in_binary(cursor: Any, statement: str, parameters: Any, context: Any) -> bool:
    """Ask for a binary answer under that option, which SQLAlchemy lacks, and say whether the statement was run."""
    if binary := context.execution_options.get("binary", False):
        cursor.execute(statement, parameters, binary=True)
    return bool(binary)


def fetch_ids(tx: Transaction, column: sa.ColumnElement[str], condition: sa.ColumnElement[bool]) -> list[str]:
    """Return a column of ids, in no set order. They come as one text, which is far quicker than a row for each."""
    [(joined,)] = fetch_rows(tx, sa.select(sa.func.string_agg(column, sa.literal_column("'/'"))).where(condition))
    return joined.split("/") if joined else []


def fetch_by_id(
    tx: Transaction, table: sa.Table, columns: Sequence[sa.ColumnElement[Any]], ids: list[str], **key: object
) -> list[Any]:
    """Return the rows of customers or meters, under the rest of the primary key. The first column is their id.

    A pass over the index costs a sixth as much for each row as a probe. So many ids are first tried as one run, which
    gives up once it has read twice as many rows as there are ids.
    """
    query, id_column, rows = sa.select(*columns), columns[0], []
    if len(ids) >= _FEWEST_IN_A_RUN:
        run = query.filter_by(**key).where(id_column >= min(ids), id_column <= max(ids))
        passed = fetch_rows(tx, run.order_by(id_column).limit(2 * len(ids)))
        found = list(map(itemgetter(0), passed))
        rows = passed if found == ids else list(compress(passed, map(set(ids).__contains__, found)))
        ids = [each for each in ids if each > found[-1]] if len(passed) == 2 * len(ids) else []
    return rows + fetch_rows(tx, query.where(rows_of(table, ids, **key))) if ids else rows
