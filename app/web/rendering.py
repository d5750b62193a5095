"""Rendering templates, and building the addresses that pages link to."""

import hashlib
from functools import cache
from pathlib import Path
from urllib.parse import quote, urlencode

from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from app.domain.days import ONE_DAY
from app.domain.errors import counted
from app.services.settlement.amounts import Amounts
from app.web import display


def address(*steps: object, **query: object) -> str:
    """Return a URL path of these segments, escaped, with a query of the options that have a value.

    >>> address("grids", "a?b", after="x&y", q=None)
    '/grids/a%3Fb?after=x%26y'
    """
    options = urlencode({name: value for name, value in query.items() if value not in (None, "")})
    return "/" + "/".join(quote(str(step), safe="") for step in steps) + (options and f"?{options}")


def render(template: str, status: int = 200, /, **values: object) -> HTMLResponse:
    page = _templates.get_template(f"{template}.html").render(values)
    return HTMLResponse(page.encode(errors="backslashreplace"), status)


def redirect(path: str) -> RedirectResponse:
    return RedirectResponse(path, 303)


@cache
def _static(name: str) -> str:
    """Return an address that changes with the file, so that no browser pairs an old script with a new page."""
    content = (Path(__file__).with_name("static") / name).read_bytes()
    return f"/static/{name}?v={hashlib.sha256(content).hexdigest()[:10]}"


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
