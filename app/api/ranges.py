"""Closing or resettling a range of days, as a job."""

from datetime import date, datetime

from fastapi import Response

from app.api.dependencies import GRID, DayRange, Db, DryRun, Now, Operator
from app.api.guarded import guarded_router
from app.api.jobs import QueuedJobOut
from app.domain.grids import Grid
from app.services import Database
from app.services.settlement import ranges

router = guarded_router(GRID, "Settlement")


@router.post("/close", status_code=202)
def close_days(
    grid: Operator, days: DayRange, response: Response, db: Db, now: Now, dry_run: DryRun = False
) -> QueuedJobOut:
    """Close each day of a range that is ready. The job's report says why any other was passed over."""
    return _queued(db, grid, "close", days, dry_run, response, now)


@router.post("/resettle", status_code=202)
def resettle_days(
    grid: Operator, days: DayRange, response: Response, db: Db, now: Now, dry_run: DryRun = False
) -> QueuedJobOut:
    """Resettle each closed day of a range. The job's report says why any other was passed over."""
    return _queued(db, grid, "resettle", days, dry_run, response, now)


def _queued(
    db: Database,
    grid: Grid,
    action: ranges.Action,
    days: tuple[date, date],
    dry_run: bool,
    response: Response,
    now: datetime,
) -> QueuedJobOut:
    request = ranges.RangeRequest(action=action, first=days[0], last=days[1], dry_run=dry_run)
    queued = QueuedJobOut(job=ranges.request_range(db, grid, request, now=now))
    response.headers["Location"] = queued.location
    return queued
