"""The job that closes days after their grid's `auto_close_days`."""

from datetime import UTC, datetime

from procrastinate import JobContext

from app.jobs.runtime import database, jobs
from app.services.settlement import auto_closing


# No retry: the next run is a minute away, and takes up whatever is left.
@jobs.periodic(cron="* * * * *")
@jobs.task(name="close_overdue_days", pass_context=True, lock="close_overdue_days")
def close_overdue_days(context: JobContext, timestamp: int) -> None:
    if failures := auto_closing.close_overdue(database(context), now=datetime.now(UTC)):
        raise ExceptionGroup("some days could not be closed", failures)
