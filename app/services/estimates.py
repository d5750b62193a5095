"""Estimating the rates of days that are not yet metered."""

from collections.abc import Iterator
from datetime import date, datetime
from operator import attrgetter

from app.db import days, estimates, grids, prices, profiles, queue
from app.db.database import Database, Transaction
from app.domain.days import LAST_DAY, ONE_DAY
from app.domain.errors import NotFound, WrongState
from app.domain.forecast import HISTORY_DAYS, forecast, forecast_net_load
from app.domain.gkc import gkc_within
from app.domain.grids import Grid
from app.domain.prices import DayPrices, PriceBasis, PriceKind
from app.domain.profiles import Profiles
from app.services.paging import Window, paged


def note_change(tx: Transaction, grid: Grid) -> None:
    """Have the grid's estimates refreshed once the caller's transaction commits."""
    queue.enqueue_unless_waiting(tx, queue.Task.REFRESH_ESTIMATES, grid, lock=_lock(grid))


def schedule_refreshes(db: Database) -> None:
    """Queue a refresh of every grid: its today and tomorrow move on with no data arriving."""
    with db.transaction() as tx:
        for grid in grids.every(tx):
            note_change(tx, grid)


def request_estimates(db: Database, grid: Grid, day: date) -> int:
    """Queue an estimate of one day, and return the job's id."""
    with db.transaction() as tx:
        if days.state(tx, grid, day).closed:
            raise WrongState(f"{day} is closed, so its rates are final. Read its assignments instead.")
        if not prices.latest(tx, grid, day) and not grid.settings.cost_curve:
            raise WrongState(f"{day} has no prices to estimate with. Post a forecast of them first.")
        return queue.enqueue(tx, queue.Task.ESTIMATE_DAY, grid, lock=_lock(grid), priority=1, day=day.isoformat())


def refresh(db: Database, grid_id: int, *, now: datetime) -> None:
    """Estimate today, tomorrow, and the two days after the grid's newest metered day."""
    with db.snapshot() as tx:
        grid = grids.with_id(tx, grid_id)
        newest = days.metered_before(tx, grid, date.max, limit=1)
    today = grid.calendar.day_of(now)
    wanted = {today, today + ONE_DAY} | {day + ahead * ONE_DAY for day in newest for ahead in (1, 2)}
    for day in sorted(day for day in wanted if day <= LAST_DAY):
        estimate_day(db, grid_id, day, now=now)


def estimate_day(db: Database, grid_id: int, day: date, *, now: datetime) -> None:
    """Forecast every known customer's MCI, run GkC on the forecasts, and publish the day's estimates at once."""
    with db.snapshot() as tx:
        grid = grids.with_id(tx, grid_id)
        day_prices = None if days.state(tx, grid, day).closed else _prices(tx, grid, day)
        if day_prices is None:
            return
        customers = grids.customers_of(tx, grid)
        expected = forecast(_history(tx, grid, day), customers, day, day_prices.rates, grid.calendar)
    _, bands = gkc_within(expected.mci, grid.settings.rho, grid.settings.max_tariffs)
    with db.transaction() as tx:
        estimates.publish(tx, grid, day, day_prices, customers, expected, bands.rate[bands.index_of(expected.mci)], now)


def list_estimates(db: Database, grid: Grid, day: date, window: Window) -> Iterator[estimates.Estimate]:
    with db.snapshot() as tx:
        run = estimates.latest_run(tx, grid, day)
        if run is None:
            raise NotFound(f"{day} has no estimates yet. Post its prices, or POST to this route to ask for them.")
        yield from paged(
            lambda after, limit: estimates.page(tx, grid, run, after, limit), attrgetter("customer"), window
        )


def _lock(grid: Grid) -> str:
    return f"estimates:{grid.id}"


def _history(tx: Transaction, grid: Grid, day: date) -> Iterator[Profiles]:
    for past in days.metered_before(tx, grid, day, HISTORY_DAYS):
        yield profiles.whole_day(tx, grid, past).believable(grid.settings.ceiling)


def _prices(tx: Transaction, grid: Grid, day: date) -> DayPrices | None:
    """Return the posted actual, else the posted forecast, else the cost curve on forecast load."""
    posted = prices.latest(tx, grid, day)
    if best := posted.get(PriceKind.ACTUAL) or posted.get(PriceKind.FORECAST):
        return best.prices
    curve = grid.settings.cost_curve
    if curve and (load := forecast_net_load(_history(tx, grid, day), day, grid.calendar)) is not None:
        return DayPrices.of(PriceBasis.COST_CURVE, curve.prices(load))
    return None
