"""Declared supplies: by meter, by customer, and as they cut one day."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from itertools import repeat
from typing import Any

import numpy as np
import sqlalchemy as sa

from app.db import customers, meters
from app.db.bulk import copy_rows, fetch_ids, fetch_rows
from app.db.database import Transaction
from app.db.tables import GRID, among, each_of, supplies
from app.domain.grids import Grid
from app.domain.shares import NOBODY, DaySupplies
from app.domain.supplies import NO_START, Supply, Timeline

# For more ids than this, one pass over the grid's supplies costs less than a probe for each.
MOST_PROBED = 2000

_NONE_DECLARED = DaySupplies([], [], *np.empty((2, 0), dtype=np.intp), *np.empty((2, 0), dtype=bool))
_STARTS_BETWEEN = (
    sa.select(supplies.c.starts_at)
    .where(supplies.c.grid_id == GRID, supplies.c.starts_at.between(sa.bindparam("start"), sa.bindparam("end")))
    .distinct()
)
_FIRST_DECLARED = sa.select(supplies.c.meter).filter_by(grid_id=GRID).order_by(supplies.c.meter).limit(1)


def timelines(tx: Transaction, grid: Grid, ids: list[str]) -> dict[str, Timeline]:
    """Return the timelines of those meters that have a declared one."""
    found = defaultdict(list)
    for meter, supply in _supplies(tx, _probed(grid, "meter", ids)):
        found[meter].append(supply)
    return {meter: tuple(timeline) for meter, timeline in found.items()}


def of_customer(tx: Transaction, grid: Grid, customer: str) -> list[tuple[str, Supply]]:
    """Return each of a customer's supplies with its meter, the default one included."""
    default = [(meter, Supply(meter)) for meter in _default_meters(tx, grid, [customer])]
    return default + _supplies(tx, _probed(grid, "customer", [customer]))


def _any_declared(tx: Transaction, grid: Grid) -> bool:
    return tx.scalar(_FIRST_DECLARED, {"grid": grid.id}) is not None


def any_dated(tx: Transaction, grid: Grid) -> bool:
    """Say whether any meter changes hands at some moment."""
    return bool(tx.scalar(sa.select(sa.exists().where(supplies.c.grid_id == grid.id, supplies.c.starts_at > NO_START))))


def replace(tx: Transaction, grid: Grid, changed: Mapping[str, Timeline | None]) -> None:
    """Store meters' timelines in place of their old ones. None leaves a meter with the default."""
    old = _probed(grid, "meter", list(changed), sa.literal_column("ctid")).subquery()
    addresses = sa.func.array(sa.select(old.c.ctid).scalar_subquery())
    tx.execute(sa.delete(supplies).where(sa.literal_column("supplies.ctid") == sa.any_(addresses)))
    rows = [(meter, supply) for meter in sorted(changed) for supply in changed[meter] or ()]
    columns = {"starts_at": "start", "ends_at": "end", "customer": "customer", "erased": "erased"}
    varying = {column: [getattr(supply, name) for _, supply in rows] for column, name in columns.items()}
    copy_rows(tx, supplies, {"grid_id": grid.id}, varying | {"meter": [meter for meter, _ in rows]})


def on_day(tx: Transaction, grid: Grid, day: date) -> DaySupplies:
    """Return all of a day's supplies. Nearly all of them cover the whole day, and those come as ids alone."""
    if not _any_declared(tx, grid):
        return _NONE_DECLARED
    ours, start, end = supplies.c.grid_id == grid.id, grid.calendar.start(day), grid.calendar.end(day)
    all_day = (supplies.c.starts_at <= start) & (supplies.c.ends_at >= end) & ~supplies.c.erased
    pairs = fetch_ids(tx, supplies.c.meter + "/" + sa.func.coalesce(supplies.c.customer, NOBODY), ours & all_day)
    query = sa.select(*_columns(grid, day)).where(ours, supplies.c.starts_at < end, supplies.c.ends_at > start)
    rows = sorted(fetch_rows(tx, query.where(~all_day)))
    ids, names = pairs[::2], pairs[1::2]
    undeclared = set(meters.since(tx, grid)).difference(ids, (row[0] for row in rows))
    served = undeclared.intersection([*names, *(row[1] for row in rows)]) if undeclared else ()
    return _day_supplies(grid, day, rows, sorted(served)).with_whole_days(ids, names, grid.calendar.intervals(day))


