"""Routes that know their caller before they read a byte of the body, and never read more than a limit."""

import json
import re
from collections.abc import AsyncGenerator, Callable, Coroutine
from itertools import pairwise
from typing import Any

import structlog
from fastapi import APIRouter, Request, Response, Security
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from fastapi.security import HTTPBearer

from app.api.problems import DOCUMENTED
from app.domain.access import Role
from app.domain.errors import InvalidInput, TooLarge, Unauthenticated, quoted
from app.domain.grids import GRID_NAME
from app.formats import MAX_UPLOAD_BYTES
from app.services.admission import Caller, Gate

MAX_JSON_BYTES = 64 * 2**20
MAX_READER_BYTES = 2**20

_bearer = HTTPBearer(auto_error=False, scheme_name="Key", description="A key of the role that the route needs.")


def guarded_router(prefix: str, tag: str) -> APIRouter:
    """Return a router whose routes need a key. Each still needs a rule from `app.api.dependencies`."""
    return APIRouter(
        prefix=prefix, tags=[tag], route_class=_GuardedRoute, dependencies=[Security(_bearer)], responses=DOCUMENTED
    )


class _GuardedRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        takes_json = self.body_field is not None

        async def guarded(request: Request) -> Response:
            caller = request.state.caller = await _admit(request)
            key = caller.key
            structlog.contextvars.bind_contextvars(key_id=key.id)
            limit = MAX_JSON_BYTES if takes_json else MAX_UPLOAD_BYTES
            request = _LimitedRequest(request, limit if key.role in (Role.ADMIN, Role.OPERATOR) else MAX_READER_BYTES)
            if takes_json and await request.body():
                await request.json()  # here, where its errors are ours to word; FastAPI gets the cached result
            return await handle(request)

        return guarded


async def _admit(request: Request) -> Caller:
    credentials = await _bearer(request)
    if credentials is None:
        raise Unauthenticated("This route needs a key. Send it as the header Authorization: Bearer KEY.")
    gate: Gate = request.app.state.gate
    name = request.path_params.get("grid", "")
    return await run_in_threadpool(
        gate.admit,
        credentials.credentials,
        request.client.host if request.client else "",
        grid_name=name if re.fullmatch(GRID_NAME, name) else None,
        now=request.app.state.clock(),
    )


class _LimitedRequest(Request):
    def __init__(self, request: Request, limit: int) -> None:
        super().__init__(request.scope, request.receive)
        self._limit = limit
        self._parsed: list[Any] = []

    async def stream(self) -> AsyncGenerator[bytes, None]:
        self._check(int(self.headers.get("content-length", 0)))
        received = 0
        async for chunk in super().stream():
            received += len(chunk)
            self._check(received)
            yield chunk

    async def json(self) -> Any:
        if not self._parsed:
            try:
                self._parsed.append(json.loads(await self.body(), object_pairs_hook=_without_repeats))
            except (ValueError, RecursionError) as error:
                raise InvalidInput(f"The body is not valid JSON: {error}.") from error
        return self._parsed[0]

    def _check(self, size: int) -> None:
        if size > self._limit:
            raise TooLarge(
                f"The body is larger than this route's limit of {self._limit // 2**20:,} MiB. "
                "Send it in parts, or as a gzipped file."
            )


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Refuse an object that gives a field twice: a JSON parser would keep one value and drop the other unseen."""
    fields = dict(pairs)
    if len(fields) < len(pairs):
        names = sorted(name for name, _ in pairs)
        repeated = next(name for name, following in pairwise(names) if name == following)
        raise ValueError(f"an object gives the field {quoted(repeated)} twice")
    return fields
