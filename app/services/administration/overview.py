"""Summaries of a grid and its days, for the pages.

What takes a pass over a whole day is cached under the day's state, which changes whenever the answer could.
"""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np

from app.db import assignments, days, ledger, overview, profiles, tariffs
from app.db.database import Database, Transaction
from app.domain.days import DayState
from app.domain.grids import Grid
from app.domain.tariffs import TariffSet
from app.domain.units import Energy, Rates
from app.services.pricing.attendance import attendance
from app.services.pricing.tariffs import current_tariffs


@dataclass(frozen=True)
class Extent:
    """How far a grid's data reaches. `newest_ended` and `unclosed` are among the metered days before today."""

    customers: int
    newest_ended: date | None
    unclosed: list[date]
    last_sequence: int


@dataclass(frozen=True)
class DaySummary:
    """A day in counts. `metered` counts meters; `expected`, `reporting` and `missing` count customers.

    `gappy` counts the customers who wait for readings on an open day, and the meters that were filled on a closed one.
    """

    state: DayState
    published: TariffSet | None
    tariffs: int
    metered: int
    expected: int
    reporting: int
    missing: int
    gappy: int


@dataclass(frozen=True, eq=False)
class Load:
    """Everyone's readings, summed in each interval."""

    imports: Energy
    exports: Energy


def extent(db: Database, grid: Grid, today: date) -> Extent:
    """Return all that the grid's first page shows. It counts every customer, so ask for one figure by itself."""
    with db.snapshot() as tx:
        return Extent(
            customers=overview.count_customers(tx, grid),
            newest_ended=_newest_ended(tx, grid, today),
            unclosed=days.open_and_metered(tx, grid, before=today),
            last_sequence=ledger.last_sequence(tx, grid),
        )


def last_sequence(db: Database, grid: Grid) -> int:
    """Return the number of the ledger's newest line, or 0."""
    with db.snapshot() as tx:
        return ledger.last_sequence(tx, grid)


def newest_ended(db: Database, grid: Grid, today: date) -> date | None:
    """Return the latest day before today that has readings."""
    with db.snapshot() as tx:
        return _newest_ended(tx, grid, today)


def _newest_ended(tx: Transaction, grid: Grid, today: date) -> date | None:
    return next(iter(days.metered_before(tx, grid, today, limit=1)), None)


def day_summaries(db: Database, grid: Grid, first: date, last: date) -> dict[date, DaySummary]:
    """Summarise each day that has any data; both ends are included."""
    with db.snapshot() as tx:
        states = days.between(tx, grid, first, last)
    return {state.day: _summary(db, grid, state) for state in states}


@lru_cache(maxsize=1024)
def _summary(db: Database, grid: Grid, state: DayState) -> DaySummary:
    with db.snapshot() as tx:
        published, metered = tariffs.in_force(tx, grid, state.day), overview.count_profiles(tx, grid, state.day)
        present = attendance(tx, grid, state.day)
        if state.closed:
            in_use = len(current_tariffs(tx, grid, state.day).in_use)
            gappy = overview.count_fills(tx, grid, state.day)
        else:
            in_use = len(published.tariffs) if published else 0
            gappy = present.reporting - assignments.count(tx, grid, state.day) if published else 0
    return DaySummary(
        state=state,
        published=published,
        tariffs=in_use,
        metered=metered,
        expected=present.expected,
        reporting=present.reporting,
        missing=len(present.missing),
        gappy=gappy,
    )


@lru_cache(maxsize=256)
def day_load(db: Database, grid: Grid, state: DayState, ceiling: int | None) -> Load:
    """Sum all meters' readings as the day's tariffs see them."""
    imports, exports = np.zeros((2, grid.calendar.intervals(state.day)), dtype=np.int64)
    with db.snapshot() as tx:
        for batch in profiles.unheld_in_batches(tx, grid, state.day):
            billed = profiles.as_billed(tx, grid, batch).believable(ceiling)
            imports += billed.imports.clip(0).sum(axis=0)
            exports += billed.exports.clip(0).sum(axis=0)
    return Load(imports, exports)


def day_mci(db: Database, grid: Grid, day: date) -> Rates:
    """Return the MCI of everyone who has one on the day, in no order."""
    with db.snapshot() as tx:
        return overview.day_mci(tx, grid, day)
