"""HEAD and `If-None-Match` (RFC 9110, 9.3.2 and 13.1.2), for everything that answers GET."""

import re

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_KEPT_IN_A_304 = (b"cache-control", b"content-location", b"etag", b"expires", b"vary")


def matches(headers: Headers, etag: str | None = None) -> bool:
    """Say whether `If-None-Match` is `*` or, compared weakly, lists the ETag. The resource must exist."""
    offered = ",".join(headers.getlist("if-none-match"))
    return offered.strip() == "*" or (etag or "").removeprefix("W/") in re.findall(r'"[^"]*"', offered)


class HeadAndNotModified:
    """Middleware that answers HEAD as GET without the body, and a 200 whose ETag matches as a 304."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] not in ("GET", "HEAD"):
            return await self.app(scope, receive, send)
        bodiless = scope["method"] == "HEAD"

        async def send_what_is_wanted(message: Message) -> None:
            nonlocal bodiless
            if message["type"] == "http.response.start":
                etag = Headers(raw=message["headers"]).get("etag")
                if message["status"] == 200 and matches(Headers(scope=scope), etag):
                    kept = [header for header in message["headers"] if header[0] in _KEPT_IN_A_304]
                    message, bodiless = {**message, "status": 304, "headers": kept}, True
            elif bodiless:
                message = {**message, "body": b""}
            await send(message)

        # A copy, since the server reads the method again when it sends the answer.
        as_get = {**scope, "method": "GET"}
        try:
            await self.app(as_get, receive, send_what_is_wanted)
        finally:
            scope["route"] = as_get.get("route")
