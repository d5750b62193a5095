"""A month's billing run, and statements by the month."""

from fastapi import Response

from app.domain.lacks import RunSummary
from app.http.csv_tables import csv_response
from app.http.statements import TotalOut
from app.services.administration import overview
from app.services.fields import CustomerId, Label
from app.services.paging import Window
from app.services.settlement import statements
from app.web.fields import MonthName
from app.web.months import Month
from app.web.pages.customer import month_for
from app.web.routing import page_router
from app.web.visits import CUSTOMER, GRID, AnyRole, OperatorOrBilling, Visit

router = page_router()

_LISTED = 50


@router.get(GRID + "/billing")
def billing_page(
    visit: OperatorOrBilling, month: MonthName = None, after: Label = "", incomplete: bool = False
) -> Response:
    """Show a month's billing run: its sums, what it lacks, and the totals of the customers who come after `after`."""
    chosen, run, totals = _month_to_bill(visit, month), RunSummary(), list[statements.Total]()
    for total in statements.list_totals(visit.db, visit.grid, statements.Period(chosen.first, chosen.last)):
        run.add(total.balance, total.lacks)
        if len(totals) <= _LISTED and str(total.customer) > after and (total.lacks.on_closed_days or not incomplete):
            totals.append(total)
    shown = {"totals": totals[:_LISTED], "more": len(totals) > _LISTED, "after": after, "incomplete": incomplete}
    return visit.page("billing", month=chosen, run=run, **shown)


@router.get(GRID + "/billing.csv")
def billing_csv(visit: OperatorOrBilling, month: MonthName = None) -> Response:
    """Give a month's billing run as the API's CSV, which its `through` and `edition` repeat."""
    chosen, grid = _month_to_bill(visit, month), visit.grid
    totals = statements.billing_run(visit.db, grid, statements.Period(chosen.first, chosen.last), Window(), keep=True)
    answer = csv_response(TotalOut.columns(grid, totals))
    answer.headers["Content-Disposition"] = f'attachment; filename="{grid.name}-{chosen}.csv"'
    return answer


@router.get(GRID + "/statement")
def grid_statement(visit: OperatorOrBilling, month: MonthName = None) -> Response:
    return _statement(visit, _month_to_bill(visit, month), None)


@router.get(CUSTOMER + "/statement")
def customer_statement(visit: AnyRole, customer: CustomerId, month: MonthName = None) -> Response:
    return _statement(visit, month_for(visit, customer, month), customer)


def _month_to_bill(visit: Visit, name: str | None) -> Month:
    return Month.chosen(name, overview.newest_ended(visit.db, visit.grid, visit.today) or visit.today)


def _statement(visit: Visit, month: Month, customer: str | None) -> Response:
    found = statements.statement(visit.db, visit.grid, statements.Period(month.first, month.last), customer)
    unbilled = [day for day in found.open_days if day < visit.today]
    return visit.page("statement", customer=customer, month=month, found=found, unbilled=unbilled)
