"""Keeping the estimates of days that are not yet metered."""

from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta
from operator import attrgetter

import structlog

from app.db import assignments, days, estimates, grids, prices, queue, schedule
from app.db.database import Database, Transaction
from app.domain.days import LAST_DAY, ONE_DAY
from app.domain.errors import NotFound, WrongState
from app.domain.estimates import Estimate, Run
from app.domain.gkc import gkc_within
from app.domain.grids import Grid
from app.domain.prices import DayPrices
from app.services import webhooks
from app.services.estimates.forecasts import Known, forecast_day
from app.services.estimates.price_record import PostedDay
from app.services.paging import Window, paged
from app.services.pricing.attendance import expected_customers

log = structlog.get_logger()

# A year's track record, with a month to spare.
KEPT_FOR = timedelta(days=400)


def note_change(tx: Transaction, grid: Grid) -> None:
    """Have the grid's estimates refreshed once the caller's transaction, which holds the grid's lock, commits."""
    estimates.advance_data_revision(tx, grid)
    _queue_refresh(tx, grid)


def note_new_terms(tx: Transaction, grid: Grid) -> None:
    """Do as `note_change`, and also estimate again the days ahead that have no tariffs to show the change."""
    note_change(tx, grid)
    for day in estimates.days_on_the_curve(tx, grid):
        queue.enqueue_unless_waiting(tx, queue.Task.ESTIMATE_DAY, grid, lock=_lock(grid), day=day.isoformat())


def schedule_refreshes(db: Database, *, now: datetime) -> None:
    """Queue a refresh of each grid that has a new day to estimate, or whose last refresh did not succeed."""
    with db.transaction() as tx:
        for grid, _ in schedule.due(tx, schedule.ESTIMATES, now):
            _queue_refresh(tx, grid)


def request_estimates(db: Database, grid: Grid, day: date) -> int:
    """Queue an estimate of one day, ahead of routine work, and return the job's id."""
    with db.transaction() as tx:
        if days.state(tx, grid, day).closed:
            raise WrongState(f"{day} is closed, so its rates are final. Read its assignments instead.")
        if not posted_prices(tx, grid, day):
            if not grid.settings.cost_curve:
                raise WrongState(f"{day} has no prices to estimate with. Post a forecast of them first.")
            if not days.metered_before(tx, grid, day + ONE_DAY, limit=1):
                raise WrongState(f"The cost curve has no load to go by on {day}. Post earlier readings, or prices.")
        task = queue.Task.ESTIMATE_DAY
        return queue.enqueue_unless_waiting(tx, task, grid, lock=_lock(grid), priority=1, day=day.isoformat())


def refresh(db: Database, grid_id: int, *, clock: Callable[[], datetime]) -> None:
    """Estimate each day that people are waiting on, unless its estimates are up to date.

    A day that fails is logged and stops no other. The first failure is raised at the end, so that the job shows it.
    """
    with db.snapshot() as tx:
        grid = grids.with_id(tx, grid_id)
        revision, today = estimates.data_revision(tx, grid), grid.calendar.day_of(clock())
        stale = _stale_days(tx, grid, today, revision)
        priced_further_ahead = grid.settings.cost_curve or days.newest(tx, grid) > today + ONE_DAY
    failures = []
    for day in stale:
        try:
            estimate_day(db, grid_id, day, now=clock())
        except Exception as failure:
            log.exception("could not estimate a day", grid=grid.name, day=str(day))
            failures.append(failure)
    if failures:
        raise failures[0]
    with db.transaction() as tx:
        next_due = grid.calendar.end(today) if priced_further_ahead else None
        schedule.postpone(tx, schedule.ESTIMATES, schedule.Due(grid, revision), next_due)


