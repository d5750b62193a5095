"""Posting and reading prices."""

from datetime import date, datetime
from typing import Annotated, Self

from fastapi import Query, Request
from pydantic import BaseModel, ConfigDict, Field

from app.api.dependencies import DAY, GRID, AnyRole, CallersRole, Day, Db, DryRun, Now, Operator, WritersDb
from app.api.fields import ONE_DAY_LIMIT, Body, OneDayAtMost, price_numbers
from app.api.guarded import guarded_router
from app.api.recipes import UploadQuery, with_recipe
from app.api.uploads import Upload, documented_upload, sender_of
from app.domain.errors import InvalidInput
from app.domain.grids import Grid
from app.domain.ledger import Channel
from app.domain.prices import DayPrices, PriceBasis, PriceKind, as_rates
from app.formats import PriceOptions
from app.http.conditional import matches
from app.services.customers import disclosure
from app.services.fields import Exact
from app.services.intake import prices
from app.services.intake.prices import PricesReport

router = guarded_router("", "Prices")

_EXAMPLE = [82, 78, 75, 74, 77, 90, 118, 141, 133, 104, 71, 38, 12, -4, 21, 66, 109, 158, 187, 169, 138, 115, 99, 88]


class PricesIn(Body):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"kind": "actual", "unit": "EUR/MWh", "values": [*_EXAMPLE]}]}
    )

    limit = ONE_DAY_LIMIT

    kind: PriceKind
    channel: Channel | None = Field(
        None, description="Import by default. With no series of its own, export starts from that."
    )
    unit: str = Field(description="The grid's currency per kWh or MWh, such as EUR/MWh.")
    values: Annotated[list[Exact], OneDayAtMost] = Field(
        fail_fast=True, description="A price for each interval of the day. It may be zero or negative."
    )


class PriceFileQuery(UploadQuery, PriceOptions):
    kind: PriceKind = PriceKind.FORECAST


class PricesOut(BaseModel):
    day: date
    basis: PriceBasis
    unit: str = Field(examples=["EUR/kWh"])
    values: list[float] = Field(
        description="As posted, or as the cost curve gives them.", examples=[[value / 1000 for value in _EXAMPLE]]
    )
    import_values: list[float] = Field(description="What customers pay, under the price rules.")
    export_values: list[float] = Field(description="What customers earn, under the price rules.")
    export_basis: PriceBasis = Field(description="Differs from `basis` only if export has a series of its own.")

    @classmethod
    def of(cls, grid: Grid, day: date, found: DayPrices) -> Self:
        return cls(
            day=day,
            basis=found.basis,
            unit=f"{grid.settings.currency}/kWh",
            values=price_numbers(found.posted.values),
            import_values=price_numbers(found.values),
            export_values=price_numbers(found.for_export.values),
            export_basis=found.for_export.basis,
        )


class PriceVersionOut(BaseModel):
    kind: PriceKind
    version: int
    received_at: datetime
    values: list[float]
    withdrawn: bool = Field(description="Every upload that sent it has been withdrawn.")
    channel: Channel


class PriceHistoryOut(BaseModel):
    versions: list[PriceVersionOut]


@router.put(DAY + "/prices")
def put_prices(
    grid: Operator,
    day: Day,
    body: PricesIn,
    request: Request,
    db: WritersDb,
    now: Now,
    dry_run: DryRun = False,
    channel: Annotated[Channel | None, Query(description="The same as the body's field.")] = None,
) -> PricesReport:
    """Post a day's prices. Actual prices outrank the cost curve, which outranks a forecast.

    With `If-None-Match: *`, a day that has prices of this kind keeps them, with a 412.
    """
    grid.calendar.require_length(day, len(body.values), "prices")
    if channel and body.channel not in (None, channel):
        raise InvalidInput(f"channel is {channel} in the query, and {body.channel} in the body. Give it once.")
    series = {day: as_rates(body.values, body.unit, grid.settings.currency)}
    imports, exports = ({}, series) if (channel or body.channel) is Channel.EXPORT else (series, {})
    return prices.store_prices(
        db,
        grid,
        body.kind,
        imports,
        exports=exports,
        sender=sender_of(request),
        dry_run=dry_run,
        only_if_new=matches(request.headers),
        now=now,
    )


@router.post(
    GRID + "/prices",
    openapi_extra=documented_upload(
        "start,price [EUR/MWh]\n" + "".join(f"2025-01-15T{h:02}:00:00+01:00,{p}\n" for h, p in enumerate(_EXAMPLE))
    ),
)
def upload_prices(
    grid: Operator, query: Annotated[PriceFileQuery, Query()], file: Upload, request: Request, db: Db, now: Now
) -> PricesReport:
    """Post a file of prices, for any number of days. Its format is detected."""
    query = with_recipe(query, request, db, grid)
    return prices.import_prices(
        db,
        grid,
        query.kind,
        file,
        query,
        sender=sender_of(request),
        dry_run=query.dry_run,
        now=now,
    )


@router.get(DAY + "/prices")
def get_prices(grid: AnyRole, day: Day, db: Db, role: CallersRole) -> PricesOut:
    """Read the prices in force, per kWh: as posted, and as customers pay and earn them."""
    return PricesOut.of(grid, day, disclosure.day_prices(db, grid, day, role))


@router.get(DAY + "/prices/history")
def get_price_history(grid: Operator, day: Day, db: Db) -> PriceHistoryOut:
    """Read every version of the day's posted prices, with when it arrived."""
    return PriceHistoryOut(
        versions=[
            PriceVersionOut(
                kind=p.kind,
                version=p.version,
                received_at=p.received_at,
                values=price_numbers(p.values),
                withdrawn=p.withdrawn,
                channel=p.channel,
            )
            for p in prices.price_versions(db, grid, day)
        ]
    )
