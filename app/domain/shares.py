"""From meters to customers: cutting each meter's day at its supplies, and summing each customer's shares."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, repeat
from typing import Self

import numpy as np

from app.domain.profiles import MISSING, Profiles, positions
from app.domain.units import Energy, Indices, Mask

NOBODY = ""  # no id is empty


@dataclass(frozen=True, eq=False)
class Shares:
    """A row for each supply of a meter on one day, in which the meter has a reading.

    The ids of `profiles` are customers, and may repeat. Outside `supplied`, a row has no readings and no marks.
    """

    profiles: Profiles
    meters: list[str]
    supplied: Mask

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Self:
        """Join one or more batches of the same day."""
        meters = [meter for part in parts for meter in part.meters]
        supplied = np.concatenate([part.supplied for part in parts])
        return cls(Profiles.stacked([part.profiles for part in parts]), meters, supplied)

    def __len__(self) -> int:
        return len(self.meters)

    @property
    def customers(self) -> list[str]:
        return self.profiles.customers

    def take(self, rows: Mask) -> Self:
        """Return some of the rows."""
        if rows.all():
            return self
        return type(self)(self.profiles.take(rows), list(compress(self.meters, rows)), self.supplied[rows])

    def believable(self, ceiling: int | None) -> Self:
        """Return the shares with a gap in place of every reading above the ceiling, which holds for each meter."""
        return replace(self, profiles=self.profiles.believable(ceiling))

    def keyed(self) -> Self:
        """Return the shares with `share_key` for their ids."""
        keys = list(map(share_key, self.meters, self.customers))
        return replace(self, profiles=replace(self.profiles, customers=keys))

    def padded(self) -> Profiles:
        """Return the rows with zeros outside their supplies, so that only real gaps are left."""
        if self.supplied.all():
            return self.profiles
        rows, outside = self.profiles, ~self.supplied
        exports = np.where(outside & rows.exporting[:, None], 0, rows.exports)
        return replace(rows, imports=np.where(outside, 0, rows.imports), exports=exports)

    def summed(self, unsupplied: int = 0) -> Profiles:
        """Return a row for each customer: the sum of their shares, with a gap wherever one of those has a gap.

        Where none of them is supplied, the row holds `unsupplied`.
        """
        total, supplied = self.padded(), self.supplied
        customers = list(dict.fromkeys(self.customers))
        if len(customers) < len(self):
            owner = positions(self.customers, among=customers)
            order = np.argsort(owner, kind="stable")
            firsts = np.searchsorted(owner[order], np.arange(len(customers)))
            exporting = total.exporting[:, None]
            imports, exports = (
                np.where(np.minimum.reduceat(channel, firsts) == MISSING, MISSING, np.add.reduceat(channel, firsts))
                for channel in (total.imports[order], np.where(exporting, total.exports, 0)[order])
            )
            exports = np.where(np.logical_or.reduceat(exporting[order], firsts), exports, MISSING)
            total = Profiles(total.day, customers, imports, exports, np.bitwise_or.reduceat(total.marks[order], firsts))
            supplied = np.logical_or.reduceat(supplied[order], firsts)
        return only_within(supplied, total) if unsupplied == MISSING else total

    def laid_over(self, metered: Profiles) -> Profiles:
        """Return the days of these shares' meters, taken from `metered`, with the shares in place of their hours."""
        days = metered.aligned_to(list(dict.fromkeys(self.meters)))
        share, interval = np.nonzero(self.supplied)
        row = positions(self.meters, among=days.customers)[share]
        for into, source in (
            (days.imports, self.profiles.imports),
            (days.exports, self.profiles.exports),
            (days.marks, self.profiles.marks),
        ):
            into[row, interval] = source[share, interval]
        return days


