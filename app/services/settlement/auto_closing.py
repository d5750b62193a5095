"""Closing days with nobody looking on, once their grid's `auto_close_days` have passed."""

from datetime import date, datetime, timedelta

import structlog

from app.db import days, grids, tariffs
from app.db.database import OUTAGES, Database
from app.domain.days import ONE_DAY
from app.domain.errors import Refusal, WrongState
from app.domain.grids import Grid
from app.services.settlement import closing
from app.services.settlement.missing_load import short_of_load

log = structlog.get_logger()

LONGEST_WAIT = timedelta(seconds=10)  # for a grid's other writers; the next run is a minute away


def close_overdue(db: Database, *, now: datetime) -> list[Exception]:
    """Close each priced and metered day that ended at least its grid's `auto_close_days` ago.

    No day or grid stops another. A day that is refused is logged and waits; other failures are returned too.
    """
    with db.snapshot() as tx:
        overdue = [
            (grid, days.open_and_metered(tx, grid, before=grid.calendar.day_of(now) - wait * ONE_DAY))
            for grid in grids.every(tx)
            if (wait := grid.settings.auto_close_days) is not None
        ]
    failures = []
    for grid, its_days in overdue:
        for day in its_days:
            try:
                _close_if_ready(db, grid, day, now)
            except Refusal as refusal:
                log.warning("could not close a day", grid=grid.name, day=str(day), cause=str(refusal))
            except Exception as failure:
                log.exception("could not close a day", grid=grid.name, day=str(day))
                failures.append(failure)
                if isinstance(failure, OUTAGES):
                    break  # the grid's other days would only wait as long
    return failures


def _close_if_ready(db: Database, grid: Grid, day: date, now: datetime) -> None:
    with db.snapshot() as tx:
        published = tariffs.in_force(tx, grid, day)
        if published is None:
            return
        if obstacle := short_of_load(tx, grid, day, published.terms):
            raise WrongState(obstacle)
    closing.close(db, grid, day, wait=LONGEST_WAIT, now=now)
    log.info("closed a day", grid=grid.name, day=str(day))
