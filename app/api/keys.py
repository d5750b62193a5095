"""Keys: a grid's, and the admins'; and customers' one-time links."""

from datetime import datetime
from typing import Annotated, Literal, Self

from fastapi import Request, Response
from pydantic import BaseModel, ConfigDict, Field

from app.api.dependencies import CUSTOMER, GRID, Customer, Db, Now, Number, Operator, under
from app.api.fields import Body
from app.api.guarded import guarded_router
from app.api.lists import OR_CSV, Listing, Page
from app.domain.access import Role
from app.domain.grids import Grid
from app.http import rules
from app.http.links import Hours, qr_code, url_of
from app.services.access import keys, links
from app.services.fields import CustomerId, Label

router = guarded_router("", "Keys")


class AdminKeyIn(Body):
    label: Label | None = Field(None, description="A reminder of who holds the key.", examples=["control room"])


class KeyIn(AdminKeyIn):
    model_config = ConfigDict(json_schema_extra={"examples": [{"role": "customer", "customer": "home-001"}]})

    role: Literal["operator", "billing", "customer"]
    customer: CustomerId | None = Field(None, description="Whose data a customer's key reads.")


class KeyOut(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    id: int
    role: Role
    customer: str | None
    label: str | None
    created_at: datetime
    revoked_at: datetime | None


class IssuedKeyOut(KeyOut):
    key: str = Field(description="The secret. It is shown only this once.")

    @classmethod
    def of(cls, issued: keys.IssuedKey, response: Response) -> Self:
        response.headers["Cache-Control"] = "no-store"
        return cls(**dict(KeyOut.model_validate(issued.key)), key=issued.secret)


class LinkIn(AdminKeyIn):
    model_config = ConfigDict(json_schema_extra={"examples": [{"hours": links.USUAL_HOURS}]})

    hours: Annotated[Hours, Field(strict=True)] = links.USUAL_HOURS


class LinkOut(BaseModel):
    url: str = Field(description="It is shown only this once.", examples=["https://rates.example.org/enter#gr_..."])
    qr_svg: str = Field(description="The same as a QR code, in SVG.")
    expires_at: datetime
    key_id: int = Field(description="Revoke this key to end the link, and the sign-in that it began.")


@router.post(CUSTOMER + "/links", status_code=201)
def issue_link(
    grid: Operator, customer: Customer, body: LinkIn, request: Request, response: Response, db: Db, now: Now
) -> LinkOut:
    """Issue a link that signs a customer in to their page, once."""
    issued = links.issue(db, grid, customer, hours=body.hours, label=body.label, now=now)
    response.headers["Cache-Control"] = "no-store"
    url = url_of(issued.secret, request)
    return LinkOut(url=url, qr_svg=qr_code(url), expires_at=issued.expires_at, key_id=issued.key.id)


@router.post(GRID + "/keys", status_code=201)
def issue_key(grid: Operator, body: KeyIn, response: Response, db: Db, now: Now) -> IssuedKeyOut:
    """Issue a key for this grid."""
    issued = keys.issue(db, Role(body.role), grid, customer=body.customer, label=body.label, now=now)
    return IssuedKeyOut.of(issued, response)


@router.get(GRID + "/keys", response_model=Page[KeyOut], responses=OR_CSV)
def list_keys(grid: Operator, listing: Listing, db: Db) -> Response:
    """List the grid's keys, without their secrets."""
    return _listed(db, grid, listing)


@router.delete(GRID + "/keys/{id}", status_code=204)
def revoke_key(grid: Operator, id: Number, db: Db, now: Now) -> None:
    """Revoke a key. Its requests that are still under way change nothing."""
    keys.revoke(db, grid, id, now=now)


@router.post("/v1/keys", status_code=201, dependencies=[under(rules.ADMIN)])
def issue_admin_key(body: AdminKeyIn, response: Response, db: Db, now: Now) -> IssuedKeyOut:
    """Issue another admin key."""
    return IssuedKeyOut.of(keys.issue(db, Role.ADMIN, None, label=body.label, now=now), response)


@router.get("/v1/keys", response_model=Page[KeyOut], responses=OR_CSV, dependencies=[under(rules.ADMIN)])
def list_admin_keys(listing: Listing, db: Db) -> Response:
    """List the admin keys, without their secrets."""
    return _listed(db, None, listing)


@router.delete("/v1/keys/{id}", status_code=204, dependencies=[under(rules.ADMIN)])
def revoke_admin_key(id: Number, request: Request, db: Db, now: Now) -> None:
    """Revoke an admin key. With none left, `gridrate admin-key` issues one."""
    keys.revoke(db, None, id, now=now)
    request.app.state.gate.remember_admins()


def _listed(db: Db, grid: Grid | None, listing: Listing) -> Response:
    return listing.answer(KeyOut, map(KeyOut.model_validate, keys.list_keys(db, grid, listing.window)), lambda k: k.id)
