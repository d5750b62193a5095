"""Statements: the ledger summed over a range of days, and rounded once."""

from dataclasses import replace
from datetime import date
from typing import Annotated

from fastapi import Depends, Query, Response
from pydantic import BaseModel, Field

from app.api.dependencies import CUSTOMER, GRID, AnyRole, CallersRole, Customer, DayRange, Db, OperatorOrBilling
from app.api.guarded import guarded_router
from app.api.lists import OR_CSV, Listing, Page, WantsCsv
from app.domain.access import Role
from app.domain.grids import Grid
from app.domain.units import kwh
from app.http.csv_tables import as_cells, csv_response
from app.http.statements import (
    Additions,
    ExportAdditions,
    Figures,
    FilledKwh,
    MarketCost,
    MarketCredit,
    Payable,
    TotalOut,
    exact_figures,
)
from app.services.fields import DecimalString
from app.services.settlement import statements

router = guarded_router("", "Statements")


async def _period(
    days: DayRange,
    through: Annotated[
        int | None, Query(ge=0, description="Leave out the ledger's later lines, to repeat an earlier statement.")
    ] = None,
    after: Annotated[
        int, Query(ge=0, lt=10**18, description="An earlier statement's `through`: sum only the lines since.")
    ] = 0,
    edition: Annotated[
        int | None, Query(ge=1, lt=2**31, description="With `through`, the `edition` to repeat; by default the first.")
    ] = None,
) -> statements.Period:
    return statements.Period(*days, through, after, edition)


Period = Annotated[statements.Period, Depends(_period)]


class DayFiguresOut(Figures):
    day: date
    total: DecimalString = Field(description="`charge` plus `credit`, unrounded.")
    interval_priced_total: DecimalString
    filled_kwh: FilledKwh
    market_cost: MarketCost
    additions: Additions
    market_credit: MarketCredit
    export_additions: ExportAdditions


class StatementOut(TotalOut):
    first_day: date
    last_day: date
    days: list[DayFiguresOut]


class StatementRow(BaseModel):
    """A statement as a table: a row for each day, exact, and last the rounded row `total`."""

    customer: str | None
    day: str
    import_kwh: DecimalString
    export_kwh: DecimalString
    charge: DecimalString
    credit: DecimalString
    total: Payable
    interval_priced_total: Payable
    currency: str
    open_days: list[date]
    missing_days: list[date]
    forecast_days: list[date]
    filled_kwh: FilledKwh
    market_cost: MarketCost
    additions: Additions
    market_credit: MarketCredit
    export_additions: ExportAdditions
    through: int
    edition: int | None


@router.get(CUSTOMER + "/statement", response_model=StatementOut, responses=OR_CSV)
def customer_statement(
    grid: AnyRole, customer: Customer, period: Period, as_csv: WantsCsv, db: Db, role: CallersRole
) -> StatementOut | Response:
    """Read what a customer owes for a range of closed days, and what that lacks."""
    # A customer's key must not be able to fill the database by reading.
    return _answer(grid, statements.statement(db, grid, period, customer, keep=role is not Role.CUSTOMER), as_csv)


@router.get(GRID + "/statement", response_model=StatementOut, responses=OR_CSV)
def grid_statement(grid: OperatorOrBilling, period: Period, as_csv: WantsCsv, db: Db) -> StatementOut | Response:
    """Read what the whole grid owes for a range of closed days, with the market's part and the additions apart.

    Its total is rounded once, so it may differ from the sum of the customers' totals.
    """
    return _answer(grid, statements.statement(db, grid, period, keep=True), as_csv)


@router.get(GRID + "/statements", response_model=Page[TotalOut], responses=OR_CSV)
def list_statements(grid: OperatorOrBilling, period: Period, listing: Listing, db: Db) -> Response:
    """List every customer's total for a range of days, and what it lacks: a billing run.

    The cursor holds later pages to the first one's `through` and `edition`, so all of them belong to the same run.
    """
    keep = True
    if listing.run:
        through, edition = listing.run
        keep = edition is not None  # or it would go on as the first edition, which is another run
        period = replace(period, through=through, after=min(period.after, through), edition=edition)
    totals = TotalOut.columns(grid, statements.billing_run(db, grid, period, listing.window, keep=keep))
    return listing.answer_columns(totals, "{customer}/{through}/{edition}".format_map)


def _answer(grid: Grid, found: statements.Statement, as_csv: bool) -> StatementOut | Response:
    days = [
        DayFiguresOut(day=day, filled_kwh=kwh(found.lacks.filled.get(day, 0)), **exact_figures(balance))
        for day, balance in found.by_day.items()
    ]
    statement = StatementOut.of(grid, found, first_day=found.period.first, last_day=found.period.last, days=days)
    if not as_csv:
        return statement
    whole = statement.model_dump(mode="json", exclude={"days"}) | {"day": "total"}
    rows = [whole | day.model_dump(mode="json") for day in days]
    for row in rows:
        row |= {name: {row["day"]}.intersection(whole[name]) for name in ("open_days", "missing_days", "forecast_days")}
    return csv_response(as_cells(StatementRow, map(StatementRow.model_validate, [*rows, whole])))
