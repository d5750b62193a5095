"""Previewing, closing and resettling a day."""

from typing import Annotated, Literal, Self

from fastapi import Query, Response
from pydantic import BaseModel, Field

from app.api.dependencies import DAY, Day, Db, DryRun, Now, Operator, OperatorOrBilling, WritersDb
from app.api.guarded import guarded_router
from app.api.lists import OR_CSV, Limit, Listing, Page
from app.api.tariffs import DayTariffsOut
from app.domain.flags import Flag
from app.domain.gaps import Fill
from app.domain.grids import Grid
from app.domain.ledger import Channel
from app.domain.tariffs import Cause
from app.domain.units import kwh
from app.services.fields import DecimalString
from app.services.settlement import closing, preview
from app.services.settlement.amounts import Amount, Amounts

router = guarded_router(DAY, "Settlement")


class FillOut(BaseModel):
    customer: str
    meter: str
    channel: Channel
    intervals: list[int] = Field(description="The intervals that would be filled, counted from 0.")
    energy_kwh: DecimalString = Field(description="What those intervals would be billed as.")

    @classmethod
    def of(cls, meter: str, fill: Fill) -> Self:
        return cls(
            customer=fill.customer,
            meter=meter,
            channel=fill.channel,
            intervals=fill.intervals,
            energy_kwh=kwh(fill.energy),
        )


class MissingOut(BaseModel):
    customer: str
    meters: list[str] = Field(description="Those that have no reading in the customer's time. In CSV, joined by `/`.")


class PreviewOut(BaseModel):
    action: Literal["close", "resettle"]
    warnings: list[str]
    ledger_lines: int = Field(description="How many ledger lines would be posted.")
    missing_count: int
    filled_count: int = Field(description="How many customers have a gap that would be filled.")
    flag_count: int
    missing: list[str] = Field(description="Who has a meter with no reading at all. It is billed when one arrives.")
    filled: list[FillOut]
    flags: list[Flag] = Field(description="What looks wrong. Only `above_max_kw` changes what is billed.")
    unassigned_kwh: DecimalString = Field(description="Import that no supply covers. It is billed to nobody.")
    outcome: DayTariffsOut
    previewed: str = Field(description="Pass this to `/close` or `/resettle`, to bill exactly what is shown here.")

    @classmethod
    def of(cls, grid: Grid, found: preview.Preview, limit: int) -> Self:
        return cls(
            action="close" if found.outcome.published.cause is Cause.CLOSE else "resettle",
            warnings=found.warnings,
            ledger_lines=found.ledger_lines,
            missing_count=len(found.missing),
            filled_count=found.filled_count,
            flag_count=len(found.flags),
            missing=list(found.missing)[:limit],
            filled=[FillOut.of(*fill) for fill in found.fills(limit)],
            flags=found.flags[:limit],
            unassigned_kwh=kwh(found.unassigned_energy),
            outcome=DayTariffsOut.of(grid, found.outcome),
            previewed=found.token,
        )


class SettledOut(DayTariffsOut):
    """The day's tariffs. A dry run also says what would be posted."""

    dry_run: bool | None = None
    amount: DecimalString | None = None
    amount_count: int | None = None
    amounts: list[Amount] | None = None

    @classmethod
    def after(cls, grid: Grid, settled: closing.Settled, dry_run: bool) -> Self:
        would_post = {"dry_run": True, **Amounts.fields_of(settled.amounts)} if dry_run else {}
        return cls(**vars(DayTariffsOut.of(grid, settled.tariffs)), **would_post)


Previewed = Annotated[
    str | None,
    Query(
        max_length=100,
        description="A preview's token. If its data or settings have changed since, the answer is a 409.",
    ),
]


@router.get("/preview")
def preview_day(grid: Operator, day: Day, db: Db, now: Now, limit: Limit = 1000) -> PreviewOut:
    """Show what closing the day would do, or resettling it if it is closed. `limit` cuts each list short."""
    return PreviewOut.of(grid, preview.preview(db, grid, day, now=now), limit)


@router.get("/missing", response_model=Page[MissingOut], responses=OR_CSV)
def list_missing(grid: OperatorOrBilling, day: Day, listing: Listing, db: Db) -> Response:
    """List the customers who are expected on the day, and have a meter with no reading at all."""
    found = preview.list_missing(db, grid, day, listing.window)
    items = (MissingOut(customer=customer, meters=meters) for customer, meters in found)
    return listing.answer(MissingOut, items, lambda item: item.customer)


@router.post("/close", response_model_exclude_none=True)
def close_day(
    grid: Operator, day: Day, db: WritersDb, now: Now, previewed: Previewed = None, dry_run: DryRun = False
) -> SettledOut:
    """Make the day's tariffs final and bill them. Repeating it changes nothing."""
    return SettledOut.after(grid, closing.close(db, grid, day, previewed=previewed, dry_run=dry_run, now=now), dry_run)


@router.post("/resettle", response_model_exclude_none=True)
def resettle_day(
    grid: Operator, day: Day, db: WritersDb, now: Now, previewed: Previewed = None, dry_run: DryRun = False
) -> SettledOut:
    """Price a closed day again, from the newest readings, prices and settings. Anyone's rate may move."""
    settled = closing.resettle(db, grid, day, previewed=previewed, dry_run=dry_run, now=now)
    return SettledOut.after(grid, settled, dry_run)
