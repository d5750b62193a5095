"""Forecasting a stored day from what was known at some point. The estimate job and the backtest both come here."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cache

import structlog
from threadpoolctl import ThreadpoolController

from app.db import days
from app.db.database import Transaction
from app.domain.days import ONE_DAY
from app.domain.errors import Damaged
from app.domain.forecasting.days import HISTORY_DAYS
from app.domain.forecasting.mci import Forecast, forecast_mci
from app.domain.forecasting.net_load import forecast_net_load
from app.domain.forecasting.price_errors import PriceErrors
from app.domain.grids import Grid
from app.domain.prices import DayPrices, PriceBasis
from app.domain.profiles import MISSING, Profiles
from app.services.estimates.price_record import past_errors
from app.services.pricing import customer_days
from app.services.pricing.attendance import expected_customers
from app.services.pricing.retail import retail_on

log = structlog.get_logger()

# Finding them takes a pass over every loaded library.
_thread_pools = cache(ThreadpoolController)


@dataclass(frozen=True)
class Known:
    """What a forecast may use. By default, all that is stored of the day and the days before it."""

    prices: DayPrices | None  # as posted for the day
    lag_days: int = 1  # earlier days are known up to this many before it
    intervals: int | None = None  # how many of the day's own have been metered
    moment: datetime | None = None  # earlier days' prices are known if they were posted by then, whatever the lag
    billed: DayPrices | None = None  # a past day's own prices, whose markup holds in place of the present rule


def forecast_day(tx: Transaction, grid: Grid, day: date, known: Known) -> Forecast | None:
    """Forecast every customer at the posted prices, else at the cost curve on forecast load; None with neither.

    Errors are learned on posted prices, so that a new price rule is not taken for one. The rule then applies to both.
    """
    if known.prices is None and grid.settings.cost_curve is None:
        return None
    customers = expected_customers(tx, grid, day)
    # The products are small, so a second thread would only spin, on a core that Postgres needs for the next batch.
    with _thread_pools().limit(limits=1, user_api="blas"):
        expected = _posted_and_errors(tx, grid, day, known, customers)
        if expected is None:
            return None
        prices = _retail(tx, grid, day, expected[0], known.billed)
        errors = expected[1].times(float(prices.factor))
        readings = _history(tx, grid, day, known), _so_far(tx, grid, day, known)
        return forecast_mci(customers, day, grid.calendar, prices, *readings, errors, grid.settings.holidays)


def _posted_and_errors(
    tx: Transaction, grid: Grid, day: date, known: Known, customers: list[str]
) -> tuple[DayPrices, PriceErrors] | None:
    """Return the series to forecast with, before any price rule, and how wrong they may be."""
    prices, curve = known.prices, grid.settings.cost_curve
    if prices and prices.basis is PriceBasis.ACTUAL:
        return prices, PriceErrors.of_level(0, len(prices.values))
    record = past_errors(tx, grid, day, prices, day - known.lag_days * ONE_DAY, known.moment)
    learned = PriceErrors.learned(record, day) if record else None
    if prices:
        return prices, learned or PriceErrors.assumed(prices.rates)
    readings = _history(tx, grid, day, known), _so_far(tx, grid, day, known)
    if curve and (net := forecast_net_load(customers, day, grid.calendar, *readings, grid.settings.holidays)):
        return DayPrices.of(PriceBasis.COST_CURVE, net.prices(curve)), learned or net.price_errors(curve, day)
    return None


def _retail(tx: Transaction, grid: Grid, day: date, posted: DayPrices, billed: DayPrices | None) -> DayPrices:
    if billed is None:
        return retail_on(tx, grid, day).expected(posted)
    return posted.marked_up(billed.markup).within_limit() if billed.markup else posted


def _history(tx: Transaction, grid: Grid, day: date, known: Known) -> Iterator[Profiles]:
    """Yield the readings of the days before, oldest first. A damaged day is passed over: `verify` reports it."""
    before = sorted(days.metered_before(tx, grid, day - (known.lag_days - 1) * ONE_DAY, HISTORY_DAYS))
    readings = customer_days.each_as_metered(tx, grid, before, grid.settings.ceiling, unsupplied=MISSING)
    for past, batches in zip(before, readings, strict=True):
        try:
            yield from batches
        except Damaged as damage:
            log.error("passed over a damaged day", grid=grid.name, day=str(past), cause=str(damage))


def _so_far(tx: Transaction, grid: Grid, day: date, known: Known) -> Iterator[Profiles]:
    """Yield the day's own readings, with those that are not yet known blanked."""
    for batch in customer_days.as_metered(tx, grid, day, grid.settings.ceiling):
        imports, exports = batch.imports.copy(), batch.exports.copy()
        if known.intervals is not None:
            imports[:, known.intervals :] = exports[:, known.intervals :] = MISSING
        yield replace(batch, imports=imports, exports=exports)