@dataclass(frozen=True, eq=False)
class DaySupplies:
    """One day's supplies as columns, each meter's rows next to each other. `first` and `end` count intervals.

    A meter that has no row here serves the customer of its own id all day. That `default` supply has a row too
    where its customer has others, so that they are counted together. A row's customer may be `NOBODY`.
    """

    meters: list[str]
    customers: list[str]
    first: Indices
    end: Indices
    erased: Mask
    default: Mask

    def __len__(self) -> int:
        return len(self.meters)

    def with_whole_days(self, meters: list[str], customers: list[str], intervals: int) -> "DaySupplies":
        """Return these supplies, and those of further meters that each serve one customer all day."""
        more = (0, len(meters))
        first, end = np.pad(self.first, more), np.pad(self.end, more, constant_values=intervals)
        erased, default = np.pad(self.erased, more), np.pad(self.default, more)
        return DaySupplies(self.meters + meters, self.customers + customers, first, end, erased, default)

    def split(self, metered: Profiles) -> Shares:
        """Cut meters' days into their customers' shares. Time that is nobody's is left out."""
        if not self:
            return Shares(metered, metered.customers, np.broadcast_to(True, metered.imports.shape))
        source, customers, supplied = self._spans(metered)
        rows = only_within(supplied, metered.take(source) if len(source) > len(metered) else metered)
        shares = Shares(replace(rows, customers=customers), rows.customers, supplied)
        return shares.take(rows.reporting & np.fromiter(map(bool, customers), dtype=bool, count=len(customers)))

    def unassigned(self, metered: Profiles) -> Energy:
        """Return each meter's import in the time that no supply covers."""
        if NOBODY not in self._shares_of:
            return np.zeros(len(metered), dtype=np.int64)
        return np.asarray((metered.imports.clip(0) * self._nobodys(metered)).sum(axis=1))

    def zero_unless_supplied(self, metered: Profiles) -> Profiles:
        """Return meters' days with an import of zero for each gap in the time that no supply covers."""
        if NOBODY not in self._shares_of:
            return metered
        return replace(metered, imports=np.where(self._nobodys(metered), metered.imports.clip(0), metered.imports))

    def without(self, rows: Mask, metered: Profiles) -> Profiles:
        """Return meters' days, whose ids may repeat, with no readings in the time of some of these supplies."""
        if not rows.any():
            return metered
        kept, ids = np.ones(metered.imports.shape, dtype=bool), np.array(metered.customers, dtype=object)
        for row in np.flatnonzero(rows & (positions(self.meters, among=metered.customers) >= 0)).tolist():
            kept[ids == self.meters[row], self.first[row] : self.end[row]] = False
        return only_within(kept, metered)

    def customers_of(self, meters: list[str]) -> list[str]:
        """Return everyone whom one of the meters serves on this day; some perhaps twice."""
        if not self:
            return meters
        return list(filter(None, self._rows_of(meters)[2]))

    def have_other_shares(self, shares: Shares) -> Mask:
        """Say which shares are not the whole of their customer's day."""
        if not self:
            return np.zeros(len(shares), dtype=bool)
        counts = np.fromiter(map(self._shares_of.get, shares.customers, repeat(0)), dtype=np.intp, count=len(shares))
        return np.asarray(counts > np.fromiter(map(self._first_row.__contains__, shares.meters), dtype=bool))

    def summed(self, batches: Iterable[Shares], unsupplied: int = 0) -> Iterator[Profiles]:
        """Yield customers' days from all of a day's shares. Those who have several shares come last."""
        waiting = []
        for batch in batches:
            several = self.have_other_shares(batch)
            if several.any():
                waiting.append(batch.take(several))
            if not several.all():
                yield batch.take(~several).summed(unsupplied)
        if waiting:
            yield Shares.stacked(waiting).summed(unsupplied)

    @cached_property
    def _shares_of(self) -> Counter[str]:
        return Counter(self.customers)

    @cached_property
    def _first_row(self) -> dict[str, int]:
        return dict(zip(reversed(self.meters), range(len(self) - 1, -1, -1), strict=True))

    @cached_property
    def _row_counts(self) -> Indices:
        """Return, at each meter's first row, how many rows it has; and at the very end, 1 for a meter that has none."""
        firsts = np.fromiter(self._first_row.values(), dtype=np.intp)[::-1]
        counts = np.ones(len(self) + 1, dtype=np.intp)
        counts[firsts] = np.diff(firsts, append=len(self))
        return counts

    def _rows_of(self, meters: list[str]) -> tuple[Indices, Indices, list[str]]:
        """Return each supply of the meters: the meter's place among them, its row here or -1, and its customer."""
        firsts = np.fromiter(map(self._first_row.get, meters, repeat(-1)), dtype=np.intp, count=len(meters))
        counts = self._row_counts[firsts]
        source = np.repeat(np.arange(len(meters)), counts)
        rows = firsts[source] + np.arange(len(source)) - np.repeat(counts.cumsum() - counts, counts)
        pairs = zip(source.tolist(), rows.tolist(), strict=True)
        return source, rows, [self.customers[row] if row >= 0 else meters[place] for place, row in pairs]

    def _nobodys(self, metered: Profiles) -> Mask:
        source, customers, supplied = self._spans(metered)
        rows = np.array([customer == NOBODY for customer in customers], dtype=bool)
        cells = np.zeros(metered.imports.shape, dtype=bool)
        np.logical_or.at(cells, source[rows], supplied[rows])
        return cells

    def _spans(self, metered: Profiles) -> tuple[Indices, list[str], Mask]:
        source, rows, customers = self._rows_of(metered.customers)
        intervals = np.arange(metered.imports.shape[1])
        inside = (intervals >= self.first[rows, None]) & (intervals < self.end[rows, None])
        return source, customers, inside | (rows < 0)[:, None]


def share_key(meter: str, customer: str) -> str:
    """Return an id for one customer's time on one meter. Neither's own id has a slash."""
    return f"{meter}/{customer}"


def meter_of(key: str) -> str:
    """Return the meter of a `share_key`."""
    return key.partition("/")[0]


def only_within(cells: Mask, profiles: Profiles) -> Profiles:
    """Return the profiles with no readings and no marks outside these cells."""
    if cells.all():
        return profiles
    imports, exports = (np.where(cells, channel, MISSING) for channel in (profiles.imports, profiles.exports))
    return replace(profiles, imports=imports, exports=exports, marks=profiles.marks * cells)
