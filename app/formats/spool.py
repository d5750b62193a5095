"""Batches set aside on disk and handed back by customer, so that memory does not grow with the upload."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from app.formats.batches import Batch, is_constant
from app.formats.limits import MAX_VALUES, MAX_VALUES_PER_CUSTOMER, require_within

GROUP_VALUES = 250_000


class Spool:
    """Takes batches in the file's order, and gives them back as groups that each hold all values of their customers."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        # For each batch, its length and its columns: an offset in the file, or the one value that a column repeats.
        self._stored: list[tuple[int, list[int | NDArray[Any]]]] = []
        self._counts = np.zeros(0, dtype=np.int64)
        self.size = 0

    def add(self, batch: Batch) -> None:
        """Set a batch aside, within the limits on values."""
        if not len(batch):
            return
        self.size += len(batch)
        require_within(self.size, MAX_VALUES, "values")
        counts = np.bincount(batch.customer, minlength=len(self._counts))
        counts[: len(self._counts)] += self._counts
        self._counts = counts
        require_within(int(counts.max()), MAX_VALUES_PER_CUSTOMER, "values for one customer")
        self._stored.append((len(batch), [self._write(column) for column in batch.sorted_by(batch.customer).columns()]))

    def groups(self) -> Iterator[Batch]:
        """Yield the values by ascending customer; a customer's own stay in the file's order."""
        _, first_customers = np.unique((np.cumsum(self._counts) - self._counts) // GROUP_VALUES, return_index=True)
        bounds = np.append(first_customers, len(self._counts))
        cuts = [
            np.searchsorted(self._read(columns[0], np.int32, 0, length), bounds).tolist()
            for length, columns in self._stored
        ]
        for group in range(len(first_customers)):
            pieces = [
                [
                    self._read(column, kind, cut[group], cut[group + 1])
                    for column, kind in zip(columns, Batch.TYPES.values(), strict=True)
                ]
                for (_, columns), cut in zip(self._stored, cuts, strict=True)
                if cut[group] < cut[group + 1]
            ]
            if pieces:
                yield Batch(*map(np.concatenate, zip(*pieces, strict=True)))

    def _write(self, column: NDArray[Any]) -> int | NDArray[Any]:
        """Write a column and return its offset; or return its value, if it has only one."""
        if column[0] == column[-1] and (is_constant(column) or (column == column[0]).all()):
            return column[:1].copy()
        offset = self._file.tell()
        self._file.write(np.ascontiguousarray(column).data)
        return offset

    def _read(self, column: int | NDArray[Any], kind: type[np.generic], first: int, end: int) -> NDArray[Any]:
        """Return some rows of a column that `_write` stored."""
        if not isinstance(column, int):
            return np.broadcast_to(column, end - first)
        width = np.dtype(kind).itemsize
        self._file.seek(column + first * width)
        return np.frombuffer(self._file.read((end - first) * width), dtype=kind)
