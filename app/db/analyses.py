"""Analyses that were asked for as jobs, with their reports and rows as JSON."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from typing import Any, TypeAlias

import sqlalchemy as sa

from app.db.bulk import ROWS_IN_A_PIECE, Columns, copy_pieces
from app.db.database import Transaction
from app.db.tables import analyses, analysis_rows
from app.domain.grids import Grid

Json: TypeAlias = dict[str, Any]

_HEADS = sa.select(*analyses.c["id", "job_id", "request", "requested_at", "finished_at", "error"])


@dataclass(frozen=True)
class StoredAnalysis:
    """Once finished, it has either an `error` or a report."""

    id: int
    job_id: int
    request: Json
    requested_at: datetime
    finished_at: datetime | None
    error: str | None


def add(tx: Transaction, grid: Grid, request: Json, now: datetime) -> int:
    statement = sa.insert(analyses).values(grid_id=grid.id, request=request, requested_at=now)
    return int(tx.execute(statement.returning(analyses.c.id)).scalar_one())


def set_job(tx: Transaction, grid: Grid, analysis_id: int, job_id: int) -> None:
    tx.execute(sa.update(analyses).where(_is(grid, analysis_id)).values(job_id=job_id))


def with_id(tx: Transaction, grid: Grid, analysis_id: int) -> StoredAnalysis | None:
    row = tx.execute(_HEADS.where(_is(grid, analysis_id))).one_or_none()
    return StoredAnalysis(*row) if row else None


def page(tx: Transaction, grid: Grid, after: int, limit: int) -> list[StoredAnalysis]:
    query = _HEADS.where(analyses.c.grid_id == grid.id, analyses.c.id > after).order_by(analyses.c.id).limit(limit)
    return [StoredAnalysis(*row) for row in tx.execute(query)]


def report(tx: Transaction, grid: Grid, analysis_id: int) -> Json | None:
    found: Json | None = tx.scalar(sa.select(analyses.c.report).where(_is(grid, analysis_id)))
    return found


def rows(tx: Transaction, grid: Grid, analysis_id: int, after: int, limit: int) -> list[tuple[int, Json]]:
    """Return rows with their positions, which count from 1."""
    position = analysis_rows.c.position
    query = sa.select(position, analysis_rows.c.cells).where(_rows_of(grid, analysis_id))
    later = query.where(position > sa.literal(after, sa.BigInteger)).order_by(position).limit(limit)
    return [(row.position, row.cells) for row in tx.execute(later)]


def succeed(tx: Transaction, grid: Grid, analysis_id: int, report: Json, rows: Iterable[Json], now: datetime) -> None:
    """Store the result, unless the analysis was deleted or another worker finished it meanwhile."""
    if tx.execute(_finishing(grid, analysis_id, now).values(report=report)).rowcount:
        same = {"grid_id": grid.id, "analysis_id": analysis_id}
        copy_pieces(tx, analysis_rows, same, _numbered(rows))


def fail(tx: Transaction, grid: Grid, analysis_id: int, error: str, now: datetime) -> None:
    tx.execute(_finishing(grid, analysis_id, now).values(error=error))


def remove(tx: Transaction, grid: Grid, analysis_id: int) -> None:
    # The head first: that waits for a worker who is storing the rows, so none are left behind.
    tx.execute(sa.delete(analyses).where(_is(grid, analysis_id)))
    tx.execute(sa.delete(analysis_rows).where(_rows_of(grid, analysis_id)))


def _finishing(grid: Grid, analysis_id: int, now: datetime) -> sa.Update:
    return sa.update(analyses).where(_is(grid, analysis_id), analyses.c.finished_at.is_(None)).values(finished_at=now)


def _is(grid: Grid, analysis_id: int) -> sa.ColumnElement[bool]:
    return sa.and_(analyses.c.grid_id == grid.id, analyses.c.id == analysis_id)


def _rows_of(grid: Grid, analysis_id: int) -> sa.ColumnElement[bool]:
    return sa.and_(analysis_rows.c.grid_id == grid.id, analysis_rows.c.analysis_id == analysis_id)


def _numbered(rows: Iterable[Json]) -> Iterator[Columns]:
    numbered = enumerate(rows, start=1)
    while piece := dict(islice(numbered, ROWS_IN_A_PIECE)):
        yield {"position": list(piece), "cells": list(piece.values())}
