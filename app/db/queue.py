"""Procrastinate's job queue, written in the caller's transaction so that a job and its data commit together."""

import json
from dataclasses import dataclass
from datetime import timedelta
from enum import StrEnum
from typing import LiteralString

import procrastinate
import sqlalchemy as sa
from procrastinate.types import JSONValue

from app.db.database import Transaction, driver
from app.domain.grids import Grid
from app.domain.jobs import JobStatus

# Never opened: every job is deferred on the connection that is passed in.
_PRODUCER = procrastinate.App(connector=procrastinate.SyncPsycopgConnector())

# A worker that has sent no heartbeat for this long counts as lost.
SILENT = timedelta(seconds=15)


class Task(StrEnum):
    """The names under which jobs are stored. Each job has the argument `grid_id`."""

    REFRESH_ESTIMATES = "refresh_estimates"
    ESTIMATE_DAY = "estimate_day"
    RUN_ANALYSIS = "run_analysis"
    SETTLE_RANGE = "settle_range"
    STORE_UPLOAD = "store_upload"
    DELIVER_WEBHOOK = "deliver_webhook"


class Queue(StrEnum):
    """Each has its own capacity in a worker, so that deliveries and computation never wait for each other."""

    DEFAULT = "default"
    DELIVERIES = "deliveries"


# Takes the oldest due message of the receiver that has the fewest under way. A receiver has four at once at most,
# and none while it has asked for a pause. Procrastinate's locks would keep its messages behind one that awaits a retry.
FETCH_DELIVERY: LiteralString = """
    WITH under_way AS MATERIALIZED (
        SELECT args -> 'webhook_id' AS webhook_id, count(*) AS messages FROM procrastinate_jobs
        WHERE status = 'doing' AND queue_name = 'deliveries' GROUP BY 1
    ), chosen AS MATERIALIZED (
        SELECT job.id FROM procrastinate_jobs AS job LEFT JOIN under_way ON webhook_id = job.args -> 'webhook_id'
        WHERE status = 'todo' AND queue_name = 'deliveries' AND (scheduled_at IS NULL OR scheduled_at <= now())
            AND coalesce(messages, 0) < 4
            AND job.args -> 'webhook_id' NOT IN (SELECT to_jsonb(id) FROM webhooks WHERE paused_until > now())
        ORDER BY coalesce(messages, 0), job.id
        LIMIT 1 FOR UPDATE OF job SKIP LOCKED
    )
    UPDATE procrastinate_jobs SET status = 'doing', worker_id = %(worker_id)s
    WHERE id = (SELECT id FROM chosen) RETURNING *
"""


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
    queue = Queue.DELIVERIES if task is Task.DELIVER_WEBHOOK else Queue.DEFAULT
    deferrer = _PRODUCER.configure_task(task, connection=driver(tx), queue=queue, lock=lock, priority=priority)
    return deferrer.defer(grid_id=grid.id, **arguments)


def enqueue_unless_waiting(
    tx: Transaction, task: Task, grid: Grid, *, lock: str, priority: int = 0, **arguments: JSONValue
) -> int:
    """Return the id of the same job if one is waiting, and else queue it.

    The waiting job's row stays locked until the caller commits. Workers skip locked rows, so it cannot start too
    early to see the caller's data. A job that has been tried does not count: it may be on its last attempt, or a
    worker that was given up for lost may yet report it done.
    """
    waiting = sa.text("""
        SELECT id FROM procrastinate_jobs
        WHERE status = 'todo' AND attempts = 0 AND task_name = :task AND lock = :lock
            AND args @> CAST(:arguments AS jsonb)
        LIMIT 1 FOR SHARE
    """)
    found: int | None = tx.scalar(waiting, {"task": task.value, "lock": lock, "arguments": json.dumps(arguments)})
    return found or enqueue(tx, task, grid, lock=lock, priority=priority, **arguments)


def requeue_orphans(tx: Transaction, *, silent: timedelta, overdue: timedelta, retries: int) -> list[tuple[int, str]]:
    """Requeue running jobs whose worker is `silent`, and estimates that are `overdue`; return their ids and tasks.

    A job that has had its `retries` fails instead, since it may be what kills the workers. It is all one statement,
    so that a second sweeper cannot requeue a job that the first has already handed on.
    """
    statement = sa.text("""
        WITH orphans AS (
            SELECT id FROM procrastinate_jobs AS job
            WHERE status = 'doing' AND (
                NOT EXISTS (
                    SELECT FROM procrastinate_workers WHERE id = job.worker_id AND last_heartbeat > now() - :silent
                )
                OR task_name = ANY(:brief)
                    AND NOT EXISTS (SELECT FROM procrastinate_events WHERE job_id = job.id AND at > now() - :overdue)
            )
            FOR UPDATE SKIP LOCKED
        )
        UPDATE procrastinate_jobs
        SET status = CAST(CASE WHEN attempts < :retries THEN 'todo' ELSE 'failed' END AS procrastinate_job_status),
            attempts = attempts + 1
        WHERE id IN (SELECT id FROM orphans)
        RETURNING id, task_name
    """)
    brief = [Task.REFRESH_ESTIMATES.value, Task.ESTIMATE_DAY.value]
    rows = tx.execute(statement, {"silent": silent, "brief": brief, "overdue": overdue, "retries": retries})
    return [(row.id, row.task_name) for row in rows]


def delete_ended(tx: Transaction, *, ago: timedelta) -> None:
    """Delete the jobs that ended that long ago. Procrastinate's own way reads every job, with all its events."""
    statement = sa.text("""
        DELETE FROM procrastinate_jobs AS job
        WHERE id = ANY(ARRAY(SELECT job_id FROM procrastinate_events WHERE at < now() - :ago ORDER BY at))
            AND status NOT IN ('todo', 'doing')
            AND (SELECT max(at) FROM procrastinate_events WHERE job_id = job.id) < now() - :ago
    """)
    tx.execute(statement, {"ago": ago})


def job(tx: Transaction, job_id: int) -> Job | None:
    query = sa.text("""
        SELECT job.status, grids.name FROM procrastinate_jobs AS job
        JOIN grids ON to_jsonb(grids.id) = job.args -> 'grid_id'
        WHERE job.id = :id
    """)
    row = tx.execute(query, {"id": job_id}).one_or_none()
    return Job(job_id, _STATUSES.get(row.status, JobStatus.FAILED), row.name) if row else None


def count_jobs(tx: Transaction) -> dict[JobStatus, int]:
    counts = dict.fromkeys(JobStatus, 0)
    for status, count in tx.execute(sa.text("SELECT status, count(*) FROM procrastinate_jobs GROUP BY status")):
        counts[_STATUSES.get(status, JobStatus.FAILED)] += count
    return counts


def count_workers(tx: Transaction) -> int:
    query = sa.text("SELECT count(*) FROM procrastinate_workers WHERE last_heartbeat > now() - :silent")
    return int(tx.execute(query, {"silent": SILENT}).scalar_one())
