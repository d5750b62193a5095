"""Counts and searches for the pages."""

from datetime import date

import numpy as np
import sqlalchemy as sa

from app.db.bulk import fetch_rows
from app.db.database import Transaction
from app.db.tables import assignments, customers, fills, on_day, profiles
from app.domain.grids import Grid
from app.domain.units import Rates


def count_customers(tx: Transaction, grid: Grid) -> int:
    return tx.execute(sa.select(sa.func.count()).where(customers.c.grid_id == grid.id)).scalar_one()


def count_profiles(tx: Transaction, grid: Grid, day: date) -> int:
    return tx.execute(sa.select(sa.func.count()).where(on_day(profiles, grid.id, day))).scalar_one()


def count_fills(tx: Transaction, grid: Grid, day: date) -> int:
    return tx.execute(sa.select(sa.func.count()).where(on_day(fills, grid.id, day))).scalar_one()


def day_mci(tx: Transaction, grid: Grid, day: date) -> Rates:
    query = sa.select(sa.func.array_agg(assignments.c.mci))
    [(values,)] = fetch_rows(tx, query.where(on_day(assignments, grid.id, day), assignments.c.mci.is_not(None)))
    return np.array(values or [], dtype=np.int64)


def customers_containing(tx: Transaction, grid: Grid, text: str, after: str, limit: int | None) -> list[str]:
    """Return the ids that contain the text, with A to Z in either case."""
    query = sa.select(customers.c.customer).where(customers.c.grid_id == grid.id, customers.c.customer > after)
    matching = query.where(customers.c.customer.icontains(text, autoescape=True))
    return list(tx.scalars(matching.order_by(customers.c.customer).limit(limit)))
