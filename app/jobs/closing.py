"""The jobs that close days: after their grid's `auto_close_days`, or a range on request."""

from datetime import UTC, datetime

from procrastinate import JobContext

from app.db.queue import Task
from app.jobs.runtime import RETRY, database, jobs
from app.services.settlement import auto_closing, ranges


# No retry: the next run is a minute away, and takes up whatever is left.
@jobs.periodic(cron="* * * * *")
@jobs.task(name="close_overdue_days", pass_context=True, lock="close_overdue_days")
def close_overdue_days(context: JobContext, timestamp: int) -> None:
    if failures := auto_closing.close_overdue(database(context), now=datetime.now(UTC)):
        raise ExceptionGroup("some days could not be closed", failures)


@jobs.task(name=Task.SETTLE_RANGE, pass_context=True, retry=RETRY)
def settle_range(context: JobContext, grid_id: int) -> None:
    assert context.job.id is not None
    ranges.run_job(database(context), grid_id, context.job.id, clock=lambda: datetime.now(UTC))


@jobs.periodic(cron="37 * * * *")
@jobs.task(name="prune_ranges", pass_context=True, lock="prune_ranges")
def prune_ranges(context: JobContext, timestamp: int) -> None:
    ranges.prune(database(context))