def on_days(tx: Transaction, grid: Grid, days: list[date]) -> Iterator[DaySupplies]:
    """Yield `on_day` of each of one or more days, which are in order. It is read again only once a supply has begun."""
    calendar = grid.calendar
    within = {"grid": grid.id, "start": calendar.start(days[0]), "end": calendar.end(days[-1])}
    changes = sorted(tx.scalars(_STARTS_BETWEEN, within))
    read_on, found = days[0], on_day(tx, grid, days[0])
    yield found
    for day in days[1:]:
        changed = bisect_right(changes, calendar.start(read_on)) < bisect_left(changes, calendar.end(day))
        if changed or calendar.intervals(day) != calendar.intervals(read_on):
            read_on, found = day, on_day(tx, grid, day)
        yield found


def around_meters(tx: Transaction, grid: Grid, day: date, ids: list[str]) -> DaySupplies:
    """Return the day's supplies of these meters, and every other supply of their customers."""
    if not _any_declared(tx, grid):
        return _NONE_DECLARED
    if len(ids) > MOST_PROBED:
        return on_day(tx, grid, day)
    own = _day_rows(tx, grid, day, "meter", ids)
    theirs = list({row[1] for row in own if row[1]} | set(ids).difference(row[0] for row in own))
    rows = sorted({*own, *_day_rows(tx, grid, day, "customer", theirs)})
    return _day_supplies(grid, day, rows, _default_meters(tx, grid, theirs))


def of_customers(tx: Transaction, grid: Grid, day: date, names: list[str]) -> DaySupplies:
    """Return these customers' supplies on the day, default ones included, and nobody else's."""
    rows = sorted(_day_rows(tx, grid, day, "customer", names))
    return _day_supplies(grid, day, rows, _default_meters(tx, grid, names))


def _probed(grid: Grid, key: str, ids: list[str], *columns: sa.ColumnElement[Any]) -> sa.Select[*tuple[Any, ...]]:
    """Select the rows of some meters or customers, with one index probe each. The order holds Postgres to the index."""
    wanted = each_of(ids)
    rows = sa.select(*columns or supplies.c).where(supplies.c.grid_id == grid.id)
    found = rows.where(among(supplies, wanted.c.name, wanted.c.name, key)).order_by(supplies.c[key]).lateral()
    return sa.select(found).select_from(wanted.join(found, sa.true()))


def _supplies(tx: Transaction, query: sa.Select[*tuple[Any, ...]]) -> list[tuple[str, Supply]]:
    rows = sorted(fetch_rows(tx, query))
    return [(meter, Supply(customer, start, end, erased)) for _, meter, start, end, customer, erased in rows]


def _default_meters(tx: Transaction, grid: Grid, names: list[str]) -> list[str]:
    wanted = each_of(names)
    query = sa.select(wanted.c.name).where(customers.has_default_meter(grid, wanted.c.name))
    return [name for (name,) in fetch_rows(tx, query)]


def _columns(grid: Grid, day: date) -> list[sa.ColumnElement[Any]]:
    """Select a supply with its edges as seconds since the day began."""
    start = grid.calendar.start(day)
    edges = (sa.func.date_part("epoch", edge - start).label(edge.name) for edge in supplies.c["starts_at", "ends_at"])
    return [
        supplies.c.meter,
        sa.func.coalesce(supplies.c.customer, NOBODY).label("customer"),
        *edges,
        supplies.c.erased,
    ]


def _day_rows(tx: Transaction, grid: Grid, day: date, key: str, ids: list[str]) -> list[Any]:
    seconds = (grid.calendar.end(day) - grid.calendar.start(day)).total_seconds()
    query = _probed(grid, key, ids, *_columns(grid, day))
    return fetch_rows(tx, query.where(query.selected_columns.starts_at < seconds, query.selected_columns.ends_at > 0))


def _day_supplies(grid: Grid, day: date, rows: list[Any], default_meters: list[str]) -> DaySupplies:
    default = np.arange(len(rows) + len(default_meters)) >= len(rows)
    rows = rows + list(zip(default_meters, default_meters, repeat(0), repeat(np.inf), repeat(False)))
    ids, names, starts, ends, erased = zip(*rows, strict=True) if rows else [()] * 5
    # Rounding up puts an edge between intervals even where a zone's rules have since moved the day by half of one.
    edges = np.ceil(np.array([starts, ends], dtype=float) / grid.calendar.interval.total_seconds())
    first, end = edges.clip(0, grid.calendar.intervals(day)).astype(np.intp)
    return DaySupplies(list(ids), list(names), first, end, np.array(erased, dtype=bool), default)
