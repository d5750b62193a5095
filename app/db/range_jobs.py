"""The jobs that close or resettle a range of days: what each was asked, and what it has done so far."""

from typing import Any

import sqlalchemy as sa

from app.db.database import Transaction
from app.db.tables import range_jobs
from app.domain.grids import Grid


def add(tx: Transaction, grid: Grid, job_id: int, request: dict[str, Any]) -> None:
    tx.execute(sa.insert(range_jobs).values(grid_id=grid.id, job_id=job_id, request=request, days=[]))


def of_job(tx: Transaction, grid: Grid, job_id: int) -> tuple[dict[str, Any], list[Any]] | None:
    """Return a job's request and its days' outcomes, or None if it is no job of this kind and grid."""
    row = tx.execute(
        sa.select(*range_jobs.c["request", "days"]).filter_by(grid_id=grid.id, job_id=job_id)
    ).one_or_none()
    return (row.request, row.days) if row else None


def set_days(tx: Transaction, grid: Grid, job_id: int, days: list[Any]) -> None:
    tx.execute(sa.update(range_jobs).filter_by(grid_id=grid.id, job_id=job_id).values(days=days))


def delete_those_without_a_job(tx: Transaction) -> None:
    tx.execute(sa.text("DELETE FROM range_jobs WHERE NOT EXISTS (SELECT FROM procrastinate_jobs WHERE id = job_id)"))
