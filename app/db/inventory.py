"""What the tables hold, asked of each by itself. They have no foreign keys, so only this finds a stray row."""

from datetime import date
from itertools import groupby
from operator import itemgetter

import sqlalchemy as sa

from app.db import tables
from app.db.database import Transaction
from app.db.tables import customers, grids, ledger, meters, on_day, profiles, supplies
from app.domain.grids import Grid
from app.domain.supplies import NO_END, NO_START

_BY_DAY = (tables.days, tables.prices, profiles, tables.fills, tables.assignments, tables.tariff_sets, ledger)


def days_with_rows(tx: Transaction, grid: Grid) -> list[date]:
    """Return each day that any table has a row for, in order."""
    each = (sa.select(table.c.day).where(table.c.grid_id == grid.id) for table in _BY_DAY)
    return sorted({day for days in each for day in tx.scalars(days.distinct())})


def customers_in(tx: Transaction, table: sa.Table, grid: Grid, day: date) -> set[str]:
    """Return the ids that a table has a row for on the day."""
    return set(tx.scalars(sa.select(table.c.customer).where(on_day(table, grid.id, day)).order_by(table.c.customer)))


def unmatched_customers(tx: Transaction, grid: Grid) -> tuple[list[str], list[str]]:
    """Return the ids that belong on the list of customers and are not on it, and those that are on it for nothing."""

    def ids(column: sa.Column[str]) -> set[str]:
        return set(
            tx.scalars(sa.select(column).where(column.table.c.grid_id == grid.id, column.is_not(None)).distinct())
        )

    listed = ids(customers.c.customer)
    belong = (ids(profiles.c.customer) - ids(supplies.c.meter)) | ids(supplies.c.customer) | ids(ledger.c.customer)
    return sorted(belong - listed), sorted(listed - belong)


def misdated_meters(tx: Transaction, grid: Grid) -> list[str]:
    """Return the meters whose entry in the list of meters is not what their readings give."""
    listed = sa.select(meters.c.meter, meters.c.first_day).filter_by(grid_id=grid.id)
    read = sa.select(profiles.c.customer, sa.func.min(profiles.c.day)).filter_by(grid_id=grid.id)
    differing = set(tx.execute(listed)) ^ set(tx.execute(read.group_by(profiles.c.customer)))
    return sorted({meter for meter, _ in differing})


def broken_timelines(tx: Transaction, grid: Grid) -> list[str]:
    """Return the meters whose supplies do not cover each moment exactly once."""
    query = sa.select(*supplies.c["meter", "starts_at", "ends_at"]).filter_by(grid_id=grid.id)
    broken = []
    for meter, rows in groupby(tx.execute(query.order_by(*supplies.c["meter", "starts_at"])), itemgetter(0)):
        _, starts, ends = zip(*rows, strict=True)
        if (*starts, NO_END) != (NO_START, *ends):
            broken.append(meter)
    return broken


def ledger_extent(tx: Transaction, grid: Grid) -> tuple[int, int, int]:
    """Return how many lines the ledger has, and the numbers of its first and last."""
    figures = sa.func.count(), sa.func.min(ledger.c.sequence), sa.func.max(ledger.c.sequence)
    lines, first, last = tx.execute(sa.select(*figures).where(ledger.c.grid_id == grid.id)).one()
    return (lines, first, last) if lines else (0, 1, 0)


def lines_of_no_grid(tx: Transaction) -> int:
    """Count the ledger's lines whose grid does not exist."""
    return tx.execute(sa.select(sa.func.count()).where(ledger.c.grid_id.not_in(sa.select(grids.c.id)))).scalar_one()
