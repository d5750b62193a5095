"""Many rows at once, read into a Polars frame with no Python object for a row."""

from datetime import date
from typing import Any

import polars as pl
import sqlalchemy as sa

from app.db.bulk import fetch_rows
from app.db.database import Transaction

_EPOCH = date(1970, 1, 1)


def fetch_frame(tx: Transaction, query: sa.Select[*tuple[Any, ...]]) -> pl.DataFrame:
    """Return a query's rows, in no set order. Its numerics are whole numbers, and its texts are ids or our own words.

    The rows come as one text, parted by slashes and line feeds, which no id has. Days and times travel as counts, so
    the server's DateStyle and TimeZone play no part.
    """
    rows = query.subquery()
    cells, sent_as, kinds = zip(*map(_in_transit, rows.c), strict=True)
    slash = sa.literal_column("'/'", sa.Text)
    line = sa.func.concat(*[part for cell in cells for part in (slash, cell)][1:])
    [(text,)] = fetch_rows(tx, sa.select(sa.func.convert_to(sa.func.string_agg(line, "\n"), "UTF8")))
    names = list(rows.c.keys())
    # With a header first, no id can be taken for a byte order mark, or for the start of a compressed file.
    table = b"\n".join(["/".join(names).encode(), text or b""])
    frame = pl.read_csv(table, separator="/", quote_char=None, schema=dict(zip(names, sent_as, strict=True)))
    return frame.cast(dict(zip(names, kinds, strict=True)))


def _in_transit(column: sa.ColumnElement[Any]) -> tuple[sa.ColumnElement[Any], pl.DataType, pl.DataType]:
    """Return what is sent for a column, the type that it is read as, and the type that it then takes."""
    match column.type:
        case sa.DateTime():
            # The double holds every microsecond until the year 2106, and is far quicker than EXTRACT's numeric.
            microseconds = sa.func.date_part("epoch", column) * 1_000_000
            return sa.cast(microseconds, sa.BigInteger), pl.Int64(), pl.Datetime("us", "UTC")
        case sa.Date():
            return column - _EPOCH, pl.Int32(), pl.Date()
        case sa.Numeric():
            return column, pl.Int128(), pl.Int128()
        case sa.Integer():
            return column, pl.Int64(), pl.Int64()
        case sa.Boolean():
            return sa.cast(column, sa.Integer), pl.Int8(), pl.Boolean()
        case sa.String():
            return column, pl.String(), pl.String()
    raise TypeError(f"A frame cannot hold the column {column} of type {column.type}.")
