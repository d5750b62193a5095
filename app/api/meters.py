"""Meters, and their supplies: whom each serves, and when."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Self

from fastapi import Response
from pydantic import BaseModel, ConfigDict, Field

from app.api.dependencies import GRID, METER, Db, DryRun, Meter, Now, Operator, WritersDb
from app.api.fields import Body
from app.api.guarded import guarded_router
from app.api.lists import OR_CSV, Listing, Page
from app.api.uploads import Upload, documented_upload
from app.domain import supplies as domain
from app.domain.days import Calendar
from app.domain.errors import InvalidInput
from app.domain.supplies import NO_END, NO_START, Supply, edge_at
from app.http.csv_tables import as_cells, csv_response
from app.services.fields import CustomerId
from app.services.meters import listing as meters
from app.services.meters import supplies
from app.services.settlement.amounts import Amounts

router = guarded_router("", "Meters")

_Edge = Annotated[str, Field(max_length=40)]
_EDGE = (
    "A day, which stands for its start, or a time on an interval's edge, in the grid's zone unless it has an offset."
)


class SupplyIn(Body):
    customer: CustomerId
    start: _Edge | None = Field(None, alias="from", description=f"{_EDGE} null is no bound.")
    until: _Edge | None = Field(None, description="Like `from`, and excluded.")

    def supply(self, where: str, calendar: Calendar) -> Supply:
        try:
            start = NO_START if self.start is None else edge_at(self.start, calendar)
            return Supply(self.customer, start, NO_END if self.until is None else edge_at(self.until, calendar))
        except InvalidInput as refusal:
            raise InvalidInput(f"{where}: {refusal}") from refusal


class SuppliesIn(Body):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "supplies": [
                        {"customer": "old-tenant", "from": None, "until": "2025-01-15T12:00"},
                        {"customer": "new-tenant", "from": "2025-01-15T12:00", "until": None},
                    ]
                }
            ]
        }
    )

    supplies: list[SupplyIn] = Field(description="The meter's whole timeline. An empty list makes it nobody's.")


class SupplyOut(BaseModel):
    customer: str | None = Field(examples=["home-001"])
    start: datetime | None = Field(serialization_alias="from", description="null is no bound.")
    until: datetime | None

    @classmethod
    def of(cls, supply: Supply, calendar: Calendar) -> Self:
        start, end = (
            None if at in (NO_START, NO_END) else at.astimezone(calendar.zone) for at in (supply.start, supply.end)
        )
        return cls(customer=supply.customer, start=start, until=end)


class MeterOut(BaseModel):
    meter: str = Field(examples=["meter-001"])
    supplies: list[SupplyOut] = Field(description="In order of time.")
    declared: bool = Field(description="False while the meter serves the customer of its own id, by default.")
    first_day: date | None = Field(description="The first day with readings.")
    last_day: date | None

    @classmethod
    def of(cls, meter: domain.Meter, calendar: Calendar) -> Self:
        return cls(
            meter=meter.id,
            supplies=[SupplyOut.of(supply, calendar) for supply in meter.supplies],
            declared=meter.declared,
            first_day=meter.first_day,
            last_day=meter.last_day,
        )


class _SupplyRow(BaseModel):
    """A row of the CSV list, which `POST /supplies` reads."""

    meter: str
    customer: str | None = None
    start: datetime | None = Field(None, serialization_alias="from")
    until: datetime | None = None
    first_day: date | None
    last_day: date | None

    @classmethod
    def each_of(cls, meter: MeterOut) -> Iterator[Self]:
        for supply in [vars(each) for each in meter.supplies] or [{}]:
            yield cls(meter=meter.meter, first_day=meter.first_day, last_day=meter.last_day, **supply)


@dataclass(frozen=True)
class SuppliesReportOut(Amounts):
    changed: Annotated[int, Field(description="How many meters have a new timeline.")]
    unchanged: int
    open_days: Annotated[list[date], Field(description="Those on which readings changed hands.")]
    closed_days: Annotated[list[date], Field(description="The same, with the differences posted to the ledger.")]
    warnings: list[str]
    dry_run: bool

    @classmethod
    def of(cls, report: supplies.SuppliesReport) -> Self:
        days = report.open_days, report.closed_days
        money = cls.fields_of(report.amounts)
        return cls(len(report.changed), report.unchanged, *days, report.warnings, report.dry_run, **money)


@router.get(GRID + "/meters", response_model=Page[MeterOut], responses=OR_CSV)
def list_meters(grid: Operator, listing: Listing, db: Db) -> Response:
    """List the meters that have readings or supplies. The CSV has a row for each supply."""
    items = (MeterOut.of(meter, grid.calendar) for meter in meters.list_meters(db, grid, listing.window))
    if listing.as_csv:
        return csv_response(as_cells(_SupplyRow, (row for meter in items for row in _SupplyRow.each_of(meter))))
    return listing.answer(MeterOut, items, lambda item: item.meter)


@router.get(METER)
def get_meter(grid: Operator, meter: Meter, db: Db) -> MeterOut:
    """Read a meter's supplies, and its first and last days with readings."""
    return MeterOut.of(meters.meter_named(db, grid, meter), grid.calendar)


@router.put(METER + "/supplies")
def put_supplies(
    grid: Operator, meter: Meter, body: SuppliesIn, db: WritersDb, now: Now, dry_run: DryRun = False
) -> SuppliesReportOut:
    """Replace a meter's timeline, before or after its readings arrive. Closed days get the differences."""
    labelled = {f"supplies[{number}]": given for number, given in enumerate(body.supplies)}
    rows = {where: given.supply(where, grid.calendar) for where, given in labelled.items()}
    return SuppliesReportOut.of(supplies.replace_supplies(db, grid, {meter: rows}, dry_run=dry_run, now=now))


@router.delete(METER + "/supplies")
def delete_supplies(
    grid: Operator, meter: Meter, db: WritersDb, now: Now, dry_run: DryRun = False
) -> SuppliesReportOut:
    """Go back to the default, by which the meter always serves the customer of its own id."""
    return SuppliesReportOut.of(supplies.replace_supplies(db, grid, {meter: None}, dry_run=dry_run, now=now))


@router.post(
    GRID + "/supplies",
    openapi_extra=documented_upload(
        "meter,customer,from,until\nmeter-001,old,,2025-01-15\nmeter-001,new,2025-01-15,\n"
    ),
)
def upload_supplies(grid: Operator, file: Upload, db: Db, now: Now, dry_run: DryRun = False) -> SuppliesReportOut:
    """Replace the timeline of each meter in a table with the columns meter, customer, from and until."""
    return SuppliesReportOut.of(supplies.import_supplies(db, grid, file, dry_run=dry_run, now=now))
