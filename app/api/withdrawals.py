"""The record of uploads, and taking them back."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Self

from fastapi import Request, Response
from pydantic import BaseModel, Field

from app.api.dependencies import GRID, METER, DayRange, Db, DryRun, Meter, Now, Number, Operator, WritersDb
from app.api.guarded import guarded_router
from app.api.lists import OR_CSV, Listing, Page
from app.api.uploads import sender_of
from app.domain.uploads import Upload, UploadKind
from app.services.intake import upload_log, withdrawals
from app.services.intake.withdrawals import Withdrawal
from app.services.settlement.amounts import Amounts

router = guarded_router("", "Uploads")


class UploadOut(BaseModel):
    id: int = Field(description="Ids rise in the order of acceptance.")
    kind: UploadKind
    received_at: datetime
    key: int | None = Field(description="The id of the key that sent it; null for the command line.")
    name: str | None = Field(description="The file's name, if it came with one.", examples=["readings.csv"])
    first_day: date
    last_day: date
    withdrawn_at: datetime | None
    meter: str | None = Field(description="Whose readings a removal takes back.", examples=[None])

    @classmethod
    def of(cls, upload: Upload) -> Self:
        return cls(**vars(upload))


@dataclass(frozen=True)
class WithdrawalOut(Amounts):
    upload: Annotated[int | None, Field(description="The one withdrawn, or the removal's own id; a dry run has none.")]
    removed: Annotated[int, Field(description="How many meters' days are left with no reading.")]
    changed: Annotated[int, Field(description="How many have other readings.")]
    restored: Annotated[int, Field(description="How many had none, and now have some.")]
    open_days: Annotated[list[date], Field(description="Those whose readings or prices change.")]
    closed_days: list[date]
    warnings: list[str]
    dry_run: bool

    @classmethod
    def of(cls, done: Withdrawal) -> Self:
        return cls(**vars(done) | cls.fields_of(done.amounts))


@router.get(GRID + "/uploads", response_model=Page[UploadOut], responses=OR_CSV)
def list_uploads(grid: Operator, listing: Listing, db: Db) -> Response:
    """List the writes of readings and prices, newest first."""
    items = map(UploadOut.of, upload_log.list_uploads(db, grid, listing.window))
    return listing.answer(UploadOut, items, lambda item: item.id)


@router.post(GRID + "/uploads/{id}/withdraw")
def withdraw_upload(grid: Operator, id: Number, db: WritersDb, now: Now, dry_run: DryRun = False) -> WithdrawalOut:
    """Take an upload back, so that the grid holds what its other uploads give. It is safe to repeat."""
    return WithdrawalOut.of(withdrawals.withdraw(db, grid, id, dry_run=dry_run, now=now))


@router.delete(METER + "/readings")
def delete_readings(
    grid: Operator, meter: Meter, days: DayRange, request: Request, db: WritersDb, now: Now, dry_run: DryRun = False
) -> WithdrawalOut:
    """Take back a meter's days, whenever they were stored. This is an upload too, and can be withdrawn."""
    done = withdrawals.remove_readings(db, grid, meter, *days, sender=sender_of(request), dry_run=dry_run, now=now)
    return WithdrawalOut.of(done)
