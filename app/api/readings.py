"""Meter readings in, and out."""

import re
from datetime import date, datetime
from typing import Annotated, Self

import numpy as np
from fastapi import Header, Query, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field

from app.api.dependencies import CUSTOMER, DAY, GRID, Customer, Day, Db, Now, Operator, OperatorOrCustomer
from app.api.fields import reading_numbers
from app.api.guarded import guarded_router
from app.api.jobs import QueuedJobOut
from app.api.profile_bodies import DOCUMENTED_PROFILES, EXAMPLE_KWH, read_profiles
from app.api.uploads import JsonList, Upload, documented_upload
from app.db.profiles import ProfileVersion
from app.domain.profiles import Mark
from app.formats import ReadingOptions
from app.services.intake import readings, uploads
from app.services.intake.readings import ReadingsReport

router = guarded_router("", "Readings")


class ReadingFileQuery(ReadingOptions):
    dry_run: bool = Field(False, description="Report what would happen, and store nothing.")


class ProfileOut(BaseModel):
    customer: str
    day: date
    import_kwh: list[float | None] = Field(description="null for a missing interval.", examples=[EXAMPLE_KWH])
    export_kwh: list[float | None] | None = Field(description="null if there is no such channel.", examples=[None])
    marks: dict[str, list[int]] = Field(
        description="The intervals, counted from 0, whose values are not plain readings: `import_estimated` by the "
        "source, `import_spread` from a longer reading, or `import_filled` at close; likewise for export.",
        examples=[{"import_estimated": [3, 4]}],
    )
    revision: int = Field(description="The day's revision that brought this version.")
    received_at: datetime

    @classmethod
    def of(cls, version: ProfileVersion) -> Self:
        profile = version.profile
        marked = {mark: np.flatnonzero(profile.marks[0] & mark).tolist() for mark in Mark if mark is not Mark.NETTED}
        return cls(
            customer=profile.customers[0],
            day=profile.day,
            import_kwh=reading_numbers(profile.imports[0]),
            export_kwh=reading_numbers(profile.exports[0]) if profile.exporting[0] else None,
            marks={str(mark.name).lower(): intervals for mark, intervals in marked.items() if intervals},
            revision=version.revision,
            received_at=version.received_at,
        )


class ProfileHistoryOut(BaseModel):
    versions: list[ProfileOut]


@router.post(DAY + "/profiles", openapi_extra=DOCUMENTED_PROFILES)
def post_profiles(grid: Operator, day: Day, body: JsonList, db: Db, now: Now) -> ReadingsReport:
    """Post a day's readings for one or more customers. The day's tariffs include them when this returns."""
    return readings.store_profiles(db, grid, [read_profiles(body, day, grid.calendar)], now=now)


@router.post(
    GRID + "/readings",
    openapi_extra=documented_upload(
        "customer,start,kwh\n"
        + "".join(f"home-001,2025-01-15T{h:02}:00:00+01:00,{e}\n" for h, e in enumerate(EXAMPLE_KWH))
    ),
    responses={202: {"model": QueuedJobOut, "description": "Kept for a job, which `Location` leads to."}},
    response_model=ReadingsReport,
)
def upload_readings(
    grid: Operator,
    query: Annotated[ReadingFileQuery, Query()],
    file: Upload,
    db: Db,
    now: Now,
    prefer: Annotated[str, Header(description="`respond-async` leaves the work to a job.")] = "",
) -> ReadingsReport | Response:
    """Post a file of readings, for any number of customers and days. Its format is detected."""
    if "respond-async" not in re.split(r"\s*[,;]\s*", prefer.lower()):
        return readings.import_readings(db, grid, file, query, dry_run=query.dry_run, now=now)
    job = QueuedJobOut(job=uploads.accept(db, grid, file, query, dry_run=query.dry_run))
    return JSONResponse(job.model_dump(), 202, {"Location": job.location, "Preference-Applied": "respond-async"})


@router.get(CUSTOMER + "/profiles/{day}")
def get_profile(grid: OperatorOrCustomer, customer: Customer, day: Day, db: Db) -> ProfileOut:
    """Read a customer's day. Once it is closed, its gaps are filled and marked."""
    return ProfileOut.of(readings.current_profile(db, grid, customer, day))


@router.get(CUSTOMER + "/profiles/{day}/history")
def get_profile_history(grid: OperatorOrCustomer, customer: Customer, day: Day, db: Db) -> ProfileHistoryOut:
    """Read every version of a customer's day as metered, oldest first, with when it arrived."""
    return ProfileHistoryOut(versions=list(map(ProfileOut.of, readings.profile_versions(db, grid, customer, day))))
