"""The address of a one-time link, and its QR code."""

from typing import Annotated

import segno
from fastapi import Request
from pydantic import Field

from app.services.access.links import MOST_HOURS

PATH = "/enter"

Hours = Annotated[int, Field(ge=1, le=MOST_HOURS, description="For how long the link can be used.")]


def url_of(secret: str, request: Request) -> str:
    """Return the link, at the service's public address or else at the one that this request came to.

    The secret is the URL's fragment. A browser sends that to no server, so no access log or Referer can hold it.
    """
    base = request.app.state.public_url or str(request.base_url).rstrip("/")
    # Behind a proxy that ends TLS, the browser's Origin may be all that says so.
    if request.headers.get("origin") == base.replace("http:", "https:", 1):
        base = request.headers["origin"]
    return f"{base}{PATH}#{secret}"


def qr_code(url: str) -> str:
    """Return an SVG image of the URL as a QR code: black on white, since not every camera reads the reverse."""
    drawn = segno.make_qr(url, error="m").svg_inline(light="#fff", omitsize=True, svgclass=None, lineclass=None)
    return drawn.replace("<svg ", '<svg xmlns="http://www.w3.org/2000/svg" ', 1)
