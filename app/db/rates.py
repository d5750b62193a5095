"""All that bears on one customer's rate for a day, read at one moment and in one round trip."""

from dataclasses import dataclass
from datetime import date

import sqlalchemy as sa

from app.db import assignments, estimates, tables
from app.db.database import Database, Lookup
from app.domain.estimates import Estimate, Run
from app.domain.grids import Grid
from app.domain.prices import PriceBasis
from app.domain.tariffs import Assignment


@dataclass(frozen=True)
class RateFacts:
    """`estimated` is looked for only while there is no assignment."""

    closed: bool
    price_basis: PriceBasis | None
    assignment: Assignment | None
    estimated: tuple[Run, Estimate] | None


_GRID = sa.bindparam("grid", None, sa.Integer)
_DAY = sa.bindparam("day", None, sa.Date)
_CUSTOMER = sa.bindparam("customer", None, sa.Text)


def _of_day(table: sa.Table, column: str) -> sa.Select[*tuple[object, ...]]:
    return sa.select(table.c[column]).where(tables.on_day(table, _GRID, _DAY))


def _of_newest_set(column: str) -> sa.ScalarSelect[object]:
    return _of_day(tables.tariff_sets, column).order_by(tables.tariff_sets.c.revision.desc()).limit(1).scalar_subquery()


_closed = _of_day(tables.days, "closed_at").scalar_subquery().is_not(None)
_assigned = (
    assignments.with_tariff(_GRID, _DAY, _of_newest_set("revision"))
    .where(tables.on_day(tables.assignments, _GRID, _DAY), tables.assignments.c.customer == _CUSTOMER)
    .subquery()
)
_run = estimates.in_force(_GRID, _DAY).where(_assigned.c.customer.is_(None)).limit(1).lateral()
_estimate = estimates.of_run(_GRID, _run.c.id).where(tables.estimates.c.customer == _CUSTOMER).limit(1).lateral()
_FACTS = Lookup(
    sa.select(_closed, _of_newest_set("price_basis"), _assigned, _run, _estimate)
    .select_from(
        tables.customers.outerjoin(_assigned, sa.true()).outerjoin(_run, sa.true()).outerjoin(_estimate, sa.true())
    )
    .where(tables.customers.c.grid_id == _GRID, tables.customers.c.customer == _CUSTOMER)
)
_RUN_FROM = 2 + len(_assigned.c)
_ESTIMATE_FROM = _RUN_FROM + len(_run.c)


def look_up(db: Database, grid: Grid, customer: str, day: date) -> RateFacts | None:
    """Return None if the grid has no such customer."""
    row = db.look_up(_FACTS, grid=grid.id, day=day, customer=customer)
    if row is None:
        return None
    assigned, run, estimate = row[2:_RUN_FROM], row[_RUN_FROM:_ESTIMATE_FROM], row[_ESTIMATE_FROM:]
    return RateFacts(
        closed=row[0],
        price_basis=row[1] and PriceBasis(row[1]),
        assignment=assignments.assignment_of(assigned) if assigned[0] else None,
        estimated=(estimates.run_of(run), estimates.estimate_of(estimate)) if estimate[0] else None,
    )
