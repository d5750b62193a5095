"""For `verify`: going from a day's meters to its customers again, and checking the fills and the energy on the way."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from app.db import profiles, supplies
from app.db.database import Transaction
from app.domain import gaps
from app.domain.errors import quoted
from app.domain.grids import Grid
from app.domain.profiles import MISSING, Mark, Profiles
from app.domain.shares import Shares
from app.domain.tariffs import Assignment, Status, TariffSet
from app.domain.units import Mask, kwh, plain


class Recount:
    """Read `customers_days` to the end; then `faults` and `gappy_meters` are known."""

    def __init__(self, tx: Transaction, grid: Grid, day: date, published: TariffSet) -> None:
        self._tx, self._grid, self._day = tx, grid, day
        self._closed, self._ceiling = published.status is Status.FINAL, published.terms.ceiling
        self._supplies = supplies.on_day(tx, grid, day)
        self._misfilled: list[str] = []
        self._metered_and_filled = self._unassigned = 0
        self.gappy_meters: set[str] = set()

    def customers_days(self) -> Iterator[Profiles]:
        return self._supplies.summed(self._shares())

    def faults(self, everyone: list[Assignment]) -> Iterator[str]:
        for customer in self._misfilled:
            yield f"{quoted(customer)} was billed on a profile that does not match their readings."
        billed = sum(each.energy for each in everyone)
        if self._closed and billed + self._unassigned != self._metered_and_filled:
            figures = (plain(kwh(energy)) for energy in (billed, self._unassigned, self._metered_and_filled))
            yield "{} kWh billed and {} unassigned do not make the {} metered and filled.".format(*figures)

    def _shares(self) -> Iterator[Shares]:
        for metered in profiles.unheld_in_batches(self._tx, self._grid, self._day):
            billed = profiles.as_billed(self._tx, self._grid, metered)
            shares, believable = self._supplies.split(billed), billed.believable(self._ceiling)
            self._metered_and_filled += int(believable.imports.clip(0).sum())
            self._unassigned += int(self._supplies.unassigned(believable).sum())
            if self._closed:
                self._check_fills(self._supplies.split(metered), shares)
            yield shares.believable(self._ceiling)

    def _check_fills(self, metered: Shares, billed: Shares) -> None:
        self.gappy_meters.update(metered.take(gaps.needs_filling(metered.padded(), self._ceiling)).meters)
        if (metered.meters, metered.customers) == (billed.meters, billed.customers):
            self._misfilled += metered.take(self._wrongly_filled(metered, billed)).customers
        else:
            self._misfilled += sorted(set(metered.customers) ^ set(billed.customers))

    def _wrongly_filled(self, shares: Shares, as_billed: Shares) -> Mask:
        """Check real readings and straight lines.

        A fill from like days stands as stored, since those days may have changed. So do the fills of a share that
        has a reading above the ceiling, which on a netting meter take in the other direction.
        """
        metered, billed = shares.profiles, as_billed.profiles
        known = metered.believable(self._ceiling)
        excessive = known.differs_from(metered)
        wrong = gaps.needs_filling(as_billed.padded(), self._ceiling) | metered.exporting & ~billed.exporting
        wrong |= shares.padded().complete & ~metered.exporting & ~excessive & billed.exporting
        for expected, read, used, mark in zip(
            gaps.from_the_day_itself(metered, self._ceiling, self._grid.calendar),
            (known.imports, known.exports),
            (billed.imports, billed.exports),
            (Mark.IMPORT_FILLED, Mark.EXPORT_FILLED),
            strict=True,
        ):
            altered = (billed.marks & mark == 0) & (read.clip(0) != used.clip(0))
            off_the_line = ~excessive[:, None] & (expected != MISSING) & (expected != used)
            wrong |= ((altered | off_the_line) & shares.supplied).any(axis=1)
        return np.asarray(wrong)
