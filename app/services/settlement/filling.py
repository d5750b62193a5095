"""Filling gaps from the readings that are stored."""

from dataclasses import replace
from datetime import date

import structlog

from app.db import days, profiles, supplies, suspects
from app.db.database import Transaction
from app.domain import gaps
from app.domain.errors import Damaged
from app.domain.grids import Grid
from app.domain.holidays import Holidays
from app.domain.profiles import MISSING, Profiles
from app.domain.shares import Shares, meter_of, only_within

log = structlog.get_logger()


def fills_for(tx: Transaction, grid: Grid, shares: Shares, ceiling: int | None, holidays: tuple[date, ...]) -> Shares:
    """Return the filled form of those shares that have a gap. A fill goes by the customer's own time on the meter."""
    gappy = shares.take(gaps.needs_filling(shares.padded(), ceiling))
    if not gappy:
        return gappy
    history = history_before(tx, grid, shares.profiles.day)
    filled = gaps.filled(gappy.keyed().profiles, ceiling, history, grid.calendar, Holidays(days=frozenset(holidays)))
    return replace(gappy, profiles=replace(only_within(gappy.supplied, filled), customers=gappy.customers))


def history_before(tx: Transaction, grid: Grid, day: date) -> gaps.History:
    """Return a reader of the four weeks before a day, by `share_key`.

    It passes over a damaged day, which must not stop this one.
    """
    on_record = days.metered_before(tx, grid, day, gaps.LOOKBACK_DAYS)

    def history(earlier: date, keys: list[str]) -> Profiles | None:
        if earlier not in on_record:
            return None
        meters = list(set(map(meter_of, keys)))
        try:
            metered = suspects.without_held(tx, grid, profiles.of_meters(tx, grid, earlier, meters))
        except Damaged as damage:
            log.error("passed over a damaged day", grid=grid.name, day=str(earlier), cause=str(damage))
            return None
        return supplies.around_meters(tx, grid, earlier, meters).split(metered).keyed().summed(unsupplied=MISSING)

    return history
