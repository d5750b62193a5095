"""The best that is known of rates and prices, for systems that act on them."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import NamedTuple

from app.db import estimates, tariffs
from app.db.database import Database
from app.domain.access import Role
from app.domain.days import ONE_DAY
from app.domain.errors import NotFound
from app.domain.grids import Grid
from app.domain.tariffs import Status, Tariff, numbered
from app.services.customers import disclosure, lookup, rates
from app.services.pricing.tariffs import current_tariffs

_SHORTEST_SLOT = timedelta(minutes=15)  # what evcc plans in


class Slot(NamedTuple):
    start: datetime
    end: datetime
    rate: int


class BestTariffs(NamedTuple):
    status: Status
    tariffs: Sequence[Tariff]
    as_of: datetime


def best_tariffs(db: Database, grid: Grid, day: date) -> BestTariffs:
    """Return the day's tariffs or, until anyone's readings are complete, those of its estimates."""
    with db.snapshot() as tx:
        published = tariffs.in_force(tx, grid, day)
        metered = published and (published.tariffs or published.status is Status.FINAL)
        if not metered and (run := estimates.latest_run(tx, grid, day)):
            return BestTariffs(Status.ESTIMATED, numbered(estimates.bands_of(tx, run)), run.computed_at)
        current = current_tariffs(tx, grid, day)
    return BestTariffs(current.published.status, current.in_use, current.published.published_at)


def rates_ahead(db: Database, grid: Grid, customer: str, role: Role, *, now: datetime) -> list[Slot]:
    """Return the customer's best known rate, a slot a day. A day that has none is left out."""
    lookup.require_known(db, grid, customer)
    slots = []
    for day in _days_ahead(grid, now):
        with suppress(NotFound):
            best = rates.best_rate(db, grid, customer, day, role)
            rate = best.assignment.rate if isinstance(best, rates.MeteredRate) else best.estimate.rate
            if rate is not None:
                slots.append(Slot(grid.calendar.start(day), grid.calendar.end(day), rate))
    return slots


def prices_ahead(db: Database, grid: Grid, role: Role, *, now: datetime) -> list[Slot]:
    """Return the price of each interval, averaged where those are shorter than a quarter of an hour."""
    interval, slots = grid.calendar.interval, []
    size = max(_SHORTEST_SLOT // interval, 1)
    for day in _days_ahead(grid, now):
        with suppress(NotFound):
            values = disclosure.day_prices(db, grid, day, role).values
            for first in range(0, len(values), size):
                start, some = grid.calendar.start(day) + first * interval, values[first : first + size]
                slots.append(Slot(start, start + len(some) * interval, round(sum(some) / len(some))))
    return slots


def _days_ahead(grid: Grid, now: datetime) -> tuple[date, date]:
    today = grid.calendar.day_of(now)
    return today, today + ONE_DAY
