"""The status of a background job."""

from contextlib import suppress
from typing import Annotated

from pydantic import BaseModel, Field

from app.api.dependencies import Db, Number, under
from app.api.guarded import guarded_router
from app.api.problems import OptionOut, options_out
from app.domain.access import Key, Role
from app.domain.errors import NotFound
from app.domain.jobs import JobStatus
from app.http import rules
from app.http.links import address
from app.services.administration import grids, operations
from app.services.intake.reports import ReadingsReport
from app.services.settlement import ranges

router = guarded_router("/v1/jobs", "Jobs")


class QueuedJobOut(BaseModel):
    job: int

    @property
    def location(self) -> str:
        return address("v1", "jobs", self.job)


class ProgressOut(BaseModel):
    done: int
    total: int | None = Field(description="The days of a range, or the profiles in a file once it has been read.")


class JobOut(BaseModel):
    job: int
    status: JobStatus
    progress: ProgressOut | None = Field(
        None, description="How far a job for a file or a range has come; null for others."
    )
    report: ReadingsReport | ranges.RangeReport | None = None
    error: str | None = Field(None, description="Why the file was refused. Nothing of it was stored.")
    options: list[OptionOut] | None = Field(
        None,
        description="The options that could settle `error`. Present where waiting would have given a 422.",
        exclude_if=lambda options: options is None,
    )


@router.get("/{job}")
def get_job(key: Annotated[Key, under(rules.OPERATOR)], job: Number, db: Db) -> JobOut:
    """Read a job's status."""
    found, upload = operations.job_with_id(db, job)
    key.require(Role.OPERATOR, grid=found.grid)
    with suppress(NotFound):
        of_range = ranges.job_with_id(db, grids.grid_named(db, found.grid), job)
        progress = ProgressOut(done=len(of_range.report.days), total=len(of_range.request.days))
        return JobOut(job=found.id, status=of_range.status, progress=progress, report=of_range.report)
    if upload is None:
        return JobOut(job=found.id, status=found.status)
    progress = ProgressOut(done=upload.done, total=upload.total)
    options = None if upload.offers is None else options_out(upload.offers)
    return JobOut(
        job=found.id, status=found.status, progress=progress, report=upload.report, error=upload.error, options=options
    )
