"""Keeping the queue itself in order."""

import asyncio

import procrastinate
import structlog

from app.jobs.runtime import jobs

HEARTBEAT_SECONDS = 2
SILENT_SECONDS = 15
_KEEP_HOURS = 7 * 24

log = structlog.get_logger()


async def requeue_orphans_forever() -> None:
    """Requeue the jobs of workers that have fallen silent; Procrastinate would leave them running for good.

    This is no job itself, so that it cannot wait behind one.
    """
    while True:
        try:
            for job in await jobs.job_manager.get_stalled_jobs(seconds_since_heartbeat=SILENT_SECONDS):
                await jobs.job_manager.retry_job(job)
                log.warning("job requeued after its worker was lost", job=job.id, task=job.task_name)
        except procrastinate.exceptions.ConnectorException as error:
            log.warning("could not requeue lost jobs", cause=str(error.__cause__))
        await asyncio.sleep(HEARTBEAT_SECONDS)


@jobs.periodic(cron="7 * * * *")
@jobs.task(name="prune_jobs")
async def prune_jobs(timestamp: int) -> None:
    await jobs.job_manager.delete_old_jobs(
        _KEEP_HOURS, include_failed=True, include_cancelled=True, include_aborted=True
    )
