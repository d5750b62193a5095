"""Errors as problem details (RFC 9457)."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

import structlog
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import iter_route_contexts
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from app.domain.errors import InvalidInput, ReadOnly, quoted
from app.http.failures import failure_of, refused_write
from app.http.links import address, route_path

MEDIA_TYPE = "application/problem+json"
_FAULTS_NAMED = 5
# For a list in a body: the field that names an item, and the words before it.
_OWNERS = {"profiles": ("customer", "customer"), "rules": ("from", "the rule from")}


class OptionOut(BaseModel):
    name: str = Field(description="A query parameter of this route.", examples=["stamp"])
    choices: list[str] | None = Field(
        None,
        description="Its candidates, the likeliest first. Left out if it is free text.",
        examples=[["end", "start"]],
        exclude_if=lambda choices: not choices,
    )


class Problem(BaseModel):
    type: str = "about:blank"
    title: str = Field(examples=["Unprocessable Entity"])
    status: int = Field(examples=[422])
    detail: str = Field(
        description="The cause, where it is, and what would mend it.",
        examples=["2025-10-26 lasts 25 hours in Europe/Vienna, so it needs 25 prices; got 24."],
    )
    request_id: str | None = Field(description="Finds the request in the service's log.")
    options: list[OptionOut] | None = Field(None, description="With a 422: the options that could settle it, if any.")


_CONTENT = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
DOCUMENTED: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "Refused, with nothing stored. `detail` says why.", "content": _CONTENT},
    503: {
        "description": "The database is away, busy or behind, or the disk is full. Try again after `Retry-After`.",
        "content": _CONTENT,
    },
}


def options_out(options: Mapping[str, list[str]]) -> list[OptionOut]:
    """Return a refusal's options as an answer lists them."""
    return [OptionOut(name=name, choices=choices) for name, choices in options.items()]


def problem(
    status: int, detail: str, headers: Mapping[str, str] | None = None, options: Mapping[str, list[str]] | None = None
) -> Response:
    """Return an error as an `application/problem+json` answer."""
    body = Problem(
        type="about:blank",
        title=HTTPStatus(status).phrase,
        status=status,
        detail=detail.encode(errors="backslashreplace").decode(),
        request_id=structlog.contextvars.get_contextvars().get("request_id"),
    )
    if status == HTTPStatus.UNPROCESSABLE_ENTITY:
        body.options = options_out(options or {})
    return Response(body.model_dump_json(exclude_unset=True), status, headers, MEDIA_TYPE)


def problem_of(error: Exception) -> Response:
    """Return the answer to an exception."""
    failure = failure_of(error)
    challenge = {"WWW-Authenticate": "Bearer"} if failure.status == 401 else {}
    options = error.options if isinstance(error, InvalidInput) else None
    return problem(failure.status, failure.detail, failure.headers | challenge, options)


def answer_with_problems(app: FastAPI) -> None:
    """Answer FastAPI's own errors as problem details. `RequestLog` answers every other exception."""

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        faults = [_describe(fault, error.body) for fault in error.errors()[:_FAULTS_NAMED]]
        more = len(error.errors()) - len(faults)
        return problem(422, " ".join(faults) + (f" And {more} more." if more else ""))

    @app.exception_handler(ReadOnly)
    async def read_only(request: Request, _: ReadOnly) -> Response:
        failure = refused_write(request, ", ".join(each for each in _methods_at(request) if each in ("GET", "HEAD")))
        return problem(failure.status, failure.detail, failure.headers)

    @app.exception_handler(HTTPException)
    async def unrouted(request: Request, error: HTTPException) -> Response:
        if error.status_code == 405:
            allowed = ", ".join(_methods_at(request))
            return problem(405, f"This address takes {allowed}.", {"Allow": allowed})
        detail = f"There is no such route. {address('docs')} lists them." if error.status_code == 404 else error.detail
        return problem(error.status_code, detail, error.headers)


def _methods_at(request: Request) -> list[str]:
    """Return the methods of every route at the request's path; the router names only the first's."""
    path = route_path(request.scope)
    routes = (route for route in iter_route_contexts(request.app.routes) if route.methods)
    methods = {method for route in routes if route.path_regex.match(path) for method in route.methods or ()}
    methods = methods or {"GET"}  # static files
    return sorted(methods | {"HEAD"} if "GET" in methods else methods)


def _describe(fault: Mapping[str, Any], body: object) -> str:
    """Return a sentence that says where a validation error is, and what is wrong there."""
    source, *path = fault["loc"]
    where = "".join(f"[{step}]" if isinstance(step, int) else f".{str(step)[:60]}" for step in path).lstrip(".")
    where += _owner_at(path, body)
    reason = fault["msg"].removeprefix("Value error, ").rstrip(".")
    if fault["type"] == "extra_forbidden":
        reason = f"There is no such field or option; check its spelling against {address('docs')}"
    elif fault["type"] != "value_error" and isinstance(fault["input"], str | int | float):
        reason += f"; got {quoted(fault['input'])}"
    return f"{where or source}: {reason}."


def _owner_at(path: Sequence[str | int], body: Any) -> str:
    """Name the profile or price rule that holds the fault, so that nobody has to count rows to find it."""
    if len(path) > 2 and path[0] in _OWNERS:
        field, wording = _OWNERS[str(path[0])]
        if path[2] != field and (name := body[path[0]][path[1]].get(field)):
            return f" ({wording} {quoted(name)})"
    return ""
