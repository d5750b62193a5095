"""A grid's home page: what needs attention, and a month with the state of each day."""

from itertools import groupby
from operator import attrgetter

from fastapi import Response

from app.services.administration import attention, overview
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
    items = attention.current_items(visit.db, visit.grid, now=visit.now)
    concerns = [list(alike) for _, alike in groupby(items, attrgetter("kind"))]
    return visit.page("calendar", extent=extent, month=shown, summaries=summaries, concerns=concerns)
