"""Maintenance of the queue: requeueing the jobs of lost workers, and deleting old jobs."""

import asyncio
from datetime import timedelta

import structlog
from procrastinate import JobContext

from app.db import queue
from app.db.database import OUTAGES, Database
from app.jobs.manager import HEARTBEAT_SECONDS
from app.jobs.runtime import RETRIES, database, jobs

# A live worker can lose a job too, if its connection breaks just as it reports the outcome.
_OVERDUE = timedelta(hours=1)
_KEPT_FOR = timedelta(days=7)

log = structlog.get_logger()


async def requeue_orphans_forever(db: Database) -> None:
    """Requeue the jobs of workers that have fallen silent; Procrastinate would leave them running for good.

    This is no job itself, so that it cannot wait behind one.
    """
    while True:
        try:
            await asyncio.to_thread(_requeue_orphans, db)
        except OUTAGES as error:
            log.warning("could not requeue lost jobs", cause=str(error))
        await asyncio.sleep(HEARTBEAT_SECONDS)


def _requeue_orphans(db: Database) -> None:
    with db.transaction() as tx:
        lost = queue.requeue_orphans(tx, silent=queue.SILENT, overdue=_OVERDUE, retries=RETRIES)
    for job, task in lost:
        log.warning("job taken back from a lost worker", job=job, task=task)


@jobs.periodic(cron="7 * * * *")
@jobs.task(name="prune_jobs", pass_context=True)
def prune_jobs(context: JobContext, timestamp: int) -> None:
    with database(context).transaction() as tx:
        queue.delete_ended(tx, ago=_KEPT_FOR)
