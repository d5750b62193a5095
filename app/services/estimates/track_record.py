"""How good a grid's estimates are: those that were published, and those that a replay of its history would give."""

from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from app.db import assignments, days, estimates, prices, tariffs
from app.db.database import Database, Transaction
from app.domain.errors import InvalidInput
from app.domain.forecasting.mci import Forecast
from app.domain.forecasting.scores import Baselines, Score
from app.domain.grids import Grid
from app.domain.prices import DayPrices, PriceKind
from app.domain.profiles import positions
from app.services.estimates.forecasts import Known, forecast_day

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
            if run := estimates.day_ahead_run(tx, grid, day):
                (actual, mci, low, high), baselines = estimates.outcomes(tx, grid, day, run)
                score = Score.of(actual, mci, low, high, baselines, run.prices.rates)
                scored.append(ScoredDay(day, run.computed_at, score))
    return [day for day in scored if day.score.outcomes]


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
        ahead = forecast_day(tx, grid, day, _known_at(tx, grid, day, 0, lag_days)) if published else None
        if published is None or ahead is None:
            return {}
        assigned = assignments.page(tx, grid, day, published.revision, "", len(ahead.customers))
        live = {hour: forecast_day(tx, grid, day, _known_at(tx, grid, day, hour, lag_days=1)) for hour in hours}
    actual = {each.customer: each.mci for each in assigned if each.mci is not None}
    forecasts = {0: ahead, **live} if actual else {}
    return {hour: _score(forecast, ahead, actual) for hour, forecast in forecasts.items() if forecast}


def _known_at(tx: Transaction, grid: Grid, day: date, hour: int, lag_days: int) -> Known:
    calendar = grid.calendar
    intervals = int((calendar.clock_slots(day) * calendar.interval_minutes < hour * 60).sum())
    moment = calendar.start(day) + intervals * calendar.interval
    return Known(_prices_at(tx, grid, day, moment), lag_days, intervals)


def _prices_at(tx: Transaction, grid: Grid, day: date, moment: datetime) -> DayPrices | None:
    """Return the prices that the job would have used at that moment.

    For history that was uploaded afterwards, arrival says nothing. Then the forecast is taken to have been known
    and, on a grid that has no other way to a price, the actual.
    """
    versions = prices.versions(tx, grid, day)
    in_time = {posted.kind: posted.prices for posted in versions if posted.received_at <= moment}
    if in_time:
        return in_time.get(PriceKind.ACTUAL) or in_time[PriceKind.FORECAST]
    late = {posted.kind: posted.prices for posted in versions}
    return late.get(PriceKind.FORECAST) or (None if grid.settings.cost_curve else late.get(PriceKind.ACTUAL))


def _score(forecast: Forecast, ahead: Forecast, actual: dict[str, int]) -> Score:
    rows, naive = positions(list(actual), among=forecast.customers), ahead.baselines
    baselines = Baselines(naive.known[rows], naive.week_mean[rows], naive.latest_day[rows])
    estimated = forecast.mci[rows], forecast.low[rows], forecast.high[rows]
    return Score.of(np.array(list(actual.values())), *estimated, baselines, ahead.prices.rates)
