"""The list of a grid's customers: everyone whom a meter serves or has served, or whom the ledger has billed."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import date
from itertools import filterfalse
from typing import Any

import sqlalchemy as sa

from app.db import ledger
from app.db.bulk import copy_rows, fetch_by_id, fetch_rows
from app.db.database import Transaction
from app.db.tables import DAY, GRID, among, customers, days, each_of, meters, rows_of, supplies
from app.domain.grids import Grid

_ERASED_ON = (
    sa.select(customers.c.customer)
    .where(customers.c.grid_id == GRID, customers.c.erased_through >= DAY)
    .order_by(customers.c.erased_through)
)


def add(tx: Transaction, grid: Grid, names: list[str]) -> int:
    """List those who are new, and return how many were."""
    known = {name for (name,) in fetch_by_id(tx, customers, [customers.c.customer], names, grid_id=grid.id)}
    new = list(filterfalse(known.__contains__, names))
    if new:
        copy_rows(tx, customers, {"grid_id": grid.id}, {"customer": new})
    return len(new)


def remove_unused(tx: Transaction, grid: Grid, names: list[str]) -> None:
    """Take those off the list who have no meter and no ledger line."""
    wanted = each_of(names)
    unused = [name for (name,) in fetch_rows(tx, sa.select(wanted.c.name).where(~in_use(grid, wanted.c.name)))]
    tx.execute(sa.delete(customers).where(rows_of(customers, unused, grid_id=grid.id)))


def in_use(grid: Grid, name: sa.ColumnElement[str]) -> sa.ColumnElement[bool]:
    """Select whether an id belongs on the list."""
    supplied = sa.select(supplies.c.customer).filter_by(grid_id=grid.id).where(among(supplies, name, name))
    lines = ledger.of_day(grid, days.c.day, name, name).lateral()
    billed = (
        sa.select(days.c.day).join(lines, sa.true()).where(days.c.grid_id == grid.id, days.c.closed_at.is_not(None))
    )
    return has_default_meter(grid, name) | _any(supplied.order_by(supplies.c.customer)) | _any(billed)


def has_default_meter(grid: Grid, name: sa.ColumnElement[str]) -> sa.ColumnElement[bool]:
    """Select whether a meter of this id has readings and no declared supplies."""
    metered, declared = (
        sa.select(table.c.meter).filter_by(grid_id=grid.id, meter=name) for table in (meters, supplies)
    )
    return _any(metered) & ~_any(declared)


def _any(query: sa.Select[*tuple[Any, ...]]) -> sa.ColumnElement[bool]:
    # Not EXISTS, which Postgres may turn into a join that reads the whole grid for every id.
    return query.limit(1).scalar_subquery().is_not(None)


def page(tx: Transaction, grid: Grid, after: str, limit: int) -> list[str]:
    query = sa.select(customers.c.customer).where(customers.c.grid_id == grid.id, customers.c.customer > after)
    return [name for (name,) in fetch_rows(tx, query.order_by(customers.c.customer).limit(limit))]


def exists(tx: Transaction, grid: Grid, name: str) -> bool:
    return bool(tx.scalar(sa.select(sa.exists().where(customers.c.grid_id == grid.id, customers.c.customer == name))))


def erased_on(tx: Transaction, grid: Grid, day: date) -> set[str]:
    """Return the customers who were erased up to this day or a later one."""
    return set(tx.scalars(_ERASED_ON, {"grid": grid.id, "day": day}))


def erased_fills(
    tx: Transaction, grid: Grid, first: date, last: date, only: str | None = None
) -> dict[date, Counter[str]]:
    """Return, for a range of days, the import that was billed on fills since erased: everyone's, or `only` one's."""
    query = sa.select(*customers.c["customer", "erased_fills"]).where(customers.c.grid_id == grid.id)
    if only is None:
        query = query.where(customers.c.erased_through >= first).order_by(customers.c.erased_through)
    else:
        query = query.where(customers.c.customer == only)
    found: dict[date, Counter[str]] = defaultdict(Counter)
    for name, by_day in tx.execute(query):
        for spelled, energy in (by_day or {}).items():
            if first <= (day := date.fromisoformat(spelled)) <= last:
                found[day][name] = energy
    return dict(found)


def mark_erased(tx: Transaction, grid: Grid, name: str, through: date, filled: Mapping[date, int]) -> None:
    """Note up to which day a customer is erased, and all the import that they were billed on fills."""
    values = {"erased_through": through, "erased_fills": {str(day): energy for day, energy in filled.items()}}
    tx.execute(sa.update(customers).filter_by(grid_id=grid.id, customer=name).values(values))
