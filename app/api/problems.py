"""Errors as problem details (RFC 9457)."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

import structlog
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app.db.database import OUTAGES
from app.domain.errors import (
    InvalidInput,
    NotAllowed,
    NotFound,
    Refusal,
    TooLarge,
    TooOften,
    Unauthenticated,
    WrongState,
    quoted,
)

MEDIA_TYPE = "application/problem+json"
_STATUSES: dict[type[Exception], int] = {
    Unauthenticated: 401,
    NotAllowed: 403,
    NotFound: 404,
    WrongState: 409,
    TooLarge: 413,
    InvalidInput: 422,
    TooOften: 429,
}
_FAULTS_NAMED = 5

log = structlog.get_logger()


class Problem(BaseModel):
    type: str = "about:blank"
    title: str = Field(examples=["Unprocessable Entity"])
    status: int = Field(examples=[422])
    detail: str = Field(
        description="The cause, where it is, and what would mend it.",
        examples=["2025-10-26 lasts 25 hours in Europe/Vienna, so it needs 25 prices; got 24."],
    )
    request_id: str | None = Field(description="Finds the request in the service's log.")


_CONTENT = {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}
DOCUMENTED: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "Refused, with nothing stored. `detail` says why.", "content": _CONTENT},
    503: {"description": "The database is away or busy. Repeat the request after `Retry-After`.", "content": _CONTENT},
}


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    body = Problem(
        title=HTTPStatus(status).phrase,
        status=status,
        detail=detail.encode(errors="backslashreplace").decode(),
        request_id=structlog.contextvars.get_contextvars().get("request_id"),
    )
    return Response(body.model_dump_json(), status, headers, MEDIA_TYPE)


def answer_with_problems(app: FastAPI) -> None:
    @app.exception_handler(Refusal)
    async def refused(_: Request, error: Refusal) -> Response:
        status = next(status for kind, status in _STATUSES.items() if isinstance(error, kind))
        if isinstance(error, TooOften):
            return problem(status, str(error), {"Retry-After": str(error.seconds)})
        return problem(status, str(error), {"WWW-Authenticate": "Bearer"} if status == 401 else None)

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        if isinstance(error.body, bytes):
            return problem(422, "The body is not marked as JSON. Send it with Content-Type: application/json.")
        faults = [_describe(fault, error.body) for fault in error.errors()[:_FAULTS_NAMED]]
        more = len(error.errors()) - len(faults)
        return problem(422, " ".join(faults) + (f" And {more} more." if more else ""))

    @app.exception_handler(HTTPException)
    async def unrouted(_: Request, error: HTTPException) -> Response:
        detail = "There is no such route. /docs lists them." if error.status_code == 404 else error.detail
        return problem(error.status_code, detail, error.headers)

    @app.exception_handler(ClientDisconnect)
    async def abandoned(_: Request, __: ClientDisconnect) -> Response:
        return problem(400, "The connection closed before the body ended. Nothing was stored.")

    async def unavailable(_: Request, error: Exception) -> Response:
        log.warning("the database is unavailable", cause=str(getattr(error, "orig", error)))
        return problem(503, "The database is away or busy. It is safe to repeat the request.", {"Retry-After": "2"})

    for outage in OUTAGES:
        app.add_exception_handler(outage, unavailable)


def _describe(fault: Mapping[str, Any], body: object) -> str:
    source, *path = fault["loc"]
    where = "".join(f"[{step}]" if isinstance(step, int) else f".{str(step)[:60]}" for step in path).lstrip(".")
    if customer := _customer_at(path, body):
        where += f" (customer {quoted(customer)})"
    reason = fault["msg"].removeprefix("Value error, ").rstrip(".")
    if fault["type"] == "extra_forbidden":
        reason = "There is no such field or option; check its spelling against /docs"
    elif fault["type"] != "value_error" and isinstance(fault["input"], str | int | float):
        reason += f"; got {quoted(fault['input'])}"
    return f"{where or source}: {reason}."


def _customer_at(path: Sequence[str | int], body: Any) -> object:
    """Return whose profile holds the fault, so that nobody has to count rows to find it."""
    if len(path) > 2 and path[0] == "profiles" and path[2] != "customer":
        return body["profiles"][path[1]].get("customer")
    return None
