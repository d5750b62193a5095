"""Routes that need a key, and check all that they can before they read the body.

The order is: whether this process takes writes, key, role, grid, query parameters' names, body, and the key again.
"""

import re
from collections.abc import Callable, Coroutine, Iterator
from typing import Any, BinaryIO

import structlog
from fastapi import APIRouter, Depends, Request, Response, Security, params
from fastapi.concurrency import run_in_threadpool
from fastapi.dependencies.models import Dependant
from fastapi.dependencies.utils import get_flat_params, get_validation_alias
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from fastapi.security import HTTPBearer

from app.api import json_text
from app.api.dependencies import KeyUnder, confirm_key, named_grid
from app.api.fields import Body
from app.api.problems import DOCUMENTED
from app.domain.errors import InvalidInput, ReadOnly, Unauthenticated, quoted
from app.domain.grids import GRID_NAME
from app.http import bodies
from app.services.access.admission import Caller, Gate

_bearer = HTTPBearer(auto_error=False, scheme_name="Key", description="A key of the role that the route needs.")


async def _stores_nothing() -> None:
    """Do nothing: a route is marked by depending on this."""


# For a POST that only computes an answer, which a read-only process can therefore give.
STORES_NOTHING = Depends(_stores_nothing)


def guarded_router(prefix: str, tag: str, route_class: type["GuardedRoute"] | None = None) -> APIRouter:
    """Return a router whose routes need a key. Each must name one role rule from `app.api.dependencies`."""
    return APIRouter(
        prefix=prefix,
        tags=[tag],
        route_class=route_class or GuardedRoute,
        dependencies=[Security(_bearer)],
        responses=DOCUMENTED,
    )


class GuardedRoute(APIRoute):
    """A route that checks the key, its role, the grid and the query's names before it reads the body."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        asked_for = list(_all_dependencies(self.dependant))
        rules = {each.rule for each in asked_for if isinstance(each, KeyUnder)}
        if len(rules) != 1:
            raise TypeError(f"The route {self.name} must name one role rule, and names {len(rules)}.")
        (rule,), needs_grid = rules, named_grid in asked_for
        elsewhere = params.Path | params.Header | params.Cookie  # the fields of a query's model are not marked as Query
        in_query = (field for field in get_flat_params(self.dependant) if not isinstance(field.field_info, elsewhere))
        known = sorted(set(map(get_validation_alias, in_query)))
        writes = self.methods != {"GET"} and _stores_nothing not in asked_for

        async def guarded(request: Request) -> Response:
            if writes and request.app.state.db.read_only:
                raise ReadOnly
            credentials = await _bearer(request)
            if credentials is None:
                raise Unauthenticated("This route needs a key. Send it as the header Authorization: Bearer KEY.")
            address = request.client.host if request.client else ""
            caller = request.state.caller = await self.admit(request, credentials.credentials, address)
            structlog.contextvars.bind_contextvars(key_id=caller.key.id)
            # Before the grid, so that a key learns nothing of which other grids exist.
            rule.enforce(caller.key, request)
            if needs_grid:
                await named_grid(request)
            _refuse_unknown_parameters(request, known)
            return await handle(await self._with_body(request) if self.body_field else request)

        return guarded

    async def admit(self, request: Request, secret: str, address: str) -> Caller:
        """Return the caller who holds the secret, with the path's grid."""
        gate: Gate = request.app.state.gate
        name = request.path_params.get("grid", "")
        grid_name = name if re.fullmatch(GRID_NAME, name) else None
        return await run_in_threadpool(gate.admit, secret, address, grid_name=grid_name, now=request.app.state.clock())

    async def _with_body(self, request: Request) -> Request:
        """Read the JSON body, and parse and validate it in a thread. FastAPI would do both on the event loop."""
        field = self.body_field
        assert field is not None

        def validated(source: BinaryIO) -> Request:
            if not (text := source.read()):
                return _ReadRequest(request, None)
            json_text.require_json(request)
            document = json_text.parse(text)
            model, faults = field.validate(document, loc=("body",))
            if faults:
                raise RequestValidationError(faults, body=document)
            return _ReadRequest(request, model)

        async with bodies.spooled(request, getattr(field.field_info.annotation, "limit", Body.limit)) as source:
            await confirm_key(request)
            return await run_in_threadpool(validated, source)


class _ReadRequest(Request):
    """A request whose body is already a model, which FastAPI takes as it is. None is an empty body."""

    def __init__(self, request: Request, model: object) -> None:
        super().__init__(request.scope, request.receive)
        self._model = model

    async def body(self) -> bytes:
        return b"" if self._model is None else b"{}"  # FastAPI asks only whether there is any

    async def json(self) -> object:
        return self._model


def _all_dependencies(dependant: Dependant) -> Iterator[object]:
    for each in dependant.dependencies:
        yield each.call
        yield from _all_dependencies(each)


def _refuse_unknown_parameters(request: Request, known: list[str]) -> None:
    for name in request.query_params:
        if name not in known:
            takes = f"It takes {', '.join(known)}" if known else "It takes none"
            raise InvalidInput(f"This route has no query parameter {quoted(name)}, so nothing was done. {takes}.")
