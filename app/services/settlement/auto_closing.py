"""Closing days with nobody looking on, once their grid's `auto_close_days` have passed."""

from datetime import date, datetime, timedelta

import structlog

from app.db import days, grids, schedule, tariffs
from app.db.database import OUTAGES, Database, Transaction
from app.domain.days import ONE_DAY
from app.domain.errors import Refusal, WrongState
from app.domain.grids import Grid
from app.domain.tariffs import Terms
from app.services.settlement import closing
from app.services.settlement.judging import doubtful_terms
from app.services.settlement.missing_load import short_of_load
from app.services.writing import writing

log = structlog.get_logger()

LONGEST_WAIT = timedelta(seconds=10)  # for a grid's other writers; the next run is a minute away


def close_overdue(db: Database, *, now: datetime) -> list[Exception]:
    """Close each priced and metered day that ended at least its grid's `auto_close_days` ago.

    No day or grid stops another. Each day that is left is noted for the attention list, and the failures that are
    no refusals are returned.
    """
    with db.snapshot() as tx:
        found = schedule.due(tx, schedule.CLOSING, now)
    return [failure for due in found for failure in _close_those_of(db, due, now)]


def require_no_doubt(tx: Transaction, grid: Grid, day: date, terms: Terms) -> None:
    """Refuse to close, with no preview seen, a day whose prices rest on too few meters or are held as suspect."""
    held_prices = grid.settings.hold_suspect and doubtful_terms(tx, grid, day, terms.prices)
    if obstacle := short_of_load(tx, grid, day, terms) or (
        held_prices and f"{held_prices} If they are right, close it by hand."
    ):
        raise WrongState(obstacle)


def _close_those_of(db: Database, due: schedule.Due, now: datetime) -> list[Exception]:
    """Close a grid's overdue days. Unless one fails, the grid is then left alone until a write or its next midnight."""
    with db.snapshot() as tx:
        grid = grids.named(tx, due.grid.name)  # it may have changed while other grids had their turn
        if grid is None or (wait := grid.settings.auto_close_days) is None:
            return []
        still_open = days.open_and_metered(tx, grid, before=date.max)
    today, failures, all_noted = grid.calendar.day_of(now), [], True
    for day in (day for day in still_open if day < today - wait * ONE_DAY):
        try:
            _close_if_ready(db, grid, day, now)
        except Refusal as refusal:
            log.warning("could not close a day", grid=grid.name, day=str(day), cause=str(refusal))
            all_noted &= _note_obstacle(db, grid, day, str(refusal))
        except Exception as failure:
            log.exception("could not close a day", grid=grid.name, day=str(day))
            failures.append(failure)
            if isinstance(failure, OUTAGES):
                break  # the grid's other days would only wait as long
            _note_obstacle(db, grid, day, "Something stored cannot be read. Run gridrate verify, and see the log.")
    if all_noted and not failures:
        with db.transaction() as tx:
            schedule.postpone(tx, schedule.CLOSING, due, grid.calendar.end(today) if still_open else None)
    return failures


def _note_obstacle(db: Database, grid: Grid, day: date, obstacle: str) -> bool:
    """Store why a day was left open, and say whether that worked."""
    try:
        with db.snapshot() as tx:
            if days.obstacles(tx, grid).get(day) == obstacle:
                return True
        with writing(db, grid, wait=LONGEST_WAIT) as (tx, grid):
            days.set_obstacle(tx, grid, day, obstacle)
    except (Refusal, *OUTAGES):
        return False
    return True


def _close_if_ready(db: Database, grid: Grid, day: date, now: datetime) -> None:
    with db.snapshot() as tx:
        published = tariffs.in_force(tx, grid, day)
        if published is None:
            return
        require_no_doubt(tx, grid, day, published.terms)
    closing.close(db, grid, day, wait=LONGEST_WAIT, now=now)
    log.info("closed a day", grid=grid.name, day=str(day))
