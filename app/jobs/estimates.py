"""The jobs that keep estimates fresh."""

from datetime import UTC, date, datetime

from procrastinate import JobContext, RetryStrategy

from app.db.database import FAILURES
from app.db.queue import Task
from app.jobs.runtime import RETRIES, RETRY, database, jobs
from app.services.estimates import estimating

# A job that waits for its retry holds up the grid's later estimates, and a fault in the data would only recur.
_RETRY_DATABASE_FAILURES = RetryStrategy(max_attempts=RETRIES, exponential_wait=2, retry_exceptions=FAILURES)


@jobs.task(name=Task.REFRESH_ESTIMATES, pass_context=True, retry=_RETRY_DATABASE_FAILURES)
def refresh_estimates(context: JobContext, grid_id: int) -> None:
    estimating.refresh(database(context), grid_id, clock=_now)


@jobs.task(name=Task.ESTIMATE_DAY, pass_context=True, retry=_RETRY_DATABASE_FAILURES)
def estimate_day(context: JobContext, grid_id: int, day: str) -> None:
    estimating.estimate_day(database(context), grid_id, date.fromisoformat(day), now=_now())


# Procrastinate's cron is UTC, and some zone's midnight falls on every quarter of its hours.
@jobs.periodic(cron="*/15 * * * *")
@jobs.task(name="schedule_estimates", pass_context=True, retry=RETRY)
def schedule_estimates(context: JobContext, timestamp: int) -> None:
    estimating.schedule_refreshes(database(context), now=_now())


@jobs.periodic(cron="37 * * * *")
@jobs.task(name="prune_estimates", pass_context=True, retry=RETRY)
def prune_estimates(context: JobContext, timestamp: int) -> None:
    estimating.prune(database(context), now=_now())


def _now() -> datetime:
    return datetime.now(UTC)
