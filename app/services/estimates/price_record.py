"""A grid's price errors: what it forecast for each recent day, against the posted prices it was billed on."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np

from app.db import assignments, days, estimates, prices, tariffs
from app.db.database import Transaction
from app.db.prices import PostedPrices
from app.domain.days import ONE_DAY, Calendar, DayState
from app.domain.forecasting.price_errors import RECORD_DAYS
from app.domain.grids import Grid
from app.domain.prices import DayPrices, PriceBasis, PriceKind
from app.domain.units import Floats

# Two forecasts are alike if they were posted within this of equally long before their days.
_SAME_LEAD = timedelta(hours=12)
# A grid that has metered this many days on forecasts, and posted no actual prices, is taken to post none.
_FORECAST_ONLY_AFTER_DAYS = 7
# An open day's cost-curve prices are near their last once this share of the fullest day's meters are in.
_NEARLY_ALL_METERS = 0.95


@dataclass(frozen=True)
class PostedDay:
    """The versions of one day's prices, each kind oldest first."""

    forecasts: list[PostedPrices]
    actuals: list[PostedPrices]

    @classmethod
    def of(cls, versions: Iterable[PostedPrices], by: datetime | None = None) -> "PostedDay":
        """Sort the versions by kind. With `by`, leave out those that arrived later."""
        arrived = [posted for posted in versions if by is None or posted.received_at <= by]
        return cls(
            *([each for each in arrived if each.kind is kind] for kind in (PriceKind.FORECAST, PriceKind.ACTUAL))
        )

    @property
    def best(self) -> PostedPrices | None:
        """The newest actual prices, else the newest forecast."""
        return next(reversed(self.actuals or self.forecasts), None)

    @property
    def without_hindsight(self) -> list[PostedPrices]:
        """The forecasts that were posted no later than the first actual prices."""
        return [each for each in self.forecasts if not self.actuals or each.received_at <= self.actuals[0].received_at]


def past_errors(
    tx: Transaction, grid: Grid, day: date, forecast: DayPrices | None, last_metered: date, moment: datetime | None
) -> dict[date, Floats]:
    """Return the errors of earlier forecasts like this one: billed price less forecast, moved to `day`'s intervals.

    `forecast` is one that was posted for `day`, or None for the cost curve on forecast load. Readings are known up to
    `last_metered`. Posted prices are known if they arrived by `moment` or, with no moment, up to that same day.
    """
    first, calendar = day - RECORD_DAYS * ONE_DAY, grid.calendar
    versions = prices.between(tx, grid, first, day)
    target = PostedDay.of(versions.pop(day, []), moment)
    posted = {past: PostedDay.of(each, moment) for past, each in versions.items() if moment or past <= last_metered}
    billed = {past: each.actuals[-1].prices for past, each in posted.items() if each.actuals}
    if forecast is None:
        forecasts = _curve_forecasts(tx, grid, billed)
    else:
        forecasts = _like_forecasts(calendar, day, target, forecast, posted)
        metered = [state for state in days.between(tx, grid, first, last_metered) if state.metered]
        for past in forecasts.keys() & _settled_without_actuals(tx, grid, metered, posted, moment):
            published = tariffs.in_force(tx, grid, past)
            if published and published.terms.prices.basis is not PriceBasis.ACTUAL:
                billed[past] = published.terms.prices.posted
    return {
        past: (billed[past].rates - forecasts[past].rates).astype(np.float64)[calendar.same_clock_time(past, day)]
        for past in forecasts.keys() & billed.keys()
        if len(billed[past].values) == len(forecasts[past].values) == calendar.intervals(past)
    }


def _like_forecasts(
    calendar: Calendar, day: date, target: PostedDay, forecast: DayPrices, posted: dict[date, PostedDay]
) -> dict[date, DayPrices]:
    """Return each earlier day's forecast as it stood at the stage that the target's has reached.

    That is the version posted about as long before its day or, failing that, the one at the same place in its order.
    A withdrawn version has a number, but no place.
    """
    current = next(each for each in reversed(target.forecasts) if each.values == forecast.values)
    stage, lead = target.forecasts.index(current), calendar.start(day) - current.received_at
    # Only a backtest meets a forecast that came after its actual prices. It is from an archive, as the others will be.
    archived = current not in target.without_hindsight
    alike = {}
    for past, each in posted.items():
        if candidates := each.without_hindsight or (each.forecasts if archived else []):
            due = calendar.start(past) - lead
            apart, _, nearest = min((abs(one.received_at - due), -one.version, one) for one in candidates)
            alike[past] = (nearest if apart <= _SAME_LEAD else candidates[: stage + 1][-1]).prices
    return alike


def _curve_forecasts(tx: Transaction, grid: Grid, past_days: Iterable[date]) -> dict[date, DayPrices]:
    """Return the prices that the cost curve gave those days' kept day-ahead estimates."""
    runs = {past: estimates.day_ahead_run(tx, grid, past) for past in past_days}
    return {past: run.prices.posted for past, run in runs.items() if run and run.prices.basis is PriceBasis.COST_CURVE}


def _settled_without_actuals(
    tx: Transaction, grid: Grid, metered: list[DayState], posted: dict[date, PostedDay], moment: datetime | None
) -> set[date]:
    """Return the metered days that have no actual prices, and on which the prices in force are likely to stand."""
    closed_at = {state.day: state.closed_at for state in metered if state.closed_at}
    first_actual = {past: each.actuals[0].received_at for past, each in posted.items() if each.actuals}
    if any(first_actual[past] > closed_at[past] for past in first_actual.keys() & closed_at.keys()):
        return set()  # this grid posts actual prices even after closing
    waiting = {state.day for state in metered if state.day in posted} - first_actual.keys()
    closed = {past for past in waiting & closed_at.keys() if moment is None or closed_at[past] <= moment}
    if first_actual:
        return closed
    if grid.settings.cost_curve:
        meters = {past: assignments.count(tx, grid, past) for past in waiting - closed}
        fullest = max([*meters.values(), assignments.count(tx, grid, max(closed)) if closed else 1])
        return closed | {past for past, count in meters.items() if count >= _NEARLY_ALL_METERS * fullest}
    return waiting if len(waiting) >= _FORECAST_ONLY_AFTER_DAYS else closed
