"""The dependencies that authenticate a page's visitor and check their role, before the body is read."""

import re
from collections.abc import AsyncIterator
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Annotated

import structlog
from fastapi import Depends, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.domain.access import Key, Role
from app.domain.errors import NotFound, quoted
from app.domain.grids import GRID_NAME, Grid
from app.http import rules
from app.http.links import address
from app.services import Database
from app.services.access import sign_ins
from app.services.administration import grids
from app.web import cookies, forms
from app.web.display import Display
from app.web.rendering import render

GRID = "/grids/{grid}"
DAY = GRID + "/days/{day}"
CUSTOMER = GRID + "/customers/{customer}"


@dataclass(frozen=True)
class Visit:
    """One request of someone who is signed in. `place` is the grid that its path names, if any."""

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
        """Return the formatter of the grid's figures."""
        return Display(self.grid)

    @property
    def operates(self) -> bool:
        """Say whether the visitor is an operator or an admin."""
        return self.key.role in (Role.ADMIN, Role.OPERATOR)

    def at(self, /, *steps: object, **query: object) -> str:
        """Return the address of one of the grid's pages."""
        return address("grids", self.grid.name, *steps, **query)

    def page(self, template: str, status: int = 200, /, **values: object) -> Response:
        """Render a template, with the visit, the CSRF token and the grid in its context."""
        of_grid = {"grid": self.grid, "show": self.show, "at": self.at, "today": self.today} if self.place else {}
        return render(template, status, visit=self, csrf=cookies.form_token(self.token), **of_grid, **values)


def home_of(key: Key) -> str:
    """Return the address of the first page for a key's holder."""
    if key.grid is None:
        return address("grids")
    return address("grids", key.grid, *(("customers", key.customer) if key.customer else ()))


@dataclass(frozen=True)
class VisitUnder:
    """A dependency that checks the sign-in and the role, reads the form, and gives the page its `Visit`.

    A page that writes also waits for its turn, after which the sign-in is checked again.
    """

    rule: rules.Rule
    takes_file: bool = False
    locks_grid: bool = False
    parses_file: bool = False

    async def __call__(self, request: Request) -> AsyncIterator[Visit]:
        visit = await run_in_threadpool(self._admit, request)
        structlog.contextvars.bind_contextvars(key_id=visit.key.id)
        state = request.app.state
        turn = state.turns.take(visit.grid.name, large=self.parses_file) if self.locks_grid else nullcontext()
        async with forms.received(request, with_file=self.takes_file) as form, turn:
            if request.method != "GET" or self.locks_grid:
                await run_in_threadpool(sign_ins.signed_in_key, state.db, visit.token, now=state.clock())
            yield replace(visit, db=sign_ins.acting_as(state.db, visit.key, visit.token, state.clock), form=form)

    def _admit(self, request: Request) -> Visit:
        db, now, token = request.app.state.db, request.app.state.clock(), cookies.token_of(request)
        # Each step is kept with the request, so that a refusal's page has as much navigation as is allowed.
        visit = request.state.visit = Visit(db, now, sign_ins.signed_in_key(db, token, now=now), token)
        self.rule.enforce(visit.key, request)
        if (name := request.path_params.get("grid")) is not None:
            if not re.fullmatch(GRID_NAME, name):
                raise NotFound(f"There is no grid {quoted(name)}.")
            visit = request.state.visit = replace(visit, place=grids.grid_named(db, name))
        return visit


def _under(rule: rules.Rule, **needs: bool) -> object:
    return Depends(VisitUnder(rule, **needs), scope="function")


Admin = Annotated[Visit, _under(rules.ADMIN)]
Operator = Annotated[Visit, _under(rules.OPERATOR)]
OperatorWithFile = Annotated[Visit, _under(rules.OPERATOR, takes_file=True)]
OperatorWriting = Annotated[Visit, _under(rules.OPERATOR, locks_grid=True)]
OperatorImporting = Annotated[Visit, _under(rules.OPERATOR, locks_grid=True, parses_file=True)]
OperatorOrBilling = Annotated[Visit, _under(rules.OPERATOR_OR_BILLING)]
OperatorOrCustomer = Annotated[Visit, _under(rules.OPERATOR_OR_CUSTOMER)]
AnyRole = Annotated[Visit, _under(rules.ANY_ROLE)]
