"""The job that keeps each grid's list of what needs attention, and announces new items."""

from datetime import UTC, datetime

from procrastinate import JobContext

from app.jobs.runtime import database, jobs
from app.services.administration import attention


# No retry: the next run is a minute away.
@jobs.periodic(cron="* * * * *")
@jobs.task(name="check_attention", pass_context=True, lock="check_attention")
def check_attention(context: JobContext, timestamp: int) -> None:
    attention.refresh_stale(database(context), now=datetime.now(UTC))
