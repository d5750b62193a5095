"""The jobs that store a file of readings: each one's options, progress and outcome."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, BinaryIO

import sqlalchemy as sa

from app.db import waiting_files
from app.db.database import Transaction
from app.db.tables import upload_jobs
from app.domain.grids import Grid
from app.domain.uploads import Receipt


@dataclass(frozen=True)
class UploadJob:
    """`done` and `total` count profiles; `total` is known once the file has been read."""

    options: dict[str, Any]
    dry_run: bool
    done: int
    total: int | None
    finished_at: datetime | None
    report: dict[str, Any] | None
    error: str | None
    offers: dict[str, list[str]] | None  # the options that could settle `error`, with their choices
    upload: int
    received_at: datetime
    key: int | None
    name: str | None


def add(
    tx: Transaction, grid: Grid, job_id: int, source: BinaryIO, options: dict[str, Any], dry_run: bool, receipt: Receipt
) -> None:
    received = {"upload": receipt.id, "received_at": receipt.received_at, **vars(receipt.sender)}
    row = {"grid_id": grid.id, "job_id": job_id, "options": options, "dry_run": dry_run, "done": 0, **received}
    tx.execute(sa.insert(upload_jobs).values(row))
    waiting_files.add_for_job(tx, grid, job_id, source)


def of_job(tx: Transaction, grid: Grid, job_id: int) -> UploadJob | None:
    query = sa.select(*upload_jobs.c[tuple(UploadJob.__dataclass_fields__)]).filter_by(grid_id=grid.id, job_id=job_id)
    row = tx.execute(query).one_or_none()
    return UploadJob(*row) if row else None


def copy_file(tx: Transaction, grid: Grid, job_id: int, target: BinaryIO) -> None:
    """Write the job's file to `target`. A job that has finished has none."""
    if file_id := waiting_files.of_job(tx, grid, job_id):
        waiting_files.copy_to(tx, file_id, target)


def note_progress(tx: Transaction, grid: Grid, job_id: int, done: int, total: int) -> None:
    tx.execute(_while_unfinished(grid, job_id).values(done=done, total=total))


def finish(
    tx: Transaction,
    grid: Grid,
    job_id: int,
    *,
    report: dict[str, Any] | None = None,
    error: str | None = None,
    offers: dict[str, list[str]] | None = None,
    now: datetime,
) -> None:
    """Record the outcome, unless there already is one, and let go of the file."""
    tx.execute(_while_unfinished(grid, job_id).values(report=report, error=error, offers=offers, finished_at=now))
    waiting_files.delete_for_job(tx, grid, job_id)


def finished(tx: Transaction, grid: Grid) -> list[int]:
    """Return the ids of a grid's jobs that have an outcome."""
    query = sa.select(upload_jobs.c.job_id).filter_by(grid_id=grid.id)
    return list(tx.scalars(query.where(upload_jobs.c.finished_at.is_not(None))))


def replace_outcome(
    tx: Transaction, grid: Grid, job_id: int, *, report: dict[str, Any] | None = None, error: str | None = None
) -> None:
    statement = sa.update(upload_jobs).filter_by(grid_id=grid.id, job_id=job_id)
    tx.execute(statement.values(report=report, error=error, offers=None))


def delete_those_without_a_job(tx: Transaction) -> None:
    tx.execute(sa.text("DELETE FROM upload_jobs WHERE NOT EXISTS (SELECT FROM procrastinate_jobs WHERE id = job_id)"))


def _while_unfinished(grid: Grid, job_id: int) -> sa.Update:
    return sa.update(upload_jobs).filter_by(grid_id=grid.id, job_id=job_id, finished_at=None)
