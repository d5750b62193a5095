"""Meters' days that are probably wrong, and accepting them."""

from datetime import date
from typing import ClassVar

from fastapi import Response
from pydantic import BaseModel, ConfigDict, Field

from app.api.dependencies import DAY, Day, Db, DryRun, Now, Operator, WritersDb
from app.api.fields import Body
from app.api.guarded import guarded_router
from app.api.lists import OR_CSV, Listing, Page
from app.http.bodies import MIB, BodyLimit
from app.services.fields import MeterId
from app.services.intake import suspects
from app.services.intake.suspects import AcceptanceReport

router = guarded_router(DAY, "Oversight")


class SuspectOut(BaseModel):
    meter: str = Field(examples=["meter-001"])
    day: date
    reason: str
    held: bool = Field(description="Whether it is kept from the bill.")


class AcceptanceIn(Body):
    model_config = ConfigDict(json_schema_extra={"examples": [{}]})
    limit: ClassVar[BodyLimit] = BodyLimit(MIB, "Accept them in parts, or leave the list out to accept all.")

    meters: list[MeterId] | None = Field(None, fail_fast=True, description="With no list, all of the day's suspects.")


@router.get("/suspects", response_model=Page[SuspectOut], responses=OR_CSV)
def list_suspects(grid: Operator, day: Day, listing: Listing, db: Db) -> Response:
    """List the meters whose day is probably wrong, and has not been accepted."""
    items = (SuspectOut(**vars(each)) for each in suspects.list_suspects(db, grid, day, listing.window))
    return listing.answer(SuspectOut, items, lambda item: item.meter)


@router.post("/accept")
def accept_suspects(
    grid: Operator, day: Day, db: WritersDb, now: Now, body: AcceptanceIn | None = None, dry_run: DryRun = False
) -> AcceptanceReport:
    """Say that suspect days are right. Those that were held are billed, and later days may be judged by them."""
    return suspects.accept(db, grid, day, body.meters if body else None, dry_run=dry_run, now=now)
