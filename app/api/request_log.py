"""Middleware that gives every request an id, a log line and a timing, and answers its exceptions."""

import re
import time
import uuid
from http import HTTPMethod

import structlog
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.metrics import RequestMetrics
from app.api.problems import problem_of
from app.http.links import route_path

_HEADER = "X-Request-ID"
_USABLE_ID = re.compile(r"[A-Za-z0-9._-]{1,64}")
_PROBES = ("/healthz", "/readyz")

log = structlog.get_logger()


class RequestLog:
    def __init__(self, app: ASGIApp, metrics: RequestMetrics) -> None:
        self.app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        offered = Headers(scope=scope).get(_HEADER, "")
        request_id = offered if _USABLE_ID.fullmatch(offered) else uuid.uuid4().hex
        started, status = time.perf_counter(), None

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message).update({_HEADER: request_id, "X-Content-Type-Options": "nosniff"})
            await send(message)

        with structlog.contextvars.bound_contextvars(request_id=request_id):
            try:
                await self.app(scope, receive, send_with_id)
            except Exception as error:
                answer = problem_of(error)
                if status is not None:
                    raise
                await answer(scope, receive, send_with_id)
            finally:
                self._record(scope, status, time.perf_counter() - started)

    def _record(self, scope: Scope, status: int | None, seconds: float) -> None:
        # Neither headers nor the query are logged: that is where a key could be.
        write = log.debug if route_path(scope) in _PROBES and status == 200 else log.info
        write(
            "request", method=scope["method"], path=scope["path"], status=status, duration_ms=round(seconds * 1000, 1)
        )
        # A label holds nothing that the caller made up, so that the number of series is bounded.
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
        self._metrics.seconds.labels(method, getattr(scope.get("route"), "path", "other"), status).observe(seconds)
