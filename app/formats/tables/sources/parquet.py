"""Parquet files, read a slice at a time."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from app.domain.errors import quoted
from app.formats.archives import File
from app.formats.limits import MAX_COLUMNS, MAX_PARQUET_SLICE_BYTES, MAX_VALUES, require_within
from app.formats.tables.sources.sheet import CHUNK_CELLS, Row, Rows, Sheet

_SAMPLE_ROWS = 100


def is_parquet(file: File) -> bool:
    return file.read(0, 4) == b"PAR1"


def parquet_sheet(file: File) -> Sheet:
    """Return a Parquet file as a sheet. Columns that are nested, or hold bytes that are no text, get a warning."""
    file.data.seek(0)
    table = pl.scan_parquet(file.data)
    schema = table.collect_schema()
    require_within(len(schema), MAX_COLUMNS, "columns")
    blobs = _blobs(table)
    types = {name: kind for name, kind in schema.items() if not kind.is_nested() and name not in blobs}
    length = table.select(pl.len()).collect().item()
    require_within(length * max(len(types) - 4, 1), MAX_VALUES, "values")
    table = table.select(pl.selectors.by_name(*types)).cast({pl.Binary: pl.String})
    walk = partial(_walk, table, length, list(types))
    warnings = tuple(
        f"The column {quoted(name)} holds no plain values, and was not read." for name in schema if name not in types
    )
    return Sheet("parquet", file.name, walk, partial(_body, table, length), "Row", header_first=True, warnings=warnings)


def _blobs(table: pl.LazyFrame) -> set[str]:
    """Return the binary columns whose first rows are not UTF-8. Some writers store all text as binary."""
    found = set()
    for column in table.select(pl.selectors.binary()).head(_SAMPLE_ROWS).collect():
        try:
            column.cast(pl.String)
        except pl.exceptions.PolarsError:
            found.add(column.name)
    return found


def _walk(table: pl.LazyFrame, length: int, names: list[str]) -> Iterator[Row]:
    """Yield the columns' names, and then each row."""
    yield 0, [name.strip() for name in names]
    size = max(CHUNK_CELLS // 10 // max(len(names), 1), 8)
    for offset in range(0, length, size):
        for line, cells in enumerate(_texts(table.slice(offset, size)).iter_rows(), start=offset + 1):
            yield line, [(cell or "").strip() for cell in cells]


def _texts(table: pl.LazyFrame) -> pl.DataFrame:
    """Return a slice as text. Parquet stores a repeated text once, so its size is checked before it is spelled out."""
    typed = table.collect()
    lengths = [column.str.len_bytes() for column in typed if column.dtype == pl.String]
    lengths += [column.cat.len_bytes() for column in typed if column.dtype in (pl.Categorical, pl.Enum)]
    size = sum(int(each.cast(pl.Int64).sum()) for each in lengths)
    require_within(size, MAX_PARQUET_SLICE_BYTES, "bytes of text in two million cells")
    return typed.select(_as_text(*column).alias(str(index)) for index, column in enumerate(typed.schema.items()))


def _as_text(name: str, kind: pl.DataType) -> pl.Expr:
    """Return an expression that spells a column as a CSV file would."""
    column = pl.selectors.by_name(name).as_expr()
    if isinstance(kind, pl.Datetime):
        return column.dt.to_string("%Y-%m-%dT%H:%M:%S" + ("%:z" if kind.time_zone else ""))
    if isinstance(kind, pl.Duration):
        return pl.format("PT{}S", column.dt.total_seconds())
    if kind == pl.Float64:
        # pandas makes floats of whole numbers that have a null among them, and meter 7.0 is meter 7.
        return column.cast(pl.String).str.strip_suffix(".0")
    return column.cast(pl.String)


def _body(table: pl.LazyFrame, length: int, first_line: int, width: int) -> Iterator[Rows]:
    size = 2 * CHUNK_CELLS // width
    for offset in range(first_line - 1, length, size):
        cells = _texts(table.slice(offset, size))
        yield Rows(cells, np.arange(len(cells)) + offset + 1, np.full(len(cells), width))
