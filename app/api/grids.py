"""Grids: their settings, customers and days."""

from dataclasses import asdict
from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, Literal, Self

from fastapi import Request, Response
from pydantic import BaseModel, ConfigDict, Field, StrictInt, model_validator

from app.api.dependencies import GRID, AnyRole, Db, GridName, Now, OperatorOrBilling, WritersDb, under
from app.api.fields import Body, DecimalString, Exact, rate_or_none
from app.api.guarded import guarded_router
from app.api.lists import OR_CSV, Listing, Page
from app.db.days import DayState
from app.domain.access import Key
from app.domain.days import Calendar, zone_named
from app.domain.grids import Grid, GridSettings
from app.domain.holidays import NO_HOLIDAYS, Holidays, require_subdivision
from app.domain.prices import CostCurve
from app.domain.units import MAX_PRICE_PER_KWH, as_rate
from app.http import rules
from app.http.conditional import matches
from app.services.administration import grids
from app.services.fields import (
    AUTO_CLOSE_BOUNDS,
    HOLIDAY_DAYS_BOUNDS,
    MAX_KW_BOUNDS,
    MAX_TARIFFS_BOUNDS,
    RHO_BOUNDS,
    Country,
    Currency,
    LocalDay,
    ZoneName,
    checked_by,
)

router = guarded_router("", "Grids")


class CurveIn(Body):
    a: Exact = Field(ge=-MAX_PRICE_PER_KWH, le=MAX_PRICE_PER_KWH, description="Price per kWh, for each kWh of load.")
    b: Exact = Field(ge=-MAX_PRICE_PER_KWH, le=MAX_PRICE_PER_KWH, description="Price per kWh at no load.")


class HolidaysIn(Body):
    country: Country | None = Field(None, description="Its public holidays count. ISO 3166-1.", examples=["GB"])
    subdivision: str | None = Field(None, description="Adds a region's own. ISO 3166-2.", examples=["ENG"])
    days: Annotated[list[LocalDay], HOLIDAY_DAYS_BOUNDS] = Field([], description="The grid's own closures.")

    def check_subdivision(self) -> None:
        if self.subdivision is not None:
            require_subdivision(self.country, self.subdivision)

    def holidays(self) -> Holidays:
        return Holidays(self.country, self.subdivision, frozenset(self.days))


class GridIn(Body):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"timezone": "Europe/Vienna", "currency": "EUR", "interval_minutes": 60, "rho": "0.005"}]
        }
    )

    timezone: ZoneName = Field(description="An IANA name.")
    currency: Currency = Field(description="ISO 4217.")
    interval_minutes: Literal[5, 15, 30, 60]
    rho: Annotated[Exact, RHO_BOUNDS] | None = Field(
        None, description="The most that a customer's rate may differ from their MCI, per kWh."
    )
    max_tariffs: Annotated[StrictInt, MAX_TARIFFS_BOUNDS] | None = Field(
        None, description="Each day takes the smallest rho that needs no more tariffs, and no less than `rho`."
    )
    cost_curve: CurveIn | None = Field(
        None,
        description="Prices a day with no actual prices at `a * L + b`, L being the grid's net kWh in an interval.",
    )
    max_kw: Annotated[Exact, MAX_KW_BOUNDS] | None = Field(
        None, description="A reading that means a higher average power counts as a gap."
    )
    auto_close_days: Annotated[StrictInt, AUTO_CLOSE_BOUNDS] | None = Field(
        None, description="Close each priced day this many days after it ends."
    )
    holidays: Annotated[HolidaysIn, checked_by(HolidaysIn.check_subdivision)] | None = Field(
        None, description="The days that estimates and gap filling treat as days of rest."
    )

    @model_validator(mode="after")
    def _has_a_band_width(self) -> Self:
        if self.rho is None and self.max_tariffs is None:
            raise ValueError("Give rho, max_tariffs, or both.")
        return self

    def settings(self) -> GridSettings:
        return GridSettings(
            calendar=Calendar(zone_named(self.timezone), self.interval_minutes),
            currency=self.currency,
            rho=None if self.rho is None else as_rate(self.rho),
            max_tariffs=self.max_tariffs,
            cost_curve=CostCurve(self.cost_curve.a, self.cost_curve.b) if self.cost_curve else None,
            max_watts=None if self.max_kw is None else int(self.max_kw * 1000),
            auto_close_days=self.auto_close_days,
            holidays=self.holidays.holidays() if self.holidays else NO_HOLIDAYS,
        )


class CurveOut(BaseModel):
    a: DecimalString
    b: DecimalString


class HolidaysOut(BaseModel):
    country: str | None = Field(examples=["GB"])
    subdivision: str | None = Field(examples=["ENG"])
    days: list[date]

    @classmethod
    def of(cls, holidays: Holidays) -> Self:
        return cls(country=holidays.country, subdivision=holidays.subdivision, days=sorted(holidays.days))


class SettingsOut(BaseModel):
    """A grid's settings, in the form that `PUT` takes."""

    timezone: str
    currency: str
    interval_minutes: int
    rho: DecimalString | None
    max_tariffs: int | None
    cost_curve: CurveOut | None
    max_kw: DecimalString | None
    auto_close_days: int | None
    holidays: HolidaysOut | None

    @classmethod
    def of(cls, grid: Grid) -> Self:
        settings, curve = grid.settings, grid.settings.cost_curve
        return cls(
            timezone=settings.calendar.zone.key,
            currency=settings.currency,
            interval_minutes=settings.calendar.interval_minutes,
            rho=rate_or_none(settings.rho),
            max_tariffs=settings.max_tariffs,
            cost_curve=CurveOut(a=curve.a, b=curve.b) if curve else None,
            max_kw=None if settings.max_watts is None else Decimal(settings.max_watts) / 1000,
            auto_close_days=settings.auto_close_days,
            holidays=HolidaysOut.of(settings.holidays) if settings.holidays else None,
        )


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


@router.get(GRID + "/customers", response_model=Page[CustomerOut], responses=OR_CSV)
def list_customers(grid: OperatorOrBilling, listing: Listing, db: Db) -> Response:
    """List everyone of whom the grid has a reading."""
    items = (CustomerOut(customer=name) for name in grids.list_customers(db, grid, listing.window))
    return listing.answer(CustomerOut, items, lambda item: item.customer)


@router.get(GRID + "/days", response_model=Page[DayOut], responses=OR_CSV)
def list_days(grid: OperatorOrBilling, listing: Listing, db: Db) -> Response:
    """List the days that have readings or prices."""
    items = (DayOut.of(grid, state) for state in grids.list_days(db, grid, listing.window))
    return listing.answer(DayOut, items, lambda item: item.day)
