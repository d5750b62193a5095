"""How good a grid's estimates are: those that were published, and those that a replay of its history would give."""

from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from app.db import assignments, days, estimates, prices, tariffs
from app.db.database import Database, Transaction
from app.domain.errors import InvalidInput
from app.domain.forecasting.mci import Forecast, rate_band
from app.domain.forecasting.replay import Roster
from app.domain.forecasting.scores import Baselines, Score
from app.domain.gkc import rho_within
from app.domain.grids import Grid
from app.domain.mci import mci
from app.domain.prices import DayPrices
from app.domain.profiles import positions
from app.domain.tariffs import TariffSet
from app.domain.units import Rates
from app.services.estimates.forecasts import Known, forecast_day
from app.services.estimates.price_record import PostedDay
from app.services.pricing import customer_days

LIVE_HOURS = (6, 12, 18)


@dataclass(frozen=True)
class ScoredDay:
    day: date
    computed_at: datetime
    score: Score


def track_record(db: Database, grid: Grid, first: date, last: date) -> list[ScoredDay]:
    """Score the kept day-ahead estimate of each day that has one, against the MCIs now known."""
    scored = []
    for day in metered_days(db, grid, first, last):
        with db.snapshot() as tx:
            run, published = estimates.day_ahead_run(tx, grid, day), tariffs.in_force(tx, grid, day)
            if run and published and (outcomes := estimates.outcomes(tx, grid, day, run)).customers:
                score = _score(tx, grid, day, published, outcomes, run.expected_prices, run.rho)
                scored.append(ScoredDay(day, run.computed_at, score))
    return scored


def metered_days(db: Database, grid: Grid, first: date = date.min, last: date = date.max) -> list[date]:
    """Return the days that have readings; both ends are included."""
    if first > last:
        raise InvalidInput(f"The range starts on {first}, after its end on {last}. Swap from and to.")
    with db.snapshot() as tx:
        return [state.day for state in days.between(tx, grid, first, last) if state.metered]


def backtest_day(db: Database, grid: Grid, day: date, lag_days: int, hours: tuple[int, ...]) -> dict[int, Score]:
    """Estimate a past day again, and score that: at hour 0 (the day-ahead estimate) and at each of `hours`.

    Day-ahead, readings are known up to `lag_days` before. Meters that report during the day have also reported the
    day before. Every hour is set against the day-ahead baselines. A day with no price or no MCI gives nothing.
    """
    with db.snapshot() as tx:
        published = tariffs.in_force(tx, grid, day)
        if published is None:
            return {}
        billed = published.terms.prices
        ahead = forecast_day(tx, grid, day, _known_at(tx, grid, day, billed, 0, lag_days))
        if ahead is None:
            return {}
        assigned = assignments.of_customers(tx, grid, day, published.revision, ahead.customers)
        actual = {each.customer: each.mci for each in assigned if each.mci is not None}
        if not actual:
            return {}
        scores = {}
        for hour in (0, *hours):
            forecast = (
                forecast_day(tx, grid, day, _known_at(tx, grid, day, billed, hour, lag_days=1)) if hour else ahead
            )
            if forecast:
                rho = rho_within(forecast.mci, grid.settings.rho, grid.settings.max_tariffs)
                outcomes = _outcomes(actual, forecast, ahead.baselines)
                scores[hour] = _score(
                    tx, grid, day, published, outcomes, forecast.corrected_prices or forecast.prices, rho
                )
        return scores


def _known_at(tx: Transaction, grid: Grid, day: date, billed: DayPrices, hour: int, lag_days: int) -> Known:
    """Return what the estimate job would have known at that hour of the day.

    For history that was uploaded afterwards, arrival says nothing. Then the day's forecast is taken to have been known
    (on a grid that has no other way to a price, its actual prices), and earlier days' prices as far as their readings.
    """
    calendar = grid.calendar
    intervals = int((calendar.clock_slots(day) * calendar.interval_minutes < hour * 60).sum())
    moment = calendar.start(day) + intervals * calendar.interval
    versions = prices.versions(tx, grid, day)
    if in_time := PostedDay.of(versions, by=moment).best:
        return Known(in_time.prices, lag_days, intervals, moment, billed)
    late = PostedDay.of(versions)
    usable = late.without_hindsight or late.forecasts or ([] if grid.settings.cost_curve else late.actuals)
    return Known(usable[-1].prices if usable else None, lag_days, intervals, billed=billed)


def _outcomes(actual: dict[str, int], forecast: Forecast, naive: Baselines) -> estimates.Outcomes:
    rows = positions(list(actual), among=forecast.customers)
    return estimates.Outcomes(
        customers=list(actual),
        actual=np.array(list(actual.values())),
        mci=forecast.mci[rows],
        low=forecast.low[rows],
        high=forecast.high[rows],
        baselines=Baselines(naive.known[rows], naive.week_mean[rows], naive.latest_day[rows]),
    )


def _score(
    tx: Transaction,
    grid: Grid,
    day: date,
    published: TariffSet,
    outcomes: estimates.Outcomes,
    expected: DayPrices,
    rho: int,
) -> Score:
    """Score estimates that were made at the `expected` prices and with `rho`, against the day's `published` tariffs."""
    lows, rates = np.array([(tariff.mci_low, tariff.rate) for tariff in published.tariffs]).T
    actual_rate = rates[lows.searchsorted(outcomes.actual, side="right") - 1]
    rate_low, rate_high = rate_band(outcomes.low, outcomes.high, rho)
    prices_held = expected.values == published.terms.prices.values
    return Score.of(
        outcomes.actual,
        outcomes.mci,
        outcomes.low,
        outcomes.high,
        outcomes.baselines,
        expected.rates,
        repriced=None if prices_held else _repriced(tx, grid, day, published, outcomes.customers, expected),
        rate_inside=(rate_low <= actual_rate) & (actual_rate <= rate_high),
    )


def _repriced(
    tx: Transaction, grid: Grid, day: date, published: TariffSet, customers: list[str], other: DayPrices
) -> Rates:
    """Return the MCIs that the customers' load, as it is billed, would have had at other prices."""
    roster, found = Roster(customers), np.zeros(len(customers), dtype=np.int64)
    for rows, billed in map(roster.find, customer_days.as_billed(tx, grid, day, published.terms.ceiling)):
        found[rows] = mci(billed.imports, other.rates)
    return found
