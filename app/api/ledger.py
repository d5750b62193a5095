"""The ledger, and the explanation of a customer's lines in it."""

from datetime import date, datetime
from operator import itemgetter
from typing import Annotated, Self

import polars as pl
from fastapi import Query, Response
from pydantic import BaseModel, Field

from app.api.dependencies import CUSTOMER, GRID, CallersRole, Customer, Day, Db, OperatorOrBilling, OperatorOrCustomer
from app.api.fields import rate_or_none
from app.api.guarded import guarded_router
from app.api.lists import OR_CSV, Listing, Page
from app.api.prices import PricesOut
from app.api.profiles import ProfileOut
from app.domain.flags import Flag
from app.domain.grids import Grid
from app.domain.ledger import Channel, Kind, Line, LineFilter
from app.domain.tariffs import Cause, Status
from app.domain.units import kwh, money, per_kwh
from app.http.columns import Columns, kwh_text, moment_text, money_text, rate_text
from app.services.customers import explanations
from app.services.fields import CustomerId, DecimalString, LocalDay
from app.services.paging import Frames
from app.services.settlement import ledger

router = guarded_router("", "Ledger")


class LineOut(BaseModel):
    sequence: int = Field(description="Counts the grid's lines from 1, without gaps.")
    customer: str
    day: date
    kind: Kind
    channel: Channel
    amount: DecimalString = Field(description="What the customer owes on top of earlier lines; exact, and unrounded.")
    currency: str = Field(examples=["EUR"])
    energy_kwh: DecimalString = Field(description="The energy that this line adds to the earlier lines.")
    interval_amount: DecimalString = Field(description="What `amount` would be under interval pricing.")
    rate: DecimalString | None = Field(description="The rate that now holds for the whole day's energy.")
    tariff: int | None
    revision: int = Field(description="The revision of the day's tariffs that this line belongs to.")
    cause: Cause
    posted_at: datetime
    additions: DecimalString = Field(description="The part of `interval_amount` that the price rules add.")

    @classmethod
    def of(cls, grid: Grid, line: Line) -> Self:
        posting = line.posting
        return cls(
            sequence=line.sequence,
            customer=posting.customer,
            day=line.day,
            kind=posting.kind,
            channel=posting.channel,
            amount=money(posting.amount),
            currency=grid.settings.currency,
            energy_kwh=kwh(posting.energy),
            interval_amount=money(posting.interval_amount),
            rate=rate_or_none(posting.rate),
            tariff=posting.tariff,
            revision=line.revision,
            cause=line.cause,
            posted_at=line.posted_at,
            additions=money(posting.additions),
        )

    @classmethod
    def columns(cls, grid: Grid, lines: Frames) -> Columns:
        """Do as `of` does, for many lines."""
        spelled = {name: money_text(pl.col(name)) for name in ("amount", "interval_amount", "additions")} | {
            "day": pl.col("day").cast(pl.String),
            "currency": pl.lit(grid.settings.currency),
            "energy_kwh": kwh_text(pl.col("energy")),
            "rate": rate_text(pl.col("rate")),
            "posted_at": moment_text(pl.col("posted_at")),
        }
        return Columns(cls, lines, spelled)


class BandOut(BaseModel):
    """A tariff as its member may see it: its rate, and the range of MCIs within rho of that rate."""

    tariff: int
    low: DecimalString = Field(description="The rate less rho.")
    high: DecimalString = Field(description="The rate plus rho.")


class ExplanationOut(BaseModel):
    status: Status
    revision: int
    rho: DecimalString
    energy_kwh: DecimalString
    interval_cost: DecimalString = Field(description="The sum of each interval's import times its price.")
    market_cost: DecimalString = Field(description="The part of `interval_cost` that is at the posted prices.")
    additions: DecimalString = Field(description="The part of `interval_cost` that the price rules add.")
    mci: DecimalString | None = Field(description="`interval_cost` over `energy_kwh`, to 8 decimals.")
    band: BandOut | None
    rate: DecimalString | None
    charge: DecimalString = Field(description="`rate` times `energy_kwh`.")
    export_kwh: DecimalString
    export_rate: DecimalString | None
    credit: DecimalString = Field(description="Minus `export_rate` times `export_kwh`.")
    market_credit: DecimalString = Field(description="What `credit` would be at the posted prices.")
    export_additions: DecimalString = Field(description="`credit` less `market_credit`.")
    profile: ProfileOut
    prices: PricesOut
    flags: list[Flag]
    ledger: list[LineOut] = Field(description="Sums to `charge` plus `credit` once the day is closed.")

    @classmethod
    def of(cls, grid: Grid, day: date, found: explanations.Explanation) -> Self:
        figures, tariff, rho = found.assignment, found.tariff, found.published.terms.rho
        band = tariff and BandOut(tariff=tariff.id, low=per_kwh(tariff.rate - rho), high=per_kwh(tariff.rate + rho))
        return cls(
            status=found.published.status,
            revision=found.revision,
            rho=per_kwh(rho),
            energy_kwh=kwh(figures.energy),
            interval_cost=money(figures.cost),
            market_cost=money(figures.cost - figures.additions),
            additions=money(figures.additions),
            mci=rate_or_none(figures.mci),
            band=band,
            rate=rate_or_none(figures.rate),
            charge=money(figures.charge),
            export_kwh=kwh(figures.export_energy),
            export_rate=rate_or_none(figures.export_rate),
            credit=money(figures.credit),
            market_credit=money(figures.credit - figures.export_additions),
            export_additions=money(figures.export_additions),
            profile=ProfileOut.of(found.profile),
            prices=PricesOut.of(grid, day, found.published.terms.prices),
            flags=found.flags,
            ledger=[LineOut.of(grid, line) for line in found.lines],
        )


@router.get(GRID + "/ledger", response_model=Page[LineOut], responses=OR_CSV)
def read_ledger(
    grid: OperatorOrBilling,
    listing: Listing,
    db: Db,
    after: Annotated[int, Query(ge=0, lt=10**18, description="The last `sequence` that you have.")] = 0,
    customer: Annotated[CustomerId | None, Query(description="Only this customer's lines.")] = None,
    first: Annotated[LocalDay | None, Query(alias="from", description="Only the lines for this day or later.")] = None,
    last: Annotated[LocalDay | None, Query(alias="to", description="Only the lines for this day or earlier.")] = None,
) -> Response:
    """List the ledger's lines in order. Pass the last `sequence` seen as `after`, and none is missed or repeated."""
    only = LineFilter(customer, first or date.min, last or date.max)
    lines = LineOut.columns(grid, ledger.list_lines(db, grid, after, listing.window, only))
    return listing.answer_columns(lines, itemgetter("sequence"))


@router.get(CUSTOMER + "/rates/{day}/why")
def explain_rate(grid: OperatorOrCustomer, customer: Customer, day: Day, db: Db, role: CallersRole) -> ExplanationOut:
    """Explain a metered day's charge, with every figure that is needed to work it out by hand."""
    return ExplanationOut.of(grid, day, explanations.explain(db, grid, customer, day, role))
