"""Columns as the rows of a binary `COPY`, laid out by NumPy with no step for each row.

A row is its number of fields in two bytes, and then each field after its length in four, which is -1 for NULL.
All numbers are big-endian. See "Binary Format" under `COPY` in Postgres's manual.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import repeat
from operator import length_hint
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from psycopg.abc import Buffer

from app.domain.runs import grouped
from app.domain.units import Indices, Integers

# In a masked array of integers, the masked values are NULL.
Column: TypeAlias = Sequence[Any] | NDArray[Any]
Dump: TypeAlias = Callable[[Any], Buffer | None]

HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
TRAILER = b"\xff\xff"

_NULL = -1
_INTEGERS = {"integer": ">i4", "bigint": ">i8"}
_NUMERIC_BASE = 10_000
_NUMERIC_DIGITS = 5  # enough for any 64-bit integer
_NUMERIC_MINUS = 0x4000


class Fields(NamedTuple):
    """One column's fields: where each starts in `data`, and its length."""

    data: NDArray[np.uint8]
    starts: Indices
    sizes: Indices

    @classmethod
    def of(cls, column: Column, sql_type: str, dump: Dump) -> Self:
        """Encode a column. Integers and text are done all at once; any other value goes through `dump`."""
        if isinstance(column, np.ndarray):
            if column.dtype.kind == "i" and (sql_type in _INTEGERS or sql_type == "numeric"):
                return cls._of_integers(column, sql_type)
            return cls.of(column.tolist(), sql_type, dump)
        if sql_type == "text":
            with suppress(TypeError):  # one of them is None
                return cls._of_texts(column)
        fields = column if sql_type == "bytea" else [None if value is None else dump(value) for value in column]
        sizes = np.fromiter(map(length_hint, fields, repeat(_NULL)), np.intp, len(fields))
        taken = sizes.clip(0)
        return cls(np.frombuffer(b"".join(filter(None, fields)), np.uint8), taken.cumsum() - taken, sizes)

    @classmethod
    def _of_integers(cls, column: Integers, sql_type: str) -> Self:
        numbers = np.ma.filled(column, 0).astype(np.int64, copy=False)
        encoded = _numerics(numbers) if sql_type == "numeric" else numbers.astype(_INTEGERS[sql_type])
        if sql_type == "integer" and (encoded != numbers).any():
            raise OverflowError("a number is too large for a column of type integer")
        size = encoded.nbytes // len(numbers)
        sizes = np.where(np.ma.getmaskarray(column), _NULL, size)
        return cls(encoded.ravel().view(np.uint8), np.arange(len(numbers)) * size, sizes)

    @classmethod
    def _of_texts(cls, texts: Sequence[str]) -> Self:
        data = np.frombuffer("\0".join(texts).encode() + b"\0", np.uint8)
        ends = np.flatnonzero(data == 0)
        if len(ends) != len(texts):
            raise ValueError("Postgres cannot store a text that holds NUL")
        starts = np.append(0, ends[:-1] + 1)
        return cls(data, starts, ends - starts)


def rows(same: Sequence[Buffer | None], varying: Sequence[Fields]) -> NDArray[np.uint8]:
    """Return one or more rows, which begin with the fields that are the `same` in all."""
    lead = (len(same) + len(varying)).to_bytes(2) + b"".join(
        (_NULL if field is None else len(field)).to_bytes(4, signed=True) + (field or b"") for field in same
    )
    widths = np.stack([fields.sizes for fields in varying]).clip(0) + 4
    lengths = widths.sum(axis=0) + len(lead)
    at = lengths.cumsum() - lengths
    buffer = np.empty(lengths.sum(), np.uint8)
    _at_every_byte(buffer, f"V{len(lead)}")[at] = np.void(lead)
    at += len(lead)
    for fields, width in zip(varying, widths, strict=True):
        _at_every_byte(buffer, ">i4")[at] = fields.sizes
        for size, these in _by_size(fields.sizes):
            source = _at_every_byte(fields.data, f"V{size}")
            _at_every_byte(buffer, f"V{size}")[at[these] + 4] = source[fields.starts[these]]
        at += width
    return buffer


def _numerics(numbers: Integers) -> NDArray[np.uint16]:
    """Return Postgres's `numeric` of each: its count of digits, the first one's weight, sign, scale, and digits.

    The server drops the leading zeros.
    """
    words = np.zeros((len(numbers), 4 + _NUMERIC_DIGITS), dtype=">u2")
    words[:, 0], words[:, 1], words[:, 2] = _NUMERIC_DIGITS, _NUMERIC_DIGITS - 1, (numbers < 0) * _NUMERIC_MINUS
    rest = np.abs(numbers).view(np.uint64)
    for place in range(1, _NUMERIC_DIGITS + 1):
        rest, words[:, -place] = np.divmod(rest, _NUMERIC_BASE)
    return words


def _at_every_byte(buffer: NDArray[np.uint8], kind: str) -> NDArray[Any]:
    """Return a view whose item `i` is the value of that kind which begins at byte `i`."""
    return np.ndarray(len(buffer) - np.dtype(kind).itemsize + 1, kind, buffer, strides=(1,))


def _by_size(sizes: Indices) -> list[tuple[int, Indices | slice]]:
    """Return each size above zero, with the rows that have it."""
    alike = (sizes == sizes[0]).all()
    groups = [(int(sizes[0]), slice(None))] if alike else grouped(sizes, np.arange(len(sizes)))
    return [(size, these) for size, these in groups if size > 0]
