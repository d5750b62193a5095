"""Posting and reading meter readings."""

import re
from typing import Annotated

from fastapi import Header, Query, Request, Response
from fastapi.responses import JSONResponse

from app.api.dependencies import DAY, GRID, Day, Db, DryRun, Now, Operator
from app.api.guarded import guarded_router
from app.api.jobs import QueuedJobOut
from app.api.profile_bodies import DOCUMENTED_PROFILES, EXAMPLE_KWH, read_profiles
from app.api.recipes import UploadQuery, with_recipe
from app.api.uploads import JsonList, Upload, documented_upload, sender_of
from app.formats import ReadingOptions
from app.services.intake import readings, upload_jobs
from app.services.intake.reports import ReadingsReport

router = guarded_router("", "Readings")


class ReadingFileQuery(UploadQuery, ReadingOptions):
    """The options of a file of readings, its recipe, and whether to store it."""


@router.post(DAY + "/profiles", openapi_extra=DOCUMENTED_PROFILES)
def post_profiles(
    grid: Operator, day: Day, body: JsonList, request: Request, db: Db, now: Now, dry_run: DryRun = False
) -> ReadingsReport:
    """Post a day's readings for one or more customers. The day's tariffs include them when this returns."""
    sent = read_profiles(body, day, grid.calendar)
    return readings.store_profiles(db, grid, [sent], sender=sender_of(request), dry_run=dry_run, now=now)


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
    request: Request,
    db: Db,
    now: Now,
    prefer: Annotated[str, Header(description="`respond-async` leaves the work to a job.")] = "",
) -> ReadingsReport | Response:
    """Post a file of readings, for any number of customers and days. Its format is detected."""
    sender, query = sender_of(request), with_recipe(query, request, db, grid)
    if "respond-async" not in re.split(r"\s*[,;]\s*", prefer.lower()):
        return readings.import_readings(db, grid, file, query, sender=sender, dry_run=query.dry_run, now=now)
    job = QueuedJobOut(job=upload_jobs.accept(db, grid, file, query, sender=sender, dry_run=query.dry_run, now=now))
    return JSONResponse(job.model_dump(), 202, {"Location": job.location, "Preference-Applied": "respond-async"})
