"""The service's health, and the status of its jobs."""

from dataclasses import dataclass, replace
from datetime import datetime

from app.db import estimates, grids, queue, upload_jobs
from app.db.database import Database
from app.domain.errors import NotFound
from app.domain.jobs import JobStatus


@dataclass(frozen=True)
class Vitals:
    """The state of the queue and of the estimates, for the metrics."""

    jobs: dict[JobStatus, int]
    workers: int
    estimated_at: dict[str, datetime]


def vitals(db: Database) -> Vitals:
    with db.snapshot() as tx:
        return Vitals(queue.count_jobs(tx), queue.count_workers(tx), estimates.last_computed(tx))


def job_with_id(db: Database, job_id: int) -> tuple[queue.Job, upload_jobs.UploadJob | None]:
    """Return a job and, if it stores a file, its progress. A file's recorded outcome overrides the job's status."""
    with db.snapshot() as tx:
        job = queue.job(tx, job_id)
        if job is None:
            raise NotFound(f"There is no job {job_id}. Finished jobs are forgotten after a week.")
        upload = upload_jobs.of_job(tx, grid, job_id) if (grid := grids.named(tx, job.grid)) else None
    if upload and upload.finished_at:
        job = replace(job, status=JobStatus.FAILED if upload.error else JobStatus.SUCCEEDED)
    return job, upload
