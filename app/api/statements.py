"""Statements: the ledger summed over a range of days, and rounded once."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Self

from fastapi import Depends, Query, Response
from pydantic import BaseModel, Field, PlainSerializer

from app.api.dependencies import CUSTOMER, GRID, AnyRole, Customer, DayRange, Db, OperatorOrBilling
from app.api.guarded import guarded_router
from app.api.lists import OR_CSV, Listing, Page, WantsCsv, csv_response
from app.domain.grids import Grid
from app.domain.statements import Balance, payable
from app.domain.units import kwh, money
from app.services.fields import DecimalString
from app.services.settlement import ledger

router = guarded_router("", "Statements")

# Unlike other amounts, it keeps its trailing zeros: "3.10".
Payable = Annotated[DecimalString, PlainSerializer(lambda amount: f"{Decimal(amount):f}", str, when_used="json")]


async def _period(
    days: DayRange,
    through: Annotated[
        int | None, Query(ge=0, description="Leave out the ledger's later lines, to repeat an earlier statement.")
    ] = None,
) -> ledger.Period:
    return ledger.Period(*days, through)


Period = Annotated[ledger.Period, Depends(_period)]


class Figures(BaseModel):
    import_kwh: DecimalString
    export_kwh: DecimalString
    charge: DecimalString = Field(description="The charge for import, unrounded.")
    credit: DecimalString = Field(description="The credit for export, unrounded; negative if it earned money.")


class DayFiguresOut(Figures):
    day: date
    total: DecimalString = Field(description="`charge` plus `credit`, unrounded.")
    interval_priced_total: DecimalString


class TotalOut(Figures):
    customer: str | None
    currency: str = Field(examples=["EUR"])
    total: Payable = Field(description="`charge` plus `credit`, rounded once to the currency's minor unit.")
    interval_priced_total: Payable = Field(description="What interval pricing would have cost.")
    through: int = Field(description="The `sequence` of the last ledger line that is included.")


class StatementOut(TotalOut):
    first_day: date
    last_day: date
    days: list[DayFiguresOut]
    open_days: list[date] = Field(description="Days of the range that are not yet closed, and so not in the total.")

    @classmethod
    def of(cls, grid: Grid, customer: str | None, found: ledger.Statement) -> Self:
        return cls(
            **_rounded_figures(grid, customer, found.balance, found.through),
            first_day=found.period.first,
            last_day=found.period.last,
            days=[DayFiguresOut(day=day, **_exact_figures(balance)) for day, balance in found.by_day.items()],
            open_days=found.open_days,
        )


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


@router.get(CUSTOMER + "/statement", response_model=StatementOut, responses=OR_CSV)
def customer_statement(
    grid: AnyRole, customer: Customer, period: Period, as_csv: WantsCsv, db: Db
) -> StatementOut | Response:
    """Read what a customer owes for a range of closed days, beside what interval pricing would have cost."""
    return _answer(StatementOut.of(grid, customer, ledger.statement(db, grid, period, customer)), as_csv)


@router.get(GRID + "/statement", response_model=StatementOut, responses=OR_CSV)
def grid_statement(grid: OperatorOrBilling, period: Period, as_csv: WantsCsv, db: Db) -> StatementOut | Response:
    """Read what the whole grid owes for a range of closed days, beside the cost under interval pricing.

    Its total is rounded once, so it may differ from the sum of the customers' totals.
    """
    return _answer(StatementOut.of(grid, None, ledger.statement(db, grid, period)), as_csv)


@router.get(GRID + "/statements", response_model=Page[TotalOut], responses=OR_CSV)
def list_statements(grid: OperatorOrBilling, period: Period, listing: Listing, db: Db) -> Response:
    """List every customer's total for a range of days, as for a billing run.

    Pass the first page's `through` with later pages, so that all of them sum the same ledger lines.
    """
    items = (
        TotalOut(**_rounded_figures(grid, *found)) for found in ledger.list_statements(db, grid, period, listing.window)
    )
    return listing.answer(TotalOut, items, lambda item: item.customer)


def _answer(statement: StatementOut, as_csv: bool) -> StatementOut | Response:
    if not as_csv:
        return statement
    whole = statement.model_dump(mode="json", exclude={"days"}) | {"day": "total"}
    rows = [*(whole | day.model_dump(mode="json") for day in statement.days), whole]
    return csv_response(StatementRow, map(StatementRow.model_validate, rows))


def _exact_figures(balance: Balance) -> dict[str, Any]:
    return {
        "import_kwh": kwh(balance.import_energy),
        "export_kwh": kwh(balance.export_energy),
        "charge": money(balance.charge),
        "credit": money(balance.credit),
        "total": money(balance.total),
        "interval_priced_total": money(balance.interval_total),
    }


def _rounded_figures(grid: Grid, customer: str | None, balance: Balance, through: int) -> dict[str, Any]:
    currency = grid.settings.currency
    return _exact_figures(balance) | {
        "customer": customer,
        "currency": currency,
        "total": payable(balance.total, currency),
        "interval_priced_total": payable(balance.interval_total, currency),
        "through": through,
    }
