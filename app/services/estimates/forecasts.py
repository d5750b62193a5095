"""Forecasting a stored day from what was known at some point: the one path of the job and of the backtest."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import structlog
from threadpoolctl import threadpool_limits

from app.db import days
from app.db.database import Transaction
from app.domain.days import ONE_DAY
from app.domain.forecasting.days import HISTORY_DAYS
from app.domain.forecasting.mci import Forecast, forecast_mci
from app.domain.forecasting.net_load import forecast_net_load
from app.domain.grids import Grid
from app.domain.prices import DayPrices, PriceBasis
from app.domain.profiles import MISSING, Profiles
from app.domain.units import ENERGY_PER_KWH, RATE_SCALE
from app.services.pricing import customer_days
from app.services.pricing.attendance import expected_customers

log = structlog.get_logger()


@dataclass(frozen=True)
class Known:
    """What a forecast may use: these posted prices, the days `lag_days` or more before, and the day's first intervals.

    By default that is every reading up to the end of the day.
    """

    prices: DayPrices | None
    lag_days: int = 1
    intervals: int | None = None


def forecast_day(tx: Transaction, grid: Grid, day: date, known: Known) -> Forecast | None:
    """Forecast every customer at the posted prices, else at the cost curve on forecast load; None with neither."""
    if known.prices is None and grid.settings.cost_curve is None:
        return None
    # The products are small, so a second thread would only spin, on a core that Postgres needs for the next batch.
    with threadpool_limits(1, user_api="blas"):
        return _forecast(tx, grid, day, known)


def _forecast(tx: Transaction, grid: Grid, day: date, known: Known) -> Forecast | None:
    prices, doubt, curve = known.prices, 0.0, grid.settings.cost_curve
    customers = expected_customers(tx, grid, day)
    if prices is None and curve:
        readings = _history(tx, grid, day, known), _so_far(tx, grid, day, known)
        if net := forecast_net_load(customers, day, grid.calendar, *readings):
            prices = DayPrices.of(PriceBasis.COST_CURVE, net.prices(curve))
            doubt = abs(float(curve.a)) * net.doubt * RATE_SCALE / ENERGY_PER_KWH
    if prices is None:
        return None
    readings = _history(tx, grid, day, known), _so_far(tx, grid, day, known)
    return forecast_mci(customers, day, grid.calendar, prices, *readings, price_doubt=doubt)


def _history(tx: Transaction, grid: Grid, day: date, known: Known) -> Iterator[Profiles]:
    """Yield the readings of the days before, oldest first. A damaged day is passed over: `verify` reports it."""
    for past in reversed(days.metered_before(tx, grid, day - (known.lag_days - 1) * ONE_DAY, HISTORY_DAYS)):
        try:
            yield from customer_days.as_metered(tx, grid, past, grid.settings.ceiling, unsupplied=MISSING)
        except ValueError as error:
            log.warning("could not read a day of history", grid=grid.name, day=str(past), cause=str(error))


def _so_far(tx: Transaction, grid: Grid, day: date, known: Known) -> Iterator[Profiles]:
    for batch in customer_days.as_metered(tx, grid, day, grid.settings.ceiling):
        imports, exports = batch.imports.copy(), batch.exports.copy()
        if known.intervals is not None:
            imports[:, known.intervals :] = exports[:, known.intervals :] = MISSING
        yield replace(batch, imports=imports, exports=exports)
