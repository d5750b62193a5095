"""A channel's readings as one value of a row. This is a stored format: add encodings, and never change one.

The first byte names the encoding. The intervals follow as little-endian unsigned integers, with all bits set for a
missing reading. Each row takes the narrowest encoding that loses nothing; a row with no readings is NULL.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.domain.profiles import MISSING
from app.domain.units import Energy, Indices, Marks


class _Encoding(NamedTuple):
    tag: int
    dtype: str
    step: int  # energy units for each count

    @property
    def missing(self) -> int:
        return int(np.iinfo(self.dtype).max)

    def decode(self, joined: NDArray[np.uint8], rows: int, intervals: int) -> Energy:
        body = joined.reshape(rows, 1 + intervals * np.dtype(self.dtype).itemsize)[:, 1:]
        counts = np.ascontiguousarray(body).view(self.dtype)
        readings = counts.astype(np.int64)
        readings *= self.step
        readings[counts == self.missing] = MISSING
        return readings


_ENCODINGS = (_Encoding(1, "<u2", 1000), _Encoding(2, "<u4", 1), _Encoding(3, "<u8", 1))


def pack_readings(readings: Energy) -> list[bytes | None]:
    packed = np.full(len(readings), None, dtype=object)
    left = np.flatnonzero((readings != MISSING).any(axis=1))
    for encoding in _ENCODINGS:
        if not len(left):
            break
        rows = readings[left]
        counts = rows // encoding.step  # MISSING stays -1, which the cast below turns into all bits set
        fits = ((rows == MISSING) | ((counts * encoding.step == rows) & (counts < encoding.missing))).all(axis=1)
        body = counts.astype(encoding.dtype, order="C")[fits].view(np.uint8)
        packed[left[fits]] = _as_bytes(np.insert(body, 0, encoding.tag, axis=1))
        left = left[~fits]
    return list(packed)


def unpack_readings(packed: Sequence[bytes | None], intervals: int) -> Energy:
    if not any(packed):
        return np.full((len(packed), intervals), MISSING, dtype=np.int64)
    rows, sizes, joined = _joined(packed)
    tags = joined[sizes.cumsum() - sizes]
    used = np.bincount(tags).nonzero()[0].tolist()
    if unknown := set(used) - {encoding.tag for encoding in _ENCODINGS}:
        raise ValueError(f"stored readings have the unknown encoding {max(unknown)}")
    if len(used) == 1 and len(rows) == len(packed):
        return _ENCODINGS[used[0] - 1].decode(joined, len(rows), intervals)
    readings = np.full((len(packed), intervals), MISSING, dtype=np.int64)
    for tag in used:
        these = tags == tag
        readings[rows[these]] = _ENCODINGS[tag - 1].decode(joined[these.repeat(sizes)], these.sum(), intervals)
    return readings


def pack_marks(marks: Marks) -> list[bytes | None]:
    """Return a byte for each interval, or NULL for a row with no marks."""
    packed = np.full(len(marks), None, dtype=object)
    marked = marks.any(axis=1)
    packed[marked] = _as_bytes(marks[marked])
    return list(packed)


def unpack_marks(packed: Sequence[bytes | None], intervals: int) -> Marks:
    marks = np.zeros((len(packed), intervals), dtype=np.uint8)
    if any(packed):
        rows, _, joined = _joined(packed)
        marks[rows] = joined.reshape(len(rows), intervals)
    return marks


def _as_bytes(matrix: NDArray[np.uint8]) -> NDArray[np.object_]:
    return np.ascontiguousarray(matrix).view(f"V{matrix.shape[1]}").ravel().astype(object)


def _joined(packed: Sequence[bytes | None]) -> tuple[Indices, Indices, NDArray[np.uint8]]:
    """Return the rows that are not NULL, their sizes, and their bytes end to end."""
    present = list(filter(None, packed))
    sizes = np.fromiter(map(len, present), dtype=np.intp, count=len(present))
    some = 0 < len(present) < len(packed)
    rows = np.flatnonzero(np.fromiter(map(bool, packed), dtype=bool)) if some else np.arange(len(present))
    return rows, sizes, np.frombuffer(b"".join(present), dtype=np.uint8)
