"""The job that runs an analysis over a range of days."""

from datetime import UTC, datetime

from procrastinate import JobContext, RetryStrategy

from app.db.database import OUTAGES
from app.db.queue import Task
from app.jobs.runtime import database, jobs
from app.services.analysis import runs

# Any other failure would only come again, after minutes of work.
_AFTER_AN_OUTAGE = RetryStrategy(max_attempts=5, exponential_wait=2, retry_exceptions=OUTAGES)


@jobs.task(name=Task.RUN_ANALYSIS, pass_context=True, retry=_AFTER_AN_OUTAGE)
def run_analysis(context: JobContext, grid_id: int, analysis: int) -> None:
    runs.run(database(context), grid_id, analysis, clock=lambda: datetime.now(UTC))
