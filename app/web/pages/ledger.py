"""The ledger, with filters."""

from datetime import date

from fastapi import Request, Response
from pydantic import BaseModel, Field

from app.domain.errors import InvalidInput
from app.domain.ledger import LineFilter
from app.services.administration import overview
from app.services.fields import CustomerId, LocalDay
from app.services.settlement import ledger
from app.web import forms
from app.web.fields import Position
from app.web.routing import page_router, status_of
from app.web.visits import GRID, OperatorOrBilling

router = page_router()

_LISTED = 50


class _Filters(BaseModel):
    customer: CustomerId | None = None
    first: LocalDay = Field(date.min, alias="from")
    last: LocalDay = Field(date.max, alias="to")


@router.get(GRID + "/ledger")
def ledger_page(visit: OperatorOrBilling, request: Request, through: Position = 0) -> Response:
    """List the ledger's lines backward from `through`, by default from the newest."""
    db, grid, newest = visit.db, visit.grid, overview.last_sequence(visit.db, visit.grid)
    fields = {name: request.query_params.get(name, "").strip() for name in ("customer", "from", "to")}
    try:
        filters = forms.parsed(_Filters, fields)
        only = LineFilter(filters.customer, filters.first, filters.last)
    except InvalidInput as refusal:
        return visit.page("ledger", status_of(refusal), lines=[], newest=newest, fields=fields, refusal=refusal)
    last = min(through or newest, newest)
    lines = ledger.lines_back_from(db, grid, last, _LISTED + 1, only)
    later = ledger.lines_after(db, grid, last, _LISTED, only)
    return visit.page(
        "ledger",
        lines=lines[:_LISTED],
        newest=newest,
        older=lines[-1].sequence if len(lines) > _LISTED else None,
        newer=later[-1].sequence if later else None,
        fields=fields,
        refusal=None,
    )
