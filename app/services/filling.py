"""Filling gaps from the readings that are stored."""

from datetime import date

from app.db import days, profiles
from app.db.database import Transaction
from app.domain import gaps
from app.domain.grids import Grid
from app.domain.profiles import Profiles


def fills_for(tx: Transaction, grid: Grid, metered: Profiles, ceiling: int | None) -> Profiles:
    """Return the filled form of those profiles that have a gap."""
    gappy = metered.take(gaps.needs_filling(metered, ceiling))
    if not gappy:
        return gappy
    on_record = days.metered_before(tx, grid, metered.day, gaps.LOOKBACK_DAYS)

    def history(day: date, customers: list[str]) -> Profiles | None:
        return profiles.of_customers(tx, grid, day, customers) if day in on_record else None

    return gaps.filled(gappy, ceiling, history, grid.calendar)
