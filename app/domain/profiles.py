"""One day of meter readings for many customers, and how newer readings are laid over older ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from enum import IntFlag
from itertools import repeat
from typing import Self

import numpy as np

from app.domain.units import Energy, Indices, Marks, Mask

MISSING = -1


class Mark(IntFlag):
    """What is known about an interval's readings beyond their values. The numbers are stored."""

    IMPORT_ESTIMATED = 1  # the source says that it estimated or substituted the value
    IMPORT_SPREAD = 2  # an even share of a longer reading
    EXPORT_ESTIMATED = 4
    EXPORT_SPREAD = 8
    NETTED = 16  # the export is the negative side of a signed reading, so the two channels are one reading
    IMPORT_FILLED = 32  # a gap, filled when the day was closed; never on a profile as metered
    EXPORT_FILLED = 64
    OUTAGE = 128  # what is spread here comes from register counts over an hour apart, and shows no habit


_IMPORT_MARKS = np.uint8(Mark.IMPORT_ESTIMATED | Mark.IMPORT_SPREAD)
_EXPORT_MARKS = np.uint8(Mark.EXPORT_ESTIMATED | Mark.EXPORT_SPREAD | Mark.NETTED)
_NETTED = np.uint8(Mark.NETTED)


@dataclass(frozen=True, eq=False)
class Profiles:
    """A row for each meter or customer, whose ids are `customers`, and a column for each interval of the day.

    Readings are never negative; `MISSING` stands where there is none. A customer whose row of `exports` is all
    missing has no export channel that day. A negative cell of a signed series is an import of zero and an export
    marked `NETTED`; its other cells are plain imports.
    """

    day: date
    customers: list[str]
    imports: Energy
    exports: Energy
    marks: Marks

    @classmethod
    def blank(cls, day: date, customers: list[str], intervals: int) -> Self:
        """Return profiles with no readings."""
        shape = (len(customers), intervals)
        missing = np.full(shape, MISSING, dtype=np.int64)
        return cls(day, customers, missing, missing.copy(), np.zeros(shape, dtype=np.uint8))

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Self:
        """Join one or more batches of the same day."""
        return cls(
            parts[0].day,
            [customer for part in parts for customer in part.customers],
            np.concatenate([part.imports for part in parts]),
            np.concatenate([part.exports for part in parts]),
            np.concatenate([part.marks for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.customers)

    @property
    def complete(self) -> Mask:
        """Say who has an import reading for every interval."""
        return np.asarray((self.imports != MISSING).all(axis=1))

    @property
    def exporting(self) -> Mask:
        """Say who has an export channel."""
        return np.asarray((self.exports != MISSING).any(axis=1))

    @property
    def reporting(self) -> Mask:
        """Say who has any reading."""
        found = np.asarray(self.imports[:, 0] != MISSING)
        rest = np.flatnonzero(~found)
        found[rest] = ((self.imports[rest] != MISSING) | (self.exports[rest] != MISSING)).any(axis=1)
        return found

    @property
    def net_load(self) -> Energy:
        """Return the sum of all imports less all exports in each interval: the paper's L."""
        return np.asarray(self.imports.clip(0).sum(axis=0) - self.exports.clip(0).sum(axis=0))

    def take(self, rows: Mask | Indices | slice) -> Self:
        """Return some of the rows."""
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self
        customers = (
            self.customers[rows]
            if isinstance(rows, slice)
            else [self.customers[row] for row in np.arange(len(self))[rows].tolist()]
        )
        return type(self)(self.day, customers, self.imports[rows], self.exports[rows], self.marks[rows])

    def believable(self, ceiling: int | None) -> Self:
        """Return these profiles with a gap in place of every reading above the ceiling."""
        if ceiling is None:
            return self
        imports, exports = (np.where(channel > ceiling, MISSING, channel) for channel in (self.imports, self.exports))
        return replace(self, imports=imports, exports=exports)

    def aligned_to(self, customers: list[str]) -> Self:
        """Return a row for each of `customers`, in that order; blank for those who are not here."""
        rows = positions(customers, among=self.customers)
        here = rows >= 0
        aligned = self.blank(self.day, customers, self.imports.shape[1])
        aligned.imports[here] = self.imports[rows[here]]
        aligned.exports[here] = self.exports[rows[here]]
        aligned.marks[here] = self.marks[rows[here]]
        return aligned

    def with_rows_of(self, other: Self) -> Self:
        """Return these profiles with some customers' rows replaced by those in `other`."""
        if not other:
            return self
        rows = positions(self.customers, among=other.customers)
        return self.stacked([self, other]).take(np.where(rows >= 0, len(self) + rows, np.arange(len(self))))

    def differs_from(self, other: Self) -> Mask:
        """Say which rows are not the same in `other`, which has the same customers in the same order."""
        cells = (self.imports != other.imports) | (self.exports != other.exports) | (self.marks != other.marks)
        return np.asarray(cells.any(axis=1))

    def updated_with(self, newer: Self) -> Self:
        """Lay newer readings of the same customers over these. A missing reading erases nothing.

        The result does not depend on how the readings were split between uploads.
        """
        new_import, new_export = newer.imports != MISSING, newer.exports != MISSING
        # A netted export goes with the signed reading that it came from; its zeros are derived afresh below.
        outdated = (self.marks & _NETTED > 0) & (new_import | (self.exports == 0))
        exports = np.where(new_export, newer.exports, np.where(outdated, MISSING, self.exports))
        imports = np.where(new_import, newer.imports, self.imports)
        marks = np.where(new_import, newer.marks, self.marks) & _IMPORT_MARKS
        marks |= np.where(new_export, newer.marks, self.marks * ~outdated) & _EXPORT_MARKS

        signed_series = (marks & _NETTED > 0).any(axis=1, keepdims=True)
        exported_nothing = signed_series & (imports != MISSING) & (exports == MISSING)
        exports[exported_nothing] = 0
        marks[exported_nothing] |= _NETTED
        return replace(self, imports=imports, exports=exports, marks=marks)


@dataclass(frozen=True)
class ProfileVersion:
    """One meter's or customer's day as it stood from the day's `revision` on, and until `superseded_in`."""

    profile: Profiles
    revision: int
    received_at: datetime
    superseded_in: int | None = None


def positions(customers: Sequence[str], among: Sequence[str]) -> Indices:
    """Return where each customer stands in `among`, or -1.

    >>> positions(["b", "z"], among=["a", "b"]).tolist()
    [1, -1]
    """
    if not among:
        return np.full(len(customers), -1, dtype=np.intp)
    row_of = {customer: row for row, customer in enumerate(among)}
    return np.fromiter(map(row_of.get, customers, repeat(-1)), dtype=np.intp, count=len(customers))
