"""The job that stores a file which was posted with `Prefer: respond-async`."""

from datetime import UTC, datetime
from typing import cast

from procrastinate import JobContext

from app.db.queue import Task
from app.jobs.runtime import RETRY, database, jobs
from app.services.intake import upload_jobs


@jobs.task(name=Task.STORE_UPLOAD, pass_context=True, retry=RETRY)
def store_upload(context: JobContext, grid_id: int) -> None:
    upload_jobs.store(database(context), grid_id, cast(int, context.job.id), clock=lambda: datetime.now(UTC))


@jobs.periodic(cron="17 * * * *")
@jobs.task(name="prune_uploads", pass_context=True)
def prune_uploads(context: JobContext, timestamp: int) -> None:
    upload_jobs.prune(database(context))