def estimate_day(db: Database, grid_id: int, day: date, *, now: datetime) -> None:
    """Forecast every known customer's MCI, run GkC on the forecasts, and publish the day's estimates at once."""
    with db.snapshot() as tx:
        grid = grids.with_id(tx, grid_id)
        state = days.state(tx, grid, day)
        if state.closed:
            return
        seen = estimates.Seen(
            computed_at=now,
            data_revision=estimates.data_revision(tx, grid),
            day_revision=state.revision,
            before_day=now < grid.calendar.start(day),
            before_readings=not state.metered,
        )
        forecast = forecast_day(tx, grid, day, Known(posted_prices(tx, grid, day)))
    with db.transaction() as tx:
        if forecast is None:  # any earlier run rested on a cost curve that the grid no longer has
            estimates.delete_day(tx, grid, day, seen.data_revision)
            return
        rho, bands = gkc_within(forecast.mci, grid.settings.rho, grid.settings.max_tariffs)
        run_id = estimates.add_run(tx, grid, day, seen, forecast, rho, bands)
        estimates.delete_superseded(tx, grid, day)
        if (in_force := estimates.latest_run(tx, grid, day)) and in_force.id == run_id:
            webhooks.announce_estimates(tx, grid, day, now)


def prune(db: Database, *, now: datetime) -> None:
    """Delete the runs that neither a customer nor the track record will ask for again."""
    with db.snapshot() as tx:
        found = schedule.due(tx, schedule.PRUNING, now)
    for due in found:
        with db.transaction() as tx:
            estimates.delete_superseded(tx, due.grid)
            estimates.delete_computed_before(tx, due.grid, now - KEPT_FOR)
            schedule.postpone(tx, schedule.PRUNING, due, (estimates.first_computed(tx, due.grid) or now) + KEPT_FOR)


def list_estimates(
    db: Database, grid: Grid, day: date, window: Window, *, day_ahead: bool = False
) -> Iterator[tuple[Run, Estimate]]:
    with db.snapshot() as tx:
        run = (estimates.day_ahead_run if day_ahead else estimates.latest_run)(tx, grid, day)
        if run is None and day_ahead:
            raise NotFound(f"No estimate of {day} was kept from before its readings. Leave out day_ahead.")
        if run is None:
            raise NotFound(f"{day} has no estimates yet. Post its prices, or POST to this route to ask for them.")
        found = paged(lambda after, limit: estimates.page(tx, grid, run, after, limit), attrgetter("customer"), window)
        yield from ((run, estimate) for estimate in found)


def posted_prices(tx: Transaction, grid: Grid, day: date) -> DayPrices | None:
    """Return the posted actual, else the posted forecast."""
    best = PostedDay.of(prices.versions(tx, grid, day)).best
    return best.prices if best else None


def _stale_days(tx: Transaction, grid: Grid, today: date, revision: int) -> list[date]:
    """Return the wanted days that are open and may have a price, and whose estimates predate that data revision."""
    wanted = _wanted_days(tx, grid, today)
    seen = estimates.revisions_seen(tx, grid, wanted)
    stored = {state.day: state for state in days.among(tx, grid, wanted)}
    return [
        day
        for day in wanted
        if seen.get(day, -1) < revision
        and (not stored[day].closed if day in stored else grid.settings.cost_curve or day in seen)
    ]


def _wanted_days(tx: Transaction, grid: Grid, today: date) -> list[date]:
    """Return today, tomorrow, the two days after the newest metered day, and any day whose readings are coming in."""
    wanted = {today, today + ONE_DAY, *estimates.outdated_days(tx, grid)}
    for newest in days.metered_before(tx, grid, date.max, limit=1):
        wanted |= {newest + ONE_DAY, newest + 2 * ONE_DAY}
        still_open = not days.state(tx, grid, newest).closed
        if still_open and assignments.count(tx, grid, newest) < len(expected_customers(tx, grid, newest)):
            wanted.add(newest)
    return sorted(day for day in wanted if day <= LAST_DAY)


def _queue_refresh(tx: Transaction, grid: Grid) -> None:
    queue.enqueue_unless_waiting(tx, queue.Task.REFRESH_ESTIMATES, grid, lock=_lock(grid))


def _lock(grid: Grid) -> str:
    return f"estimates:{grid.id}"
