"""The list of grids, a new grid, and a grid's settings."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Annotated, Literal

from fastapi import Response
from pydantic import BaseModel, BeforeValidator, Field

from app.domain.days import Calendar, zone_named, zone_names
from app.domain.errors import AlreadyExists, InvalidInput, Refusal
from app.domain.grids import GRID_NAME, GridSettings
from app.domain.holidays import Holidays, require_subdivision
from app.domain.prices import CostCurve
from app.domain.units import MAX_PRICE_PER_KWH, as_rate, per_kwh, plain
from app.services.administration import grids
from app.services.fields import (
    AUTO_CLOSE_BOUNDS,
    HOLIDAY_DAYS_BOUNDS,
    MAX_KW_BOUNDS,
    MAX_TARIFFS_BOUNDS,
    RHO_BOUNDS,
    Country,
    Currency,
    Label,
    LocalDay,
    ZoneName,
)
from app.services.paging import Window
from app.web import forms
from app.web.rendering import address, redirect
from app.web.routing import page_router, status_of
from app.web.visits import GRID, Admin, Operator, OperatorWriting, Visit

router = page_router()

_LISTED = 50

_Coefficient = Annotated[Decimal, Field(ge=-MAX_PRICE_PER_KWH, le=MAX_PRICE_PER_KWH, decimal_places=400)]
_Days = Annotated[list[LocalDay], HOLIDAY_DAYS_BOUNDS, BeforeValidator(lambda text: text.replace(",", " ").split())]


class _Settings(BaseModel):
    timezone: ZoneName
    currency: Currency
    interval_minutes: Annotated[Literal[5, 15, 30, 60], BeforeValidator(int)]
    rho: Annotated[Decimal, RHO_BOUNDS] | None = None
    max_tariffs: Annotated[int, MAX_TARIFFS_BOUNDS] | None = None
    a: _Coefficient | None = None
    b: _Coefficient | None = None
    max_kw: Annotated[Decimal, MAX_KW_BOUNDS] | None = None
    auto_close_days: Annotated[int, AUTO_CLOSE_BOUNDS] | None = None
    country: Country | None = None
    subdivision: str | None = None
    closures: _Days = []

    def of_grid(self) -> GridSettings:
        if self.rho is None and self.max_tariffs is None:
            raise forms.Faults({"rho": "Give this, the most tariffs in a day, or both."})
        if (self.a is None) != (self.b is None):
            raise forms.Faults({"a" if self.a is None else "b": "A cost curve needs both a and b."})
        return GridSettings(
            Calendar(zone_named(self.timezone), self.interval_minutes),
            self.currency,
            as_rate(self.rho) if self.rho else None,
            self.max_tariffs,
            None if self.a is None or self.b is None else CostCurve(self.a, self.b),
            int(self.max_kw * 1000) if self.max_kw else None,
            self.auto_close_days,
            self._holidays(),
        )

    def _holidays(self) -> Holidays:
        try:
            if self.subdivision:
                require_subdivision(self.country, self.subdivision)
        except InvalidInput as refusal:
            raise forms.Faults({"subdivision": str(refusal)}) from refusal
        return Holidays(self.country, self.subdivision, frozenset(self.closures))


class _NewGrid(_Settings):
    name: str = Field(pattern=GRID_NAME)


@router.get("/grids")
def grid_list(visit: Admin, after: Label = "") -> Response:
    found = list(grids.list_grids(visit.db, Window(after, _LISTED + 1)))
    return visit.page("grids", grids=found[:_LISTED], more=len(found) > _LISTED)


@router.get("/new-grid")
def new_grid_page(visit: Admin) -> Response:
    return _form(visit, {"currency": "EUR", "interval_minutes": "15", "rho": "0.005"})


@router.post("/new-grid")
def create_grid(visit: Admin) -> Response:
    try:
        wanted = forms.parsed(_NewGrid, visit.form.fields)
        grids.put_grid(visit.db, wanted.name, wanted.of_grid(), only_if_new=True, now=visit.now)
    except AlreadyExists:
        return _form(visit, visit.form.fields, forms.Faults({"name": "A grid of this name exists. Choose another."}))
    except Refusal as refusal:
        return _form(visit, visit.form.fields, refusal)
    return redirect(address("grids", wanted.name))


@router.get(GRID + "/settings")
def settings_page(visit: Operator, rho: Label = "", saved: bool = False) -> Response:
    """`rho` proposes a value, which is not yet saved."""
    settings, curve = visit.grid.settings, visit.grid.settings.cost_curve
    values = {
        "timezone": settings.calendar.zone.key,
        "currency": settings.currency,
        "interval_minutes": settings.calendar.interval_minutes,
        "rho": rho or (settings.rho and plain(per_kwh(settings.rho))),
        "max_tariffs": settings.max_tariffs,
        "a": curve and plain(curve.a),
        "b": curve and plain(curve.b),
        "max_kw": settings.max_watts and plain(Decimal(settings.max_watts) / 1000),
        "auto_close_days": settings.auto_close_days,
        "country": settings.holidays.country,
        "subdivision": settings.holidays.subdivision,
        "closures": ", ".join(map(str, sorted(settings.holidays.days))),
    }
    fields = {name: str(value) for name, value in values.items() if value is not None}
    return _form(visit, fields, saved=saved, proposed=bool(rho))


@router.post(GRID + "/settings")
def save_settings(visit: OperatorWriting) -> Response:
    try:
        grids.put_grid(visit.db, visit.grid.name, forms.parsed(_Settings, visit.form.fields).of_grid(), now=visit.now)
    except Refusal as refusal:
        return _form(visit, visit.form.fields, refusal)
    return redirect(visit.at("settings", saved=1))


def _form(visit: Visit, fields: Mapping[str, str], refusal: Refusal | None = None, **notes: bool) -> Response:
    status = status_of(refusal) if refusal else 200
    return visit.page("settings", status, fields=fields, refusal=refusal, zones=sorted(zone_names()), **notes)
