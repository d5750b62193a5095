"""Rendering templates, and redirecting."""

import hashlib
from functools import cache
from pathlib import Path

from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from app.domain.days import ONE_DAY
from app.domain.errors import counted
from app.http.links import address
from app.services.settlement.amounts import Amounts
from app.web import display


def render(template: str, status: int = 200, /, **values: object) -> HTMLResponse:
    page = _templates.get_template(f"{template}.html").render(values)
    return HTMLResponse(page.encode(errors="backslashreplace"), status)


def redirect(path: str) -> RedirectResponse:
    return RedirectResponse(path, 303)


def _static(name: str) -> str:
    """Return an address that changes with the file, so that no browser pairs an old script with a new page."""
    return address("static", *name.split("/"), v=_digest_of(name))


@cache
def _digest_of(name: str) -> str:
    return hashlib.sha256((Path(__file__).with_name("static") / name).read_bytes()).hexdigest()[:10]


_templates = Environment(
    loader=PackageLoader("app.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.globals.update(address=address, static=_static, ONE_DAY=ONE_DAY)
_templates.filters.update(
    as_amounts=lambda moved: Amounts(**Amounts.fields_of(moved)),
    number=display.number,
    counted=counted,
    percent=display.percent,
    kwh=display.energy,
    long_day=display.long_day,
    short_day=display.short_day,
)
