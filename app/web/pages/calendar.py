"""A grid's month: the state of each day, and what it lacks."""

from fastapi import Response

from app.services.administration import overview
from app.web.fields import MonthName
from app.web.months import Month
from app.web.routing import page_router
from app.web.visits import GRID, OperatorOrBilling

router = page_router(GRID)


@router.get("")
def calendar(visit: OperatorOrBilling, month: MonthName = None) -> Response:
    extent = overview.extent(visit.db, visit.grid, visit.today)
    shown = Month.chosen(month, extent.newest_ended or visit.today)
    summaries = overview.day_summaries(visit.db, visit.grid, shown.first, shown.last)
    return visit.page("calendar", extent=extent, month=shown, summaries=summaries)
