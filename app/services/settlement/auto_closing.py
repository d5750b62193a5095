"""Closing days with nobody looking on, once their grid's `auto_close_days` have passed."""

from contextlib import suppress
from datetime import date, datetime, timedelta

import structlog

from app.db import days, grids, tariffs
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
                _note_obstacle(db, grid, day, str(refusal))
            except Exception as failure:
                log.exception("could not close a day", grid=grid.name, day=str(day))
                failures.append(failure)
                if isinstance(failure, OUTAGES):
                    break  # the grid's other days would only wait as long
                _note_obstacle(db, grid, day, "Something stored cannot be read. Run gridrate verify, and see the log.")
    return failures


def require_no_doubt(tx: Transaction, grid: Grid, day: date, terms: Terms) -> None:
    """Refuse to close, with no preview seen, a day whose prices rest on too few meters or are held as suspect."""
    held_prices = grid.settings.hold_suspect and doubtful_terms(tx, grid, day, terms.prices)
    if obstacle := short_of_load(tx, grid, day, terms) or (
        held_prices and f"{held_prices} If they are right, close it by hand."
    ):
        raise WrongState(obstacle)


def _note_obstacle(db: Database, grid: Grid, day: date, obstacle: str) -> None:
    with suppress(Refusal, *OUTAGES):  # the next run notes it
        with db.snapshot() as tx:
            if days.obstacles(tx, grid).get(day) == obstacle:
                return
        with writing(db, grid, wait=LONGEST_WAIT) as (tx, grid):
            days.set_obstacle(tx, grid, day, obstacle)


def _close_if_ready(db: Database, grid: Grid, day: date, now: datetime) -> None:
    with db.snapshot() as tx:
        published = tariffs.in_force(tx, grid, day)
        if published is None:
            return
        require_no_doubt(tx, grid, day, published.terms)
    closing.close(db, grid, day, wait=LONGEST_WAIT, now=now)
    log.info("closed a day", grid=grid.name, day=str(day))
