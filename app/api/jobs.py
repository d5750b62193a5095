"""Following a job."""

from typing import Annotated, Self

from fastapi import Depends, Response
from pydantic import BaseModel

from app.api.dependencies import OPERATORS, Db, Number
from app.api.guarded import guarded_router
from app.db.queue import JobStatus
from app.domain.access import Key, Role
from app.services import operations

router = guarded_router("/v1/jobs", "Jobs")


class QueuedJobOut(BaseModel):
    job: int

    @classmethod
    def of(cls, job_id: int, response: Response) -> Self:
        response.headers["Location"] = f"{router.prefix}/{job_id}"
        return cls(job=job_id)


class JobOut(BaseModel):
    job: int
    status: JobStatus


@router.get("/{job}")
def get_job(key: Annotated[Key, Depends(OPERATORS)], job: Number, db: Db) -> JobOut:
    """Read a job's status."""
    found = operations.job_with_id(db, job)
    key.require(Role.OPERATOR, grid=found.grid)
    return JobOut(job=found.id, status=found.status)
