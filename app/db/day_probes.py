"""Which days of a range have rows of some kind, in one query with an index probe for each day."""

from datetime import date

import sqlalchemy as sa

from app.db.bulk import fetch_rows
from app.db.database import Transaction
from app.db.tables import days, fills, on_day, profiles, suspects
from app.domain.grids import Grid


def with_readings(tx: Transaction, grid: Grid, first: date, last: date, meter: str) -> set[date]:
    return _days_with(tx, grid, first, last, profiles.c.customer, meter)


def with_fills(tx: Transaction, grid: Grid, first: date, last: date, meter: str | None = None) -> set[date]:
    """Return the days on which this meter, or with None any, had gaps filled."""
    return _days_with(tx, grid, first, last, fills.c.customer, meter)


def with_suspects(tx: Transaction, grid: Grid, first: date, last: date, meter: str | None = None) -> set[date]:
    """Return the days on which this meter, or with None any, is suspect."""
    return _days_with(tx, grid, first, last, suspects.c.meter, meter)


def _days_with(
    tx: Transaction, grid: Grid, first: date, last: date, ids: sa.Column[str], meter: str | None
) -> set[date]:
    rows = sa.select(ids).where(on_day(ids.table, grid.id, days.c.day))
    probe = (rows.order_by(ids) if meter is None else rows.where(ids == meter)).limit(1).lateral()
    query = (
        sa.select(days.c.day).join(probe, sa.true()).where(days.c.grid_id == grid.id, days.c.day.between(first, last))
    )
    return {day for (day,) in fetch_rows(tx, query)}
