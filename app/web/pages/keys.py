"""Issuing and revoking keys: a grid's, and the admins'; and customers' one-time links."""

from typing import Literal

from fastapi import Request, Response
from pydantic import BaseModel

from app.domain.access import Role
from app.domain.errors import Refusal
from app.http.links import Hours, address, qr_code, url_of
from app.services.access import keys, links
from app.services.fields import CustomerId, Label
from app.services.paging import Window
from app.web import forms
from app.web.fields import Number, Position
from app.web.rendering import redirect
from app.web.routing import page_router, status_of
from app.web.visits import CUSTOMER, GRID, Admin, Operator, Visit

router = page_router()

_LISTED = 50


class _AdminKey(BaseModel):
    label: Label | None = None


class _GridKey(_AdminKey):
    role: Literal["operator", "billing", "customer"]
    customer: CustomerId | None = None


class _Link(_AdminKey):
    hours: Hours = links.USUAL_HOURS


@router.get(CUSTOMER + "/link")
def link_form(visit: Operator, customer: CustomerId) -> Response:
    return visit.page("link", customer=customer, fields={"hours": str(links.USUAL_HOURS)}, issued=None, refusal=None)


@router.post(CUSTOMER + "/link")
def issue_link(visit: Operator, customer: CustomerId, request: Request) -> Response:
    try:
        wanted = forms.parsed(_Link, visit.form.fields)
    except Refusal as refusal:
        fields = visit.form.fields
        return visit.page("link", status_of(refusal), customer=customer, fields=fields, issued=None, refusal=refusal)
    issued = links.issue(visit.db, visit.grid, customer, hours=wanted.hours, label=wanted.label, now=visit.now)
    url = url_of(issued.secret, request)
    return visit.page("link", customer=customer, issued=issued, url=url, qr_code=qr_code(url))


@router.get(GRID + "/keys")
def grid_keys(visit: Operator, after: Position = 0, customer: Label = "") -> Response:
    return _listing(visit, after, fields={"customer": customer})


@router.post(GRID + "/keys")
def issue_grid_key(visit: Operator) -> Response:
    return _issue(visit)


@router.post(GRID + "/keys/{id}/revoke")
def revoke_grid_key(visit: Operator, id: Number) -> Response:
    keys.revoke(visit.db, visit.grid, id, now=visit.now)
    return redirect(visit.at("keys"))


@router.get("/keys")
def admin_keys(visit: Admin, after: Position = 0) -> Response:
    return _listing(visit, after)


@router.post("/keys")
def issue_admin_key(visit: Admin) -> Response:
    return _issue(visit)


@router.post("/keys/{id}/revoke")
def revoke_admin_key(visit: Admin, id: Number, request: Request) -> Response:
    keys.revoke(visit.db, None, id, now=visit.now)
    request.app.state.gate.remember_admins()
    return redirect(address("keys"))


def _issue(visit: Visit) -> Response:
    try:
        wanted = forms.parsed(_GridKey if visit.place else _AdminKey, visit.form.fields)
        role, customer = (Role(wanted.role), wanted.customer) if isinstance(wanted, _GridKey) else (Role.ADMIN, None)
        issued = keys.issue(visit.db, role, visit.place, customer=customer, label=wanted.label, now=visit.now)
    except Refusal as refusal:
        return _listing(visit, fields=visit.form.fields, refusal=refusal)
    return _listing(visit, issued=issued)


def _listing(
    visit: Visit,
    after: int = 0,
    *,
    fields: dict[str, str] | None = None,
    refusal: Refusal | None = None,
    issued: keys.IssuedKey | None = None,
) -> Response:
    found = list(keys.list_keys(visit.db, visit.place, Window(str(after), _LISTED + 1)))
    status = status_of(refusal) if refusal else 200
    listed = {"keys": found[:_LISTED], "more": len(found) > _LISTED, "unused": links.unused(visit.db, found)}
    return visit.page("keys", status, fields=fields or {}, refusal=refusal, issued=issued, **listed)
