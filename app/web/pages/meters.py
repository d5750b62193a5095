"""Meters and their timelines: moving out, moving in and swapping, each with a preview of the money."""

from collections.abc import Mapping
from typing import Literal

from fastapi import Request, Response
from pydantic import BaseModel

from app.domain.errors import InvalidInput, Refusal
from app.domain.supplies import edge_at
from app.services.fields import CustomerId, Label, MeterId
from app.services.meters import listing, moves, supplies
from app.services.paging import Window
from app.web import forms
from app.web.routing import page_router, status_of
from app.web.visits import GRID, Operator, OperatorWriting, Visit

router = page_router(GRID + "/meters")

_LISTED = 50


class _Change(BaseModel):
    """One of the three forms. Each has a field of its own for its moment, so that a fault is marked in that form."""

    change: Literal["move_out", "move_in", "swap"]
    customer: CustomerId | None = None
    successor: MeterId | None = None


@router.get("")
def meter_list(visit: Operator, q: Label = "", after: Label = "", customer: CustomerId | None = None) -> Response:
    if customer:
        found = listing.meters_of(visit.db, visit.grid, customer)
    else:
        found = list(listing.list_meters(visit.db, visit.grid, Window(after, _LISTED + 1), q.strip()))
    more = not customer and len(found) > _LISTED
    return visit.page("meters", q=q, customer=customer, meters=found[:_LISTED] if more else found, more=more)


@router.get("/{meter}")
def meter_page(visit: Operator, meter: MeterId) -> Response:
    return _timeline(visit, meter, {})


@router.get("/{meter}/change")
def preview_change(visit: OperatorWriting, meter: MeterId, request: Request) -> Response:
    return _change(visit, meter, {name: text.strip() for name, text in request.query_params.items()}, previewed=None)


@router.post("/{meter}/change")
def make_change(visit: OperatorWriting, meter: MeterId) -> Response:
    return _change(visit, meter, visit.form.fields, previewed=visit.form.fields.get("previewed", ""))


def _timeline(visit: Visit, name: str, fields: Mapping[str, str], refusal: Refusal | None = None) -> Response:
    meter = listing.meter_named(visit.db, visit.grid, name)
    return visit.page("meter", status_of(refusal) if refusal else 200, meter=meter, fields=fields, refusal=refusal)


def _change(visit: Visit, meter: str, fields: Mapping[str, str], *, previewed: str | None) -> Response:
    try:
        wanted = _wanted(visit, meter, fields)
        report = supplies.replace_supplies(
            visit.db, visit.grid, wanted, dry_run=previewed is None, previewed=previewed, now=visit.now
        )
    except Refusal as refusal:
        return _timeline(visit, meter, fields, refusal)
    action, back = visit.at("meters", meter, "change"), visit.at("meters", meter)
    return visit.page("supplies_report", report=report, action=action, back=back, fields=fields)


def _wanted(visit: Visit, meter: str, fields: Mapping[str, str]) -> dict[str, supplies.Wanted]:
    asked = forms.parsed(_Change, fields)
    try:
        at = edge_at(fields.get(f"{asked.change}_at", ""), visit.grid.calendar)
    except InvalidInput as refusal:
        raise forms.Faults({f"{asked.change}_at": str(refusal)}) from refusal
    if asked.change == "move_out":
        return moves.move(visit.db, visit.grid, meter, at, None)
    if asked.change == "move_in":
        return moves.move(visit.db, visit.grid, meter, at, _given("customer", asked.customer))
    return moves.swap(visit.db, visit.grid, meter, at, _given("successor", asked.successor))


def _given(field: str, value: str | None) -> str:
    if value is None:
        raise forms.Faults({field: "Give an id."})
    return value
