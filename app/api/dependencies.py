"""What routes ask for: the database, the time, parts of the path, and the grid under an access rule."""

from collections.abc import AsyncIterator
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, cast

from fastapi import Depends, Path, Request
from fastapi.concurrency import run_in_threadpool

from app.db.database import Database
from app.domain.access import Key, Role
from app.domain.grids import GRID_NAME, Grid
from app.services import grids
from app.services.fields import CustomerId, LocalDay

GRID = "/v1/grids/{grid}"
DAY = GRID + "/days/{day}"
CUSTOMER = GRID + "/customers/{customer}"


async def _database(request: Request) -> Database:
    return cast(Database, request.app.state.db)


async def _database_in_turn(request: Request) -> AsyncIterator[Database]:
    async with request.app.state.turns.take(request.path_params["grid"]):
        yield request.app.state.db


async def _now(request: Request) -> datetime:
    return cast(datetime, request.app.state.clock())


Db = Annotated[Database, Depends(_database)]
# For routes that take the grid's lock. Ask for it after an `Upload`, so that a slow sender holds no turn.
WritersDb = Annotated[Database, Depends(_database_in_turn, scope="function")]
Now = Annotated[datetime, Depends(_now)]
GridName = Annotated[str, Path(alias="grid", pattern=GRID_NAME, examples=["demo"])]
Day = Annotated[LocalDay, Path(description="A day in the grid's timezone.", examples=["2025-01-15"])]
Customer = Annotated[CustomerId, Path(examples=["home-001"])]
Number = Annotated[int, Path(ge=1, lt=2**63)]


@dataclass(frozen=True)
class Rule:
    """Who may call a route, besides admins. It holds for the grid and the customer that the path names."""

    roles: tuple[Role, ...]

    async def __call__(self, request: Request) -> Key:
        key = cast(Key, request.state.caller.key)
        key.require(*self.roles, grid=request.path_params.get("grid"), customer=request.path_params.get("customer"))
        return key


ADMINS = Rule(())
OPERATORS = Rule((Role.OPERATOR,))
BILLING = Rule((Role.OPERATOR, Role.BILLING))
OPERATORS_AND_THE_CUSTOMER = Rule((Role.OPERATOR, Role.CUSTOMER))
EVERY_ROLE = Rule((Role.OPERATOR, Role.BILLING, Role.CUSTOMER))


def _grid_under(rule: Rule) -> object:
    # The rule comes first, so that a key learns nothing of which other grids exist.
    async def grid(_: Annotated[Key, Depends(rule)], name: GridName, request: Request) -> Grid:
        found: Grid | None = request.state.caller.grid
        if found is None:
            return await run_in_threadpool(grids.grid_named, request.app.state.db, name)
        return found

    return Depends(grid)


Admin = Annotated[Grid, _grid_under(ADMINS)]
Operator = Annotated[Grid, _grid_under(OPERATORS)]
OperatorOrBilling = Annotated[Grid, _grid_under(BILLING)]
OperatorOrCustomer = Annotated[Grid, _grid_under(OPERATORS_AND_THE_CUSTOMER)]
AnyRole = Annotated[Grid, _grid_under(EVERY_ROLE)]
