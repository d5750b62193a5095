"""The service's own addresses, under whatever sub-path it is served; one-time links, and their QR codes."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Annotated
from urllib.parse import quote, urlencode, urlsplit

import segno
from fastapi import Request
from pydantic import Field
from starlette.types import Scope

from app.services.access.links import MOST_HOURS

PATH = "/enter"
# Under a sub-path that begins like a route, a path from which the proxy has stripped it could be read in two ways.
_OWN_FIRST_SEGMENTS = re.compile(
    r"/(docs|enter|grids|healthz|keys|metrics|new-grid|openapi\.json|readyz|sign-out|static|static-offline-docs|v1)(/|$)"
)

Hours = Annotated[int, Field(ge=1, le=MOST_HOURS, description="For how long the link can be used.")]

_prefix = ContextVar("prefix", default="")


def address(*steps: object, **query: object) -> str:
    """Return the URL path of these segments, escaped, with a query of the options that have a value.

    Every link, form and `Location` is made here, so that it begins with the request's sub-path.

    >>> with under("/rates"):
    ...     address("grids", "a?b", after="x&y", q=None)
    '/rates/grids/a%3Fb?after=x%26y'
    """
    options = urlencode({name: value for name, value in query.items() if value not in (None, "")})
    return f"{_prefix.get()}/" + "/".join(quote(str(step), safe="") for step in steps) + (options and f"?{options}")


@contextmanager
def under(prefix: str) -> Iterator[None]:
    """Make `address` begin with this sub-path, for the task at hand and the threads that it calls."""
    before = _prefix.set(prefix)
    try:
        yield
    finally:
        _prefix.reset(before)


def checked_prefix(path: str) -> str:
    """Return a sub-path without its last slash, or raise `ValueError` if the service cannot be served under it."""
    prefix = path.removesuffix("/")
    if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", prefix, re.ASCII):
        raise ValueError("the sub-path must be like /rates, in ASCII letters, digits and - . _ ~")
    if own := _OWN_FIRST_SEGMENTS.match(prefix):
        raise ValueError(f"the sub-path cannot begin with /{own[1]}, as the service's own paths do; try /rates")
    return prefix


def route_path(scope: Scope) -> str:
    """Return a request's path without the sub-path, as the routes spell it."""
    return str(scope["path"]).removeprefix(_prefix.get())


def url_of(secret: str, request: Request) -> str:
    """Return a one-time link, at the service's public address or else at the one that this request came to.

    The secret is the URL's fragment. A browser sends that to no server, so no access log or Referer can hold it.
    """
    base = urlsplit(request.app.state.public_url or str(request.base_url))
    # Behind a proxy that ends TLS, the browser's Origin may be all that says so.
    scheme = "https" if request.headers.get("origin") == f"https://{base.netloc}" else base.scheme
    return f"{scheme}://{base.netloc}{base.path.rstrip('/') or _prefix.get()}{PATH}#{secret}"


def qr_code(url: str) -> str:
    """Return an SVG image of the URL as a QR code: black on white, since not every camera reads the reverse."""
    drawn = segno.make_qr(url, error="m").svg_inline(light="#fff", omitsize=True, svgclass=None, lineclass=None)
    return drawn.replace("<svg ", '<svg xmlns="http://www.w3.org/2000/svg" ', 1)
