"""Routes that answer every outcome with a page, under a strict content security policy."""

from collections.abc import Callable, Coroutine
from typing import Any

import structlog
from fastapi import APIRouter, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from starlette.requests import ClientDisconnect

from app.db.database import OUTAGES
from app.domain.errors import NotAllowed, NotFound, Refusal, TooLarge, TooOften, Unauthenticated, WrongState
from app.web.rendering import address, redirect, render

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; font-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
}
_STATUSES = {Unauthenticated: 403, NotAllowed: 403, NotFound: 404, WrongState: 409, TooLarge: 413, TooOften: 429}
_TITLES = {
    403: "That is not allowed",
    404: "Nothing here",
    409: "That cannot be done now",
    413: "That is too large",
    500: "Something went wrong",
    503: "The database is away or busy",
}

log = structlog.get_logger()


def page_router(prefix: str = "") -> APIRouter:
    """Return a router of pages. Each still needs a rule from `app.web.visits`."""
    return APIRouter(prefix=prefix, route_class=PageRoute)


def status_of(refusal: Refusal) -> int:
    return next((status for kind, status in _STATUSES.items() if isinstance(refusal, kind)), 422)


class PageRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def answer(request: Request) -> Response:
            try:
                response = await handle(request)
            except ClientDisconnect:
                raise
            except Exception as error:
                response = _after(error, request)
            response.headers.update(_HEADERS)
            return response

        return answer


def _after(error: Exception, request: Request) -> Response:
    if isinstance(error, Unauthenticated):
        wanted = address(*request.scope["path"].split("/")[1:]) if request.method == "GET" else None
        return redirect(address(next=wanted))
    status, detail = _explained(error)
    visit = getattr(request.state, "visit", None)
    title = _TITLES.get(status, "That could not be read")
    return (visit.page if visit else render)("refused", status, title=title, detail=detail)


def _explained(error: Exception) -> tuple[int, str]:
    if isinstance(error, Refusal):
        return status_of(error), str(error)
    if isinstance(error, RequestValidationError):
        fault = error.errors()[0]
        return 422, f"The address has an unusable {fault['loc'][-1]}: {fault['msg'].removeprefix('Value error, ')}"
    if isinstance(error, OUTAGES):
        log.warning("the database is unavailable", cause=str(getattr(error, "orig", error)))
        return 503, "It is safe to try again in a moment."
    log.error("request failed", exc_info=error)
    request_id = structlog.contextvars.get_contextvars().get("request_id")
    return 500, f"The service's log has the cause, under the request id {request_id}."
