"""A channel's readings as one value of a row. This is a stored format: add encodings, and never change one.

The first byte names the encoding. The intervals follow as little-endian unsigned integers, with all bits set for a
missing reading. Each row takes the narrowest encoding that loses nothing; a row with no readings is NULL.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.domain.profiles import MISSING
from app.domain.units import Energy, Indices


class _Encoding(NamedTuple):
    tag: int
    dtype: str
    step: int  # energy units for each count

    @property
    def missing(self) -> int:
        return int(np.iinfo(self.dtype).max)


_ENCODINGS = (_Encoding(1, "<u2", 1000), _Encoding(2, "<u4", 1), _Encoding(3, "<u8", 1))


def pack_readings(readings: Energy) -> list[bytes | None]:
    packed = np.full(len(readings), None, dtype=object)
    left = np.flatnonzero((readings != MISSING).any(axis=1))
    for encoding in _ENCODINGS:
        rows = readings[left]
        counts = rows // encoding.step  # MISSING stays -1, which the cast below turns into all bits set
        fits = ((rows == MISSING) | ((counts * encoding.step == rows) & (counts < encoding.missing))).all(axis=1)
        body = counts[fits].astype(encoding.dtype, order="C").view(np.uint8)
        packed[left[fits]] = _as_bytes(np.insert(body, 0, encoding.tag, axis=1))
        left = left[~fits]
    return list(packed)


def unpack_readings(packed: Sequence[bytes | None], intervals: int) -> Energy:
    readings = np.full((len(packed), intervals), MISSING, dtype=np.int64)
    tags = np.array([value[0] if value else 0 for value in packed])
    if tags.max(initial=0) > len(_ENCODINGS):
        raise ValueError(f"stored readings have the unknown encoding {tags.max()}")
    for encoding in _ENCODINGS:
        rows = np.flatnonzero(tags == encoding.tag)
        width = 1 + intervals * np.dtype(encoding.dtype).itemsize
        counts = np.ascontiguousarray(_as_matrix(packed, rows, width)[:, 1:]).view(encoding.dtype)
        readings[rows] = np.where(counts == encoding.missing, MISSING, counts.astype(np.int64) * encoding.step)
    return readings


def pack_marks(marks: NDArray[np.uint8]) -> list[bytes | None]:
    """Return a byte for each interval, or NULL for a row with no marks."""
    packed = np.full(len(marks), None, dtype=object)
    marked = marks.any(axis=1)
    packed[marked] = _as_bytes(marks[marked])
    return list(packed)


def unpack_marks(packed: Sequence[bytes | None], intervals: int) -> NDArray[np.uint8]:
    marks = np.zeros((len(packed), intervals), dtype=np.uint8)
    rows = np.flatnonzero([value is not None for value in packed])
    marks[rows] = _as_matrix(packed, rows, intervals)
    return marks


def _as_bytes(matrix: NDArray[np.uint8]) -> NDArray[np.object_]:
    return np.ascontiguousarray(matrix).view(f"V{matrix.shape[1]}").ravel().astype(object)


def _as_matrix(packed: Sequence[bytes | None], rows: Indices, width: int) -> NDArray[np.uint8]:
    joined = b"".join([packed[row] for row in rows.tolist()])
    return np.frombuffer(joined, dtype=np.uint8).reshape(len(rows), width)
