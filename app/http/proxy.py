"""Serving behind a reverse proxy: its forwarded headers, and the sub-path that it gives the service."""

from contextlib import suppress
from typing import Any
from urllib.parse import quote

import structlog
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

from app.http import links

log = structlog.get_logger()


class BehindProxy:
    """Middleware that gives a request the client, scheme and path that it had at the proxy.

    `trusted` lists the addresses and networks whose forwarded headers count. The sub-path is the ASGI server's
    `root_path`, else `prefix`, else a trusted `X-Forwarded-Prefix`. The proxy may strip it from the path, or not.
    """

    def __init__(self, app: ASGIApp, trusted: str, prefix: str) -> None:
        untyped: Any = app  # uvicorn and Starlette spell the ASGI types differently
        self._forwarded: Any = ProxyHeadersMiddleware(untyped, trusted)
        self.app, self._prefix, self._should_warn = app, prefix, bool(trusted)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        offered = self._forwarded_prefix(scope)
        prefix = scope.get("root_path", "").rstrip("/") or self._prefix or offered
        scope = {**scope, "root_path": prefix}
        if not f"{scope['path']}/".startswith(f"{prefix}/"):
            scope["path"] = prefix + scope["path"]

        async def send_on(message: Message) -> None:
            if message["type"] == "http.response.start" and message["status"] == 307:
                MutableHeaders(scope=message)["location"] = _with_other_slash(scope)
            await send(message)

        with links.under(prefix):
            await self._forwarded(scope, receive, send_on)
        return None

    def _forwarded_prefix(self, scope: Scope) -> str:
        """Return the sub-path that a trusted proxy names, if it is usable. Log the first proxy that is not trusted."""
        headers, peer = Headers(scope=scope), (scope.get("client") or [""])[0]
        if peer in self._forwarded.trusted_hosts:
            with suppress(ValueError):
                return links.checked_prefix(headers.get("x-forwarded-prefix", ""))
        elif self._should_warn and "x-forwarded-for" in headers:
            self._should_warn = False
            log.warning(
                "forwarded headers are ignored; if this is your proxy, add it to FORWARDED_ALLOW_IPS", peer=peer
            )
        return ""


def _with_other_slash(scope: Scope) -> str:
    """Return where the router's redirect for a trailing slash leads, which is the only 307.

    The router itself names a scheme and a host, which only the client is sure of, and leaves a `%` in an id unescaped.
    """
    path, query = scope["path"], quote(scope["query_string"], safe="%&=+:,/")
    return quote(path.rstrip("/") if path.endswith("/") else f"{path}/") + (query and f"?{query}")
