"""The profiles of an upload, while they are being filled."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.domain.errors import InvalidInput
from app.domain.merging import Part, Stream, Versions
from app.domain.profiles import MISSING, Mark, Profiles
from app.domain.runs import run_starts
from app.domain.units import Energy, Indices
from app.formats.assembly.local_days import LocalDays
from app.formats.assembly.messages import subject
from app.formats.assembly.resampling import Cells
from app.formats.batches import MINUTE
from app.formats.limits import MAX_DAYS, MAX_INTERVALS, require_within
from app.formats.options import ANY
from app.formats.upload import ReadingsUpload


class _Day:
    """Profiles that are filled from the top. Rows that are never reached take no memory."""

    def __init__(self, day: date, capacity: int, intervals: int) -> None:
        self.day = day
        self.customers: list[int] = []
        self.imports = np.empty((capacity, intervals), dtype=np.int64)
        self.marks = np.zeros((capacity, intervals), dtype=np.uint8)
        self.versions: Versions | None = None
        self._exports: Energy | None = None

    def extend(self, customers: list[int]) -> int:
        """Add blank rows, and return the first."""
        first = len(self.customers)
        self.customers += customers
        self.imports[first : len(self.customers)] = MISSING
        if self._exports is not None:
            self._exports[first : len(self.customers)] = MISSING
        return first

    @property
    def exports(self) -> Energy:
        """Return the exports, which take no memory until this is first asked."""
        if self._exports is None:
            self._exports = np.empty_like(self.imports)
            self._exports[: len(self.customers)] = MISSING
        return self._exports

    def set_versions(self, cells: Indices, versions: Versions) -> None:
        """Record when the source last changed some cells."""
        if versions.any():
            if self.versions is None:
                self.versions = np.zeros(self.imports.shape, dtype=np.uint32)
            self.versions.ravel()[cells] = versions

    def part(self, names: list[str], stream: Stream | None) -> Part:
        """Return the rows that were filled."""
        used = len(self.customers)
        imports = self.imports[:used]
        exports = np.broadcast_to(np.int64(MISSING), imports.shape) if self._exports is None else self._exports[:used]
        readings = Profiles(self.day, [names[n] for n in self.customers], imports, exports, self.marks[:used])
        return Part(readings, stream, None if self.versions is None else self.versions[:used])


class ProfileStore:
    """Collects cells into the arrays of each day: those of one stream, or of whole flows."""

    def __init__(self, upload: ReadingsUpload, stream: Stream | None) -> None:
        self._upload, self._stream = upload, stream
        self._days: dict[date, _Day] = {}
        self._intervals = 0

    def add(self, imports: Cells, exports: Cells) -> None:
        """Store the cells of customers who are in no earlier call."""
        found = [dict(self._by_day(cells)) for cells in (imports, exports)]
        nothing = (np.zeros(0, dtype=np.intp),) * 2
        for day in self._opened(sorted(found[0].keys() | found[1].keys())):
            (taken, taken_slots), (given, given_slots) = (side.get(day.day, nothing) for side in found)
            takers, givers = _picked(imports.rows.customer, taken), _picked(exports.rows.customer, given)
            customers = np.union1d(takers[run_starts(takers)], givers[run_starts(givers)])
            first, width = day.extend(customers.tolist()), day.imports.shape[1]
            row_of = np.zeros(customers[-1] - customers[0] + 1, dtype=np.intp)
            row_of[customers - customers[0]] = (first + np.arange(len(customers))) * width
            into = row_of.take(takers - customers[0]) + taken_slots
            day.imports.ravel()[into] = _picked(imports.forward, taken)
            if imports.marks.any():
                day.marks.ravel()[into] = imports.marks[taken]
            out_of = row_of.take(givers - customers[0]) + given_slots
            if len(given):
                self._export(day, out_of, exports, given, netted=False)
            if self._stream:
                day.set_versions(into, imports.rows.version[taken])
                day.set_versions(out_of, exports.rows.version[given])
            if (netted := _picked(imports.backward, taken) > 0).any():
                self._export(day, into[netted], imports, taken[netted], netted=True)

    def parts(self) -> list[Part]:
        """Return each day's readings, by ascending day."""
        return [self._days[day].part(self._upload.customers, self._stream) for day in sorted(self._days)]

    def _export(self, day: _Day, into: Indices, cells: Cells, rows: Indices, netted: bool) -> None:
        """Store export cells: an export channel's or, if `netted`, the negative readings of an import channel."""
        if len(twice := np.flatnonzero(day.exports.ravel()[into] != MISSING)):
            raise InvalidInput(
                f"{subject(cells.rows, rows[twice[0]], self._upload)} is negative, which means export, but the file "
                "has an export channel as well. Keep one of them, or choose the signed column with value_column.",
                value_column=ANY,
            )
        day.exports.ravel()[into] = (cells.backward if netted else cells.forward)[rows]
        as_export = np.uint8(Mark.EXPORT_ESTIMATED // Mark.IMPORT_ESTIMATED)
        day.marks.ravel()[into] |= cells.marks[rows] * as_export | np.uint8(Mark.NETTED * netted)

    def _by_day(self, cells: Cells) -> Iterator[tuple[date, tuple[Indices, Indices]]]:
        """Yield each day's known cells, and their intervals of the day."""
        rows = np.flatnonzero(cells.forward != MISSING)
        times = _picked(cells.rows.time, rows)
        local = LocalDays.around(times, self._upload.calendar)
        index, seconds = local.of(times)
        slots = seconds // (self._upload.calendar.interval_minutes * MINUTE)
        if (index[1:] < index[:-1]).any():
            order = np.argsort(index.astype(np.int16), kind="stable")
            rows, index, slots = rows[order], index[order], slots[order]
        starts = np.flatnonzero(run_starts(index)).tolist()
        for start, end in zip(starts, [*starts[1:], len(rows)], strict=False):
            yield local.days[index[start]], (rows[start:end], slots[start:end])

    def _opened(self, days: list[date]) -> list[_Day]:
        """Return those days' arrays, making any that are new within the limits."""
        capacity = len(self._upload.customers)
        new = {day: self._upload.calendar.intervals(day) for day in days if day not in self._days}
        self._intervals += capacity * sum(new.values())
        require_within(len(self._days) + len(new), MAX_DAYS, "days")
        require_within(self._intervals, MAX_INTERVALS, "intervals (customers x days x intervals a day)")
        self._days |= {day: _Day(day, capacity, intervals) for day, intervals in new.items()}
        return [self._days[day] for day in days]


def _picked(column: NDArray[Any], rows: Indices) -> NDArray[Any]:
    """Return some rows of a column, which are in ascending order; with no copy if they are all."""
    return column if len(rows) == len(column) else column.take(rows)
