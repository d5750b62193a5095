"""Analyses over a range of days: queued, run by a worker, and kept until they are deleted."""

import re
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field, TypeAdapter
from pydantic_core import to_jsonable_python

from app.db import analyses, grids, queue
from app.db.analyses import StoredAnalysis
from app.db.database import Database, Transaction
from app.domain.errors import InvalidInput, NotFound, Refusal, WrongState
from app.domain.grids import Grid
from app.domain.jobs import JobStatus
from app.services.analysis.requests import ROWS, TOOLS, AnyReport, AnyRequest
from app.services.paging import Window, paged

_REQUEST: TypeAdapter[AnyRequest] = TypeAdapter(AnyRequest)


class AnalysisState(BaseModel):
    analysis: int
    job: int
    kind: str = Field(examples=["audit"])
    status: JobStatus
    error: str | None = Field(description="Why it failed, and what would mend it.", examples=[None])
    requested_at: datetime
    finished_at: datetime | None


class Analysis(AnalysisState):
    request: AnyRequest
    report: AnyReport | None = Field(description="null until it has succeeded. Later data does not change it.")


def request_analysis(db: Database, grid: Grid, request: AnyRequest, *, now: datetime) -> Analysis:
    """Queue an analysis. A grid's analyses run one at a time, and after its other jobs."""
    with db.transaction() as tx:
        request.period(tx, grid)  # refuses an empty range while the caller waits
        number = analyses.add(tx, grid, request.model_dump(mode="json", by_alias=True), now)
        job = queue.enqueue(tx, queue.Task.RUN_ANALYSIS, grid, lock=f"analyses:{grid.id}", priority=-1, analysis=number)
        analyses.set_job(tx, grid, number, job)
        return _analysis(tx, grid, number)


def run(db: Database, grid_id: int, analysis_id: int, clock: Callable[[], datetime]) -> None:
    """Run an analysis, and store its findings or the reason that it was refused. It is idempotent."""
    try:
        with db.snapshot() as tx:
            grid = grids.with_id(tx, grid_id)
            stored = analyses.with_id(tx, grid, analysis_id)
            if stored is None or stored.finished_at:
                return
            request = _REQUEST.validate_python(stored.request)
            findings = TOOLS[request.kind](request.period(tx, grid), request)
    except Refusal as refusal:
        with db.transaction() as tx:
            analyses.fail(tx, grid, analysis_id, str(refusal), clock())
        raise
    with db.transaction() as tx:
        analyses.succeed(tx, grid, analysis_id, _as_stored(findings.report), map(_as_stored, findings.rows), clock())


def analysis_with_id(db: Database, grid: Grid, analysis_id: int) -> Analysis:
    with db.snapshot() as tx:
        return _analysis(tx, grid, analysis_id)


def list_analyses(db: Database, grid: Grid, window: Window) -> Iterator[AnalysisState]:
    with db.snapshot() as tx:
        found = paged(
            lambda after, limit: analyses.page(tx, grid, _cursor_number(after), limit), lambda a: str(a.id), window
        )
        yield from (_state(tx, stored) for stored in found)


def rows_of(db: Database, grid: Grid, analysis_id: int, window: Window) -> tuple[type[BaseModel], Iterator[BaseModel]]:
    """Return the type of a finished analysis's rows, and those in the window."""
    with db.snapshot() as tx:
        state = _state(tx, _stored(tx, grid, analysis_id))
    if state.kind not in ROWS:
        raise NotFound(f"An analysis of the kind {state.kind} has no rows for customers. Its report holds all of it.")
    if state.status is not JobStatus.SUCCEEDED:
        raise WrongState(f"Analysis {analysis_id} has the status {state.status}. It has rows once it has succeeded.")
    return ROWS[state.kind], map(ROWS[state.kind].model_validate, _stored_rows(db, grid, analysis_id, window))


def delete_analysis(db: Database, grid: Grid, analysis_id: int) -> None:
    with db.transaction() as tx:
        analyses.remove(tx, grid, _stored(tx, grid, analysis_id).id)


def _stored_rows(db: Database, grid: Grid, analysis_id: int, window: Window) -> Iterator[analyses.Json]:
    with db.snapshot() as tx:
        _stored(tx, grid, analysis_id)  # deleted since, it must not pass for an empty list

        def fetch(after: str, limit: int) -> list[tuple[int, analyses.Json]]:
            return analyses.rows(tx, grid, analysis_id, _cursor_number(after), limit)

        yield from (cells for _, cells in paged(fetch, lambda row: str(row[0]), window))


def _stored(tx: Transaction, grid: Grid, analysis_id: int) -> StoredAnalysis:
    if found := analyses.with_id(tx, grid, analysis_id):
        return found
    raise NotFound(f"This grid has no analysis {analysis_id}. GET its /analyses for those that it has.")


def _analysis(tx: Transaction, grid: Grid, analysis_id: int) -> Analysis:
    stored = _stored(tx, grid, analysis_id)
    details = {"request": stored.request, "report": analyses.report(tx, grid, analysis_id)}
    return Analysis.model_validate(dict(_state(tx, stored)) | details)


def _state(tx: Transaction, stored: StoredAnalysis) -> AnalysisState:
    error = stored.error
    if stored.finished_at:
        status = JobStatus.FAILED if error else JobStatus.SUCCEEDED
    elif (job := queue.job(tx, stored.job_id)) and job.status is not JobStatus.FAILED:
        status = job.status
    else:
        status, error = JobStatus.FAILED, f"Job {stored.job_id} failed. The worker's log has the cause; ask again."
    return AnalysisState(
        analysis=stored.id,
        job=stored.job_id,
        kind=stored.request["kind"],
        status=status,
        error=error,
        requested_at=stored.requested_at,
        finished_at=stored.finished_at,
    )


def _as_stored(model: BaseModel) -> Any:
    return to_jsonable_python(model.model_dump())


def _cursor_number(cursor: str) -> int:
    if not re.fullmatch(r"[0-9]{0,18}", cursor):
        raise InvalidInput("cursor belongs to another list. Pass the last page's next_cursor.")
    return int(cursor or 0)
