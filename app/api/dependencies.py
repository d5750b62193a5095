"""What routes ask for: the database, the time, parts of the path, and the grid under an access rule."""

import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Annotated, cast

from fastapi import Depends, Path, Query, Request, params
from fastapi.concurrency import run_in_threadpool

from app.domain.access import Key, Role
from app.domain.errors import InvalidInput, quoted
from app.domain.grids import GRID_NAME, Grid
from app.http import rules
from app.services import Database
from app.services.access import admission
from app.services.administration import grids
from app.services.fields import CustomerId, LocalDay, MeterId

GRID = "/v1/grids/{grid}"
DAY = GRID + "/days/{day}"
CUSTOMER = GRID + "/customers/{customer}"
METER = GRID + "/meters/{meter}"


async def confirm_key(request: Request) -> None:
    """Check that the caller's key has not been revoked while the request waited."""
    await run_in_threadpool(admission.confirm, request.app.state.db, request.state.caller.key)


@asynccontextmanager
async def in_turn(request: Request, *, large: bool = False) -> AsyncIterator[None]:
    """Wait until the request may write to the path's grid, and check the caller's key again."""
    async with request.app.state.turns.take(request.path_params["grid"], large=large):
        await confirm_key(request)
        yield


async def _database(request: Request) -> Database:
    return admission.acting_as(request.app.state.db, request.state.caller.key)


async def _database_in_turn(request: Request) -> AsyncIterator[Database]:
    async with in_turn(request):
        yield await _database(request)


async def _now(request: Request) -> datetime:
    return cast(datetime, request.app.state.clock())


async def _role(request: Request) -> Role:
    return cast(Role, request.state.caller.key.role)


CallersRole = Annotated[Role, Depends(_role)]
Db = Annotated[Database, Depends(_database)]
# For routes that take the grid's lock.
WritersDb = Annotated[Database, Depends(_database_in_turn, scope="function")]
Now = Annotated[datetime, Depends(_now)]
GridName = Annotated[str, Path(alias="grid", pattern=GRID_NAME, examples=["demo"])]
Day = Annotated[LocalDay, Path(description="A day in the grid's timezone.", examples=["2025-01-15"])]
Customer = Annotated[CustomerId, Path(examples=["home-001"])]
Meter = Annotated[MeterId, Path(examples=["meter-001"])]
DryRun = Annotated[bool, Query(description="Report what would happen, and store nothing.")]
Number = Annotated[int, Path(ge=1, lt=2**63)]


async def _day_range(
    first: Annotated[LocalDay, Query(alias="from", examples=["2025-01-01"])],
    last: Annotated[LocalDay, Query(alias="to", description="The last day, included.", examples=["2025-01-31"])],
) -> tuple[date, date]:
    if first > last:
        raise InvalidInput(f"from ({first}) is after to ({last}). Swap them.")
    return first, last


DayRange = Annotated[tuple[date, date], Depends(_day_range)]


@dataclass(frozen=True)
class KeyUnder:
    """A dependency that gives the caller's key, and carries the role rule that `GuardedRoute` enforces."""

    rule: rules.Rule

    async def __call__(self, request: Request) -> Key:
        return cast(Key, request.state.caller.key)


async def named_grid(request: Request) -> Grid:
    """Return the grid that the path names. It was usually read in the same query as the key."""
    caller: admission.Caller = request.state.caller
    if caller.grid:
        return caller.grid
    name = request.path_params["grid"]
    if not re.fullmatch(GRID_NAME, name):
        raise InvalidInput(f"grid: {quoted(name)} is not a grid's name. Use up to 64 letters, digits, '.', '_' or '-'.")
    grid = await run_in_threadpool(grids.grid_named, request.app.state.db, name)
    request.state.caller = replace(caller, grid=grid)
    return grid


def under(rule: rules.Rule) -> params.Depends:
    """Return the dependency that sets a route's role rule and gives the key, where no grid need exist."""
    return params.Depends(KeyUnder(rule))


def _grid_under(rule: rules.Rule) -> object:
    async def grid(
        _key: Annotated[Key, under(rule)], _name: GridName, found: Annotated[Grid, Depends(named_grid)]
    ) -> Grid:
        return found

    return Depends(grid)


Admin = Annotated[Grid, _grid_under(rules.ADMIN)]
Operator = Annotated[Grid, _grid_under(rules.OPERATOR)]
OperatorOrBilling = Annotated[Grid, _grid_under(rules.OPERATOR_OR_BILLING)]
OperatorOrCustomer = Annotated[Grid, _grid_under(rules.OPERATOR_OR_CUSTOMER)]
AnyRole = Annotated[Grid, _grid_under(rules.ANY_ROLE)]
