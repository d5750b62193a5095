"""Procrastinate's job queue, written in the caller's transaction so that a job and its data commit together."""

from dataclasses import dataclass
from enum import StrEnum

import procrastinate
import sqlalchemy as sa
from procrastinate.types import JSONValue

from app.db.database import Transaction, driver
from app.domain.grids import Grid

# Never opened: every job is deferred on the connection that is passed in.
_PRODUCER = procrastinate.App(connector=procrastinate.SyncPsycopgConnector())


class Task(StrEnum):
    """The names under which jobs are stored. Each job has the argument `grid_id`."""

    REFRESH_ESTIMATES = "refresh_estimates"
    ESTIMATE_DAY = "estimate_day"
    RUN_ANALYSIS = "run_analysis"


class JobStatus(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"


_STATUSES = {"todo": JobStatus.QUEUED, "doing": JobStatus.RUNNING, "succeeded": JobStatus.SUCCEEDED}


@dataclass(frozen=True)
class Job:
    id: int
    status: JobStatus
    grid: str


def enqueue(
    tx: Transaction, task: Task, grid: Grid, *, lock: str | None = None, priority: int = 0, **arguments: JSONValue
) -> int:
    """Queue a job and return its id. Jobs that share a `lock` run one at a time."""
    deferrer = _PRODUCER.configure_task(task, connection=driver(tx), lock=lock, priority=priority)
    return deferrer.defer(grid_id=grid.id, **arguments)


def enqueue_unless_waiting(tx: Transaction, task: Task, grid: Grid, *, lock: str) -> None:
    """Queue a job, unless the same one is already waiting.

    The waiting job's row stays locked until the caller commits. Workers skip locked rows, so it cannot start too
    early to see the caller's data.
    """
    waiting = sa.text("""
        SELECT id FROM procrastinate_jobs
        WHERE status = 'todo' AND task_name = :task AND lock = :lock
        LIMIT 1 FOR SHARE
    """)
    if tx.scalar(waiting, {"task": task.value, "lock": lock}) is None:
        enqueue(tx, task, grid, lock=lock)


def job(tx: Transaction, job_id: int) -> Job | None:
    query = sa.text("""
        SELECT job.status, grids.name FROM procrastinate_jobs AS job
        JOIN grids ON to_jsonb(grids.id) = job.args -> 'grid_id'
        WHERE job.id = :id
    """)
    row = tx.execute(query, {"id": job_id}).one_or_none()
    return Job(job_id, _STATUSES.get(row.status, JobStatus.FAILED), row.name) if row else None
