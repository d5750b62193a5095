"""What the tables hold, asked of each by itself. They have no foreign keys, so only this finds a stray row."""

from datetime import date

import sqlalchemy as sa

from app.db import tables
from app.db.database import Transaction
from app.db.tables import customers, grids, ledger, on_day, profiles
from app.domain.grids import Grid

_BY_DAY = (tables.days, tables.prices, profiles, tables.fills, tables.assignments, tables.tariff_sets, ledger)


def days_with_rows(tx: Transaction, grid: Grid) -> list[date]:
    """Return each day that any table has a row for, in order."""
    each = (sa.select(table.c.day).where(table.c.grid_id == grid.id) for table in _BY_DAY)
    return sorted({day for days in each for day in tx.scalars(days.distinct())})


def customers_in(tx: Transaction, table: sa.Table, grid: Grid, day: date) -> set[str]:
    """Return the ids that a table has a row for on the day."""
    return set(tx.scalars(sa.select(table.c.customer).where(on_day(table, grid.id, day)).order_by(table.c.customer)))


def unmatched_customers(tx: Transaction, grid: Grid) -> tuple[list[str], list[str]]:
    """Return the ids that have readings but are not listed as customers, and those listed who have none."""
    listed, metered = (sa.select(table.c.customer).filter_by(grid_id=grid.id) for table in (customers, profiles))
    return sorted(tx.scalars(metered.except_(listed))), sorted(tx.scalars(listed.except_(metered)))


def ledger_extent(tx: Transaction, grid: Grid) -> tuple[int, int, int]:
    """Return how many lines the ledger has, and the numbers of its first and last."""
    figures = sa.func.count(), sa.func.min(ledger.c.sequence), sa.func.max(ledger.c.sequence)
    lines, first, last = tx.execute(sa.select(*figures).where(ledger.c.grid_id == grid.id)).one()
    return (lines, first, last) if lines else (0, 1, 0)


def lines_of_no_grid(tx: Transaction) -> int:
    """Count the ledger's lines whose grid does not exist."""
    return tx.execute(sa.select(sa.func.count()).where(ledger.c.grid_id.not_in(sa.select(grids.c.id)))).scalar_one()
