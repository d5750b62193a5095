"""Routes that answer every outcome with a page, under a strict content security policy."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute

from app.domain.errors import AccessEnded, ReadOnly, Refusal, Unauthenticated
from app.http.failures import Failure, failure_of, refused_write
from app.http.links import address, route_path
from app.web.rendering import redirect, render

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; font-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
}
_TITLES = {
    403: "That is not allowed",
    404: "Nothing here",
    405: "That cannot be done here",
    409: "That cannot be done now",
    413: "That is too large",
    500: "Something went wrong",
    503: "That cannot be done just now",
}


def page_router(prefix: str = "") -> APIRouter:
    """Return a router of pages. Each still needs a rule from `app.web.visits`."""
    return APIRouter(prefix=prefix, route_class=PageRoute)


def status_of(refusal: Refusal) -> int:
    """Return the status of a page that shows the refusal. A 401 would have to ask for HTTP authentication."""
    return 403 if isinstance(refusal, Unauthenticated) else failure_of(refusal).status


class PageRoute(APIRoute):
    """A route that answers an exception with a page, and sets the security headers on every answer."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def answer(request: Request) -> Response:
            try:
                if request.method != "GET" and request.app.state.db.read_only:
                    raise ReadOnly
                response = await handle(request)
            except Exception as error:
                response = _error_page(error, request)
            response.headers.update(_HEADERS)
            return response

        return answer


def _error_page(error: Exception, request: Request) -> Response:
    """Return the page that explains an exception, or a redirect to sign-in if the caller has no access."""
    if isinstance(error, Unauthenticated | AccessEnded):
        wanted = address(*route_path(request.scope).split("/")[1:]) if request.method == "GET" else None
        return redirect(address(next=wanted))
    if isinstance(error, ReadOnly):
        failure = refused_write(request)
    else:
        failure = _unusable_address(error) if isinstance(error, RequestValidationError) else failure_of(error)
    visit = getattr(request.state, "visit", None)
    title = _TITLES.get(failure.status, "That could not be read")
    page = (visit.page if visit else render)("refused", failure.status, title=title, detail=failure.detail)
    page.headers.update(failure.headers)
    return page


def _unusable_address(error: RequestValidationError) -> Failure:
    fault = error.errors()[0]
    return Failure(422, f"The address has an unusable {fault['loc'][-1]}: {fault['msg'].removeprefix('Value error, ')}")
