"""Finding a customer."""

from fastapi import Response

from app.services.administration import overview
from app.services.customers import lookup
from app.services.fields import Label
from app.services.paging import Window
from app.web.routing import page_router
from app.web.visits import GRID, OperatorOrBilling

router = page_router(GRID)

_LISTED = 50


@router.get("/customers")
def search_page(visit: OperatorOrBilling, q: Label = "", after: Label = "") -> Response:
    extent = overview.extent(visit.db, visit.grid, visit.today)
    day = extent.newest_ended
    found = list(lookup.search(visit.db, visit.grid, q.strip(), Window(after, _LISTED + 1), day).items())
    return visit.page("search", q=q, total=extent.customers, day=day, found=found[:_LISTED], more=len(found) > _LISTED)
