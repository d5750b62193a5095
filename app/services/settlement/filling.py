"""Filling gaps from the readings that are stored."""

from datetime import date

import structlog

from app.db import days, profiles
from app.db.database import Transaction
from app.domain import gaps
from app.domain.errors import Damaged
from app.domain.grids import Grid
from app.domain.profiles import Profiles

log = structlog.get_logger()


def fills_for(tx: Transaction, grid: Grid, metered: Profiles, ceiling: int | None) -> Profiles:
    """Return the filled form of those profiles that have a gap."""
    gappy = metered.take(gaps.needs_filling(metered, ceiling))
    if not gappy:
        return gappy
    return gaps.filled(gappy, ceiling, history_before(tx, grid, metered.day), grid.calendar)


def history_before(tx: Transaction, grid: Grid, day: date) -> gaps.History:
    """Return a reader of the four weeks before a day. It passes over a damaged day, which must not stop this one."""
    on_record = days.metered_before(tx, grid, day, gaps.LOOKBACK_DAYS)

    def history(earlier: date, customers: list[str]) -> Profiles | None:
        try:
            return profiles.of_customers(tx, grid, earlier, customers) if earlier in on_record else None
        except Damaged as damage:
            log.error("passed over a damaged day", grid=grid.name, day=str(earlier), cause=str(damage))
            return None

    return history
