"""The demo's grid: four weeks of synthetic readings, with gaps, silent meters and a late correction."""

from datetime import date, datetime, timedelta

import numpy as np

from app.db.database import Database
from app.domain.days import ONE_DAY, Calendar, zone_named
from app.domain.grids import Grid, GridSettings
from app.domain.prices import PriceKind
from app.domain.profiles import MISSING, Profiles
from app.domain.supplies import Supply
from app.domain.synthetic import SyntheticGrid
from app.domain.units import Rates, as_rate
from app.services.administration import grids
from app.services.estimates import estimating
from app.services.intake import prices, readings
from app.services.meters import supplies
from app.services.settlement import closing

HISTORY_DAYS = 28

_SETTINGS = GridSettings(Calendar(zone_named("Europe/Vienna"), 30), "EUR", rho=as_rate("0.003"), hold_suspect=True)
_ESTIMATED_DAYS = 7
_OPEN_DAYS = 2
# By how many days ago: the rows that sent nothing, and those that lost some hours.
_SILENT = {1: [40, 113], 2: [113], 5: [76], 9: [22]}
_PATCHY = {1: [17, 58, 185], 4: [90, 91], 12: [7]}
_REPORTS_LATE = 5
_IN_WATT_HOURS = 30  # the row that sent yesterday in the wrong unit
_MOVED_OUT = 10


def load(db: Database, now: datetime) -> Grid:
    """Create the grid, store its prices and readings, and estimate and close its past days."""
    grid, _ = grids.put_grid(db, "demo", _SETTINGS, now=now)
    calendar, source = grid.calendar, SyntheticGrid(grid.calendar)
    today = calendar.day_of(now)
    past = [today - ago * ONE_DAY for ago in range(HISTORY_DAYS, 0, -1)]
    forecasts = {day: _forecast(source, day) for day in [*past, today, today + ONE_DAY]}
    prices.store_prices(db, grid, PriceKind.FORECAST, forecasts, now=now)

    def post_actuals(*days: date) -> None:
        prices.store_prices(db, grid, PriceKind.ACTUAL, {day: source.prices(day) for day in days}, now=now)

    post_actuals(*past[:-_ESTIMATED_DAYS], today)
    readings.store_profiles(db, grid, [_with_gaps(source, day, today) for day in past[:-_ESTIMATED_DAYS]], now=now)
    for day in past[-_ESTIMATED_DAYS:]:  # each is estimated before its readings are in, which makes a track record
        estimating.estimate_day(db, grid.id, day, now=calendar.start(day) - timedelta(hours=1))
        post_actuals(day)
        readings.store_profiles(db, grid, [_with_gaps(source, day, today)], now=calendar.end(day))
    for day in past[:-_OPEN_DAYS]:
        closing.close(db, grid, day, now=calendar.end(day + ONE_DAY) + timedelta(hours=9))
    readings.store_profiles(db, grid, [source.profiles(today - _REPORTS_LATE * ONE_DAY)], now=now)
    _declare_supplies(db, grid, today, now)
    return grid


def _forecast(source: SyntheticGrid, day: date) -> Rates:
    """Return a price forecast that goes four fifths of the way from the day before's prices to the actual ones."""
    before = source.prices(day - ONE_DAY)[source.calendar.same_clock_time(day - ONE_DAY, day)]
    return np.asarray((before + 4 * source.prices(day)) // 5)


def _declare_supplies(db: Database, grid: Grid, today: date, now: datetime) -> None:
    """Record, after the event, a move with two empty days, and that one home's second meter is theirs."""
    left = grid.calendar.start(today - _MOVED_OUT * ONE_DAY) + timedelta(hours=12)
    move = {"out": Supply("home-002", end=left), "in": Supply("home-002-new", start=left + 2 * ONE_DAY)}
    supplies.replace_supplies(db, grid, {"home-002": move, "home-004": {"second": Supply("home-003")}}, now=now)


def _with_gaps(source: SyntheticGrid, day: date, today: date) -> Profiles:
    """Return the day's profiles without the silent meters, and with some hours missing from others."""
    profiles, ago = source.profiles(day), (today - day).days
    for row in _PATCHY.get(ago, ()):
        lost = slice(10 + row % 24, 16 + row % 24)
        profiles.imports[row, lost] = profiles.exports[row, lost] = MISSING
    if ago == 1:
        profiles.imports[_IN_WATT_HOURS] *= 1000
    return profiles.take(~np.isin(np.arange(len(profiles)), _SILENT.get(ago, ())))
