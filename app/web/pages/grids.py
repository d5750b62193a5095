"""The list of grids, a new grid, and a grid's settings."""

from collections.abc import Mapping

from fastapi import Response
from pydantic import BaseModel, Field

from app.domain.days import zone_names
from app.domain.errors import AlreadyExists, Refusal
from app.domain.grids import GRID_NAME, PLAIN_SETTINGS
from app.http.links import address
from app.services.administration import grids
from app.services.fields import Label
from app.services.paging import Window
from app.web import forms, settings_form
from app.web.rendering import redirect
from app.web.routing import page_router, status_of
from app.web.visits import GRID, Admin, Operator, OperatorWriting, Visit

router = page_router()

_LISTED = 50


class _NewGrid(BaseModel):
    name: str = Field(pattern=GRID_NAME)


@router.get("/grids")
def grid_list(visit: Admin, after: Label = "") -> Response:
    found = list(grids.list_grids(visit.db, Window(after, _LISTED + 1)))
    return visit.page("grids", grids=found[:_LISTED], more=len(found) > _LISTED)


@router.get("/new-grid")
def new_grid_page(visit: Admin) -> Response:
    return _form(visit, settings_form.suggested_fields())


@router.post("/new-grid")
def create_grid(visit: Admin) -> Response:
    try:
        name = forms.parsed(_NewGrid, visit.form.fields).name
        grids.put_grid(visit.db, name, settings_form.settings_from(visit.form.fields), only_if_new=True, now=visit.now)
    except AlreadyExists:
        return _form(visit, visit.form.fields, forms.Faults({"name": "A grid of this name exists. Choose another."}))
    except Refusal as refusal:
        return _form(visit, visit.form.fields, refusal)
    return redirect(address("grids", name))


@router.get(GRID + "/settings")
def settings_page(visit: Operator, rho: Label = "", saved: bool = False) -> Response:
    """Show the settings form. `rho` fills in a proposed value, which is not yet saved."""
    fields = settings_form.fields_of(visit.grid.settings) | ({"rho": rho} if rho else {})
    return _form(visit, fields, saved=saved, proposed=bool(rho))


@router.post(GRID + "/settings")
def save_settings(visit: OperatorWriting) -> Response:
    """Save the posted fields. A setting that the form did not send keeps its value."""
    fields = settings_form.fields_of(visit.grid.settings) | visit.form.fields
    try:
        grids.put_grid(visit.db, visit.grid.name, settings_form.settings_from(fields), now=visit.now)
    except Refusal as refusal:
        return _form(visit, fields, refusal)
    return redirect(visit.at("settings", saved=1))


def _form(visit: Visit, fields: Mapping[str, str], refusal: Refusal | None = None, **notes: bool) -> Response:
    status = status_of(refusal) if refusal else 200
    plain = {setting.name: setting for setting in PLAIN_SETTINGS}
    zones = sorted(zone_names())
    return visit.page("settings", status, fields=fields, refusal=refusal, plain_settings=plain, zones=zones, **notes)
