"""Grids: their settings, customers and days."""

from dataclasses import asdict
from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, Any, Self

from fastapi import Query, Request, Response
from pydantic import BaseModel, Field

from app.api.dependencies import (
    CUSTOMER,
    GRID,
    Admin,
    AnyRole,
    Customer,
    Db,
    GridName,
    Now,
    Operator,
    OperatorOrBilling,
    WritersDb,
    under,
)
from app.api.guarded import guarded_router
from app.api.lists import OR_CSV, Listing, Page
from app.domain.access import Key
from app.domain.days import DayState
from app.domain.errors import InvalidInput, quoted
from app.domain.grids import Grid, PlainSetting, document_of
from app.http import rules
from app.http.conditional import matches
from app.http.grid_settings import GridIn, with_plain_settings
from app.services.administration import grids
from app.services.fields import DecimalString
from app.services.meters import erasure

router = guarded_router("", "Grids")


class CurveOut(BaseModel):
    a: DecimalString
    b: DecimalString


class HolidaysOut(BaseModel):
    country: str | None = Field(examples=["GB"])
    subdivision: str | None = Field(examples=["ENG"])
    days: list[date]


def _answer_field(setting: PlainSetting) -> Any:
    kind: Any = DecimalString if setting.kind is Decimal else setting.kind
    return kind | None if setting.optional else kind


@with_plain_settings(_answer_field)
class SettingsOut(BaseModel):
    """A grid's settings, in the form that `PUT` takes."""

    timezone: str
    currency: str
    interval_minutes: int
    rho: DecimalString | None
    cost_curve: CurveOut | None
    max_kw: DecimalString | None
    holidays: HolidaysOut | None

    @classmethod
    def of(cls, grid: Grid) -> Self:
        return cls(**document_of(grid.settings))


class GridOut(BaseModel):
    grid: str
    timezone: str
    currency: str


class CustomerOut(BaseModel):
    customer: str


class DayOut(BaseModel):
    day: date
    revision: int
    metered: bool = Field(description="Whether the day has any reading.")
    closed_at: datetime | None
    starts_at: datetime
    intervals: int

    @classmethod
    def of(cls, grid: Grid, state: DayState) -> Self:
        start, intervals = grid.calendar.start(state.day), grid.calendar.intervals(state.day)
        return cls(**asdict(state), starts_at=start.astimezone(grid.calendar.zone), intervals=intervals)


@router.get("/v1/grids", response_model=Page[GridOut], responses=OR_CSV)
def list_grids(key: Annotated[Key, under(rules.ANY_ROLE)], listing: Listing, db: Db) -> Response:
    """List the grids that this key can reach."""
    found = grids.list_grids(db, listing.window, only=key.grid)
    items = (GridOut(grid=g.name, timezone=g.calendar.zone.key, currency=g.settings.currency) for g in found)
    return listing.answer(GridOut, items, lambda item: item.grid)


@router.put(
    GRID, dependencies=[under(rules.OPERATOR)], responses={201: {"model": SettingsOut, "description": "Created"}}
)
def put_grid(
    name: GridName, body: GridIn, request: Request, response: Response, db: WritersDb, now: Now
) -> SettingsOut:
    """Create a grid (admins), or replace its settings.

    Open days are repriced at once. Once the grid has data, another timezone, currency or interval is a 409.
    With `If-None-Match: *`, a grid that exists is left as it is, with a 412.
    """
    grid, created = grids.put_grid(db, name, body.settings(), only_if_new=matches(request.headers), now=now)
    response.status_code = 201 if created else 200
    return SettingsOut.of(grid)


@router.get(GRID)
async def get_grid(grid: AnyRole) -> SettingsOut:
    """Read a grid's settings."""
    return SettingsOut.of(grid)


@router.delete(GRID, status_code=204)
def remove_grid(
    grid: Admin, confirm: Annotated[str, Query(description="The grid's name, again.", examples=["demo"])], db: WritersDb
) -> None:
    """Remove a grid and all that it holds, its ledger included. It cannot be undone."""
    if confirm != grid.name:
        raise InvalidInput(f"confirm is {quoted(confirm)}, so nothing was removed. Give the grid's name, {grid.name}.")
    grids.remove_grid(db, grid)


@router.delete(CUSTOMER, status_code=204)
def erase_customer(grid: Operator, customer: Customer, db: WritersDb, now: Now) -> None:
    """Erase a former customer's readings, estimates, analysis rows and keys. Their ledger lines stay.

    It is a 409 while a supply of theirs has not ended, or they have readings on an open day, or held as suspect.
    """
    erasure.erase_customer(db, grid, customer, now=now)


@router.get(GRID + "/customers", response_model=Page[CustomerOut], responses=OR_CSV)
def list_customers(grid: OperatorOrBilling, listing: Listing, db: Db) -> Response:
    """List everyone whom a meter serves or has served, or whom the ledger has billed."""
    items = (CustomerOut(customer=name) for name in grids.list_customers(db, grid, listing.window))
    return listing.answer(CustomerOut, items, lambda item: item.customer)


@router.get(GRID + "/days", response_model=Page[DayOut], responses=OR_CSV)
def list_days(grid: OperatorOrBilling, listing: Listing, db: Db) -> Response:
    """List the days that have readings or prices."""
    items = (DayOut.of(grid, state) for state in grids.list_days(db, grid, listing.window))
    return listing.answer(DayOut, items, lambda item: item.day)
