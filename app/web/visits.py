"""Who is asking for a page, and whether they may. The body is read only after that is settled."""

import re
from collections.abc import AsyncIterator
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Annotated

import structlog
from fastapi import Depends, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.db.database import Database
from app.domain.access import Key, Role
from app.domain.errors import NotFound, quoted
from app.domain.grids import GRID_NAME, Grid
from app.services import grids, sign_ins
from app.web import cookies, forms
from app.web.display import Display
from app.web.rendering import address, render

GRID = "/grids/{grid}"
DAY = GRID + "/days/{day}"
CUSTOMER = GRID + "/customers/{customer}"


@dataclass(frozen=True)
class Visit:
    """One request of someone who is signed in. `place` is the grid that its path names."""

    db: Database
    now: datetime
    key: Key
    token: str = field(repr=False)
    place: Grid | None = None
    form: forms.Form = field(default_factory=forms.Form, repr=False)

    @property
    def grid(self) -> Grid:
        assert self.place is not None, "only a path with {grid} has one"
        return self.place

    @property
    def today(self) -> date:
        return self.grid.calendar.day_of(self.now)

    @property
    def show(self) -> Display:
        return Display(self.grid)

    @property
    def operates(self) -> bool:
        return self.key.role in (Role.ADMIN, Role.OPERATOR)

    def at(self, *steps: object, **query: object) -> str:
        """Return the address of one of the grid's pages."""
        return address("grids", self.grid.name, *steps, **query)

    def page(self, template: str, status: int = 200, /, **values: object) -> Response:
        of_grid = {"grid": self.grid, "show": self.show, "at": self.at, "today": self.today} if self.place else {}
        return render(template, status, visit=self, csrf=cookies.form_token(self.token), **of_grid, **values)


def home_of(key: Key) -> str:
    if key.grid is None:
        return address("grids")
    return address("grids", key.grid, *(("customers", key.customer) if key.customer else ()))


@dataclass(frozen=True)
class Rule:
    """Who may have a page, besides admins. It holds for the grid and the customer that the path names."""

    roles: tuple[Role, ...]
    takes_file: bool = False
    locks_grid: bool = False

    async def __call__(self, request: Request) -> AsyncIterator[Visit]:
        visit = await run_in_threadpool(self._admit, request)
        structlog.contextvars.bind_contextvars(key_id=visit.key.id)
        turn = request.app.state.turns.take(visit.grid.name) if self.locks_grid else nullcontext()
        async with forms.received(request, with_file=self.takes_file) as form, turn:
            yield replace(visit, form=form)

    def _admit(self, request: Request) -> Visit:
        db, now, token = request.app.state.db, request.app.state.clock(), cookies.token_of(request)
        # Each step is kept with the request, so that a refusal's page has as much navigation as is allowed.
        visit = request.state.visit = Visit(db, now, sign_ins.key_behind(db, token, now=now), token)
        name = request.path_params.get("grid")
        visit.key.require(*self.roles, grid=name, customer=request.path_params.get("customer"))
        if name is not None:
            if not re.fullmatch(GRID_NAME, name):
                raise NotFound(f"There is no grid {quoted(name)}.")
            visit = request.state.visit = replace(visit, place=grids.grid_named(db, name))
        return visit


def _under(*roles: Role, takes_file: bool = False, locks_grid: bool = False) -> object:
    return Depends(Rule(roles, takes_file, locks_grid), scope="function")


Admin = Annotated[Visit, _under()]
Operator = Annotated[Visit, _under(Role.OPERATOR)]
OperatorWithFile = Annotated[Visit, _under(Role.OPERATOR, takes_file=True)]
OperatorWriting = Annotated[Visit, _under(Role.OPERATOR, locks_grid=True)]
OperatorOrBilling = Annotated[Visit, _under(Role.OPERATOR, Role.BILLING)]
OperatorOrCustomer = Annotated[Visit, _under(Role.OPERATOR, Role.CUSTOMER)]
AnyRole = Annotated[Visit, _under(Role.OPERATOR, Role.BILLING, Role.CUSTOMER)]
