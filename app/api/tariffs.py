"""Reading a day's tariffs, and who is on which."""

from datetime import date, datetime
from operator import itemgetter
from typing import Annotated, Literal, Self

import polars as pl
from fastapi import Header, Query, Request, Response
from pydantic import BaseModel, Field

from app.api.dependencies import DAY, Day, Db, OperatorOrBilling
from app.api.guarded import guarded_router
from app.api.lists import OR_CSV, Listing, Page
from app.domain.grids import Grid
from app.domain.prices import PriceBasis
from app.domain.tariffs import Cause, DayTariffs, Status, Tariff, Totals
from app.domain.units import kwh, money, per_kwh
from app.http import conditional
from app.http.columns import Columns, kwh_text, rate_text
from app.services.fields import DecimalString
from app.services.paging import Frames
from app.services.pricing import tariffs

router = guarded_router(DAY, "Tariffs")


class TariffOut(BaseModel):
    id: int
    rate: DecimalString
    mci_low: DecimalString = Field(description="With `mci_high`, the band that holds its members' MCIs.")
    mci_high: DecimalString
    customers: int
    energy_kwh: DecimalString

    @classmethod
    def of(cls, tariff: Tariff, totals: Totals) -> Self:
        return cls(
            id=tariff.id,
            rate=per_kwh(tariff.rate),
            mci_low=per_kwh(tariff.mci_low),
            mci_high=per_kwh(tariff.mci_high),
            customers=totals.customers,
            energy_kwh=kwh(totals.energy),
        )


class DayTariffsOut(BaseModel):
    day: date
    status: Literal[Status.PROVISIONAL, Status.FINAL]
    revision: int = Field(description="Rises with every change to the day's readings or tariffs.")
    currency: str = Field(examples=["EUR"])
    price_basis: PriceBasis
    rho: DecimalString = Field(description="Every customer's rate is within this of their MCI.")
    revenue: DecimalString = Field(description="What the tariffs charge for import.")
    cost: DecimalString = Field(description="What that import costs at the interval prices.")
    gap: DecimalString = Field(description="Revenue less cost.")
    market_cost: DecimalString = Field(description="The part of `cost` that is at the posted prices.")
    additions: DecimalString = Field(description="The part of `cost` that the price rules add.")
    tariffs: list[TariffOut] = Field(description="The tariffs, cheapest first.")

    @classmethod
    def of(cls, grid: Grid, found: DayTariffs) -> Self:
        published = found.published
        return cls(
            day=found.day,
            status=Status.FINAL if published.status is Status.FINAL else Status.PROVISIONAL,
            revision=found.revision,
            currency=grid.settings.currency,
            price_basis=published.terms.prices.basis,
            rho=per_kwh(published.terms.rho),
            revenue=money(found.revenue),
            cost=money(found.cost),
            gap=money(found.revenue - found.cost),
            market_cost=money(found.cost - found.additions),
            additions=money(found.additions),
            tariffs=[TariffOut.of(tariff, found.totals[tariff.id]) for tariff in found.in_use],
        )


class RevisionOut(BaseModel):
    revision: int
    cause: Cause
    published_at: datetime


class AssignmentOut(BaseModel):
    customer: str
    tariff: int | None = Field(description="null with no consumption, as are `mci` and `rate`.")
    mci: DecimalString | None
    rate: DecimalString | None
    energy_kwh: DecimalString
    export_kwh: DecimalString
    export_rate: DecimalString | None = Field(description="The export-weighted price, at which export is credited.")
    revision: int = Field(description="The day's revision when this was read; pages that agree on it belong together.")

    @classmethod
    def columns(cls, assignments: Frames) -> Columns:
        rates = {name: rate_text(pl.col(name)) for name in ("mci", "rate", "export_rate")}
        energies = {"energy_kwh": kwh_text(pl.col("energy")), "export_kwh": kwh_text(pl.col("export_energy"))}
        return Columns(cls, assignments, rates | energies)


@router.get("/tariffs", response_model=DayTariffsOut, responses={304: {"description": "Unchanged since that ETag."}})
def get_tariffs(
    grid: OperatorOrBilling,
    day: Day,
    request: Request,
    response: Response,
    db: Db,
    revision: Annotated[int | None, Query(ge=1, lt=2**31, description="Read an earlier revision.")] = None,
    if_none_match: Annotated[str, Header()] = "",
) -> DayTariffsOut | Response:
    """Read the day's tariffs. Poll with `If-None-Match`, which answers 304 while the day is unchanged."""
    if if_none_match:
        etag = _etag(tariffs.existing_revision(db, grid, day, revision))
        if conditional.matches(request.headers, etag):
            return Response(status_code=304, headers={"ETag": etag})
    found = tariffs.day_tariffs(db, grid, day, revision)
    response.headers["ETag"] = _etag(found.revision)
    return DayTariffsOut.of(grid, found)


@router.get("/revisions", response_model=Page[RevisionOut], responses=OR_CSV)
def list_revisions(grid: OperatorOrBilling, day: Day, listing: Listing, db: Db) -> Response:
    """List the revisions at which the day's bands, prices or final figures changed."""
    found = tariffs.list_revisions(db, grid, day, listing.window)
    items = (RevisionOut.model_validate(revision, from_attributes=True) for revision in found)
    return listing.answer(RevisionOut, items, lambda item: item.revision)


@router.get("/assignments", response_model=Page[AssignmentOut], responses=OR_CSV)
def list_assignments(grid: OperatorOrBilling, day: Day, listing: Listing, db: Db) -> Response:
    """List who is on which tariff. On an open day, that is everyone whose profile is complete."""
    assignments = AssignmentOut.columns(tariffs.list_assignments(db, grid, day, listing.window))
    return listing.answer_columns(assignments, itemgetter("customer"))


def _etag(revision: int) -> str:
    return f'"{revision}"'
