"""The ledger, and statements by the month."""

from fastapi import Response

from app.services.administration import overview
from app.services.fields import CustomerId
from app.services.paging import Window
from app.services.settlement import ledger, statements
from app.web.fields import MonthName, Position
from app.web.months import Month
from app.web.pages.customer import month_for
from app.web.routing import page_router
from app.web.visits import CUSTOMER, GRID, AnyRole, OperatorOrBilling, Visit

router = page_router()

_LISTED = 50


@router.get(GRID + "/ledger")
def ledger_page(visit: OperatorOrBilling, through: Position = 0) -> Response:
    """List the ledger's lines backward from `through`, by default from the newest."""
    newest = overview.last_sequence(visit.db, visit.grid)
    last = min(through or newest, newest)
    after = max(last - _LISTED, 0)
    lines = list(ledger.list_lines(visit.db, visit.grid, after, Window(limit=last - after))) if last else []
    return visit.page("ledger", lines=lines[::-1], newest=newest, older=after, newer=last < newest and last + _LISTED)


@router.get(GRID + "/statement")
def grid_statement(visit: OperatorOrBilling, month: MonthName = None) -> Response:
    newest = overview.newest_ended(visit.db, visit.grid, visit.today)
    return _statement(visit, Month.chosen(month, newest or visit.today), None)


@router.get(CUSTOMER + "/statement")
def customer_statement(visit: AnyRole, customer: CustomerId, month: MonthName = None) -> Response:
    return _statement(visit, month_for(visit, customer, month), customer)


def _statement(visit: Visit, month: Month, customer: str | None) -> Response:
    found = statements.statement(visit.db, visit.grid, statements.Period(month.first, month.last), customer)
    unbilled = [day for day in found.open_days if day < visit.today]
    return visit.page("statement", customer=customer, month=month, found=found, unbilled=unbilled)
