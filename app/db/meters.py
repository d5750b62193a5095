"""The list of a grid's meters that have readings, each with its first day."""

from datetime import date
from itertools import compress, filterfalse
from typing import Any

import sqlalchemy as sa

from app.db.bulk import copy_rows, fetch_by_id, fetch_ids, fetch_rows
from app.db.database import Transaction
from app.db.days import advance_roster_revision
from app.db.tables import days, each_of, meters, on_day, profiles, rows_of, supplies
from app.domain.grids import Grid


def add_day(tx: Transaction, grid: Grid, day: date, ids: list[str]) -> list[str]:
    """Note that these meters have readings on the day, and return those that are new."""
    starts_later = dict(fetch_by_id(tx, meters, [meters.c.meter, meters.c.first_day > day], ids, grid_id=grid.id))
    new = list(filterfalse(starts_later.__contains__, ids))
    if earlier := list(compress(starts_later, starts_later.values())):
        tx.execute(sa.update(meters).where(rows_of(meters, earlier, grid_id=grid.id)).values(first_day=day))
    if new:
        copy_rows(tx, meters, {"grid_id": grid.id, "first_day": day}, {"meter": new})
    if earlier or new:
        advance_roster_revision(tx, grid, since=day)
    return new


def recount_days(tx: Transaction, grid: Grid, ids: list[str]) -> list[str]:
    """Find the first days again of meters that have lost readings, and return those that now have none."""
    wanted = each_of(ids)
    found = fetch_rows(tx, sa.select(wanted.c.name, _day_with_readings(grid, wanted.c.name, days.c.day)))
    tx.execute(sa.delete(meters).where(rows_of(meters, ids, grid_id=grid.id)))
    left = {meter: first_day for meter, first_day in found if first_day}
    copy_rows(tx, meters, {"grid_id": grid.id}, {"meter": list(left), "first_day": list(left.values())})
    advance_roster_revision(tx, grid)
    return [meter for meter in ids if meter not in left]


def since(tx: Transaction, grid: Grid, day: date = date.max) -> list[str]:
    """Return the meters whose first reading is on this day or an earlier one."""
    return fetch_ids(tx, meters.c.meter, (meters.c.grid_id == grid.id) & (meters.c.first_day <= day))


def starting_after(tx: Transaction, grid: Grid, day: date) -> list[str]:
    """Return the meters whose first reading is on a later day."""
    return fetch_ids(tx, meters.c.meter, (meters.c.grid_id == grid.id) & (meters.c.first_day > day))


def first_days(tx: Transaction, grid: Grid, ids: list[str]) -> dict[str, date]:
    """Return the first day with readings of those meters that have any."""
    return dict(fetch_by_id(tx, meters, [meters.c.meter, meters.c.first_day], ids, grid_id=grid.id))


def page(tx: Transaction, grid: Grid, after: str, limit: int, containing: str = "") -> list[str]:
    """Return the ids that have readings or declared supplies, in order."""
    found: set[str] = set()
    for table in (meters, supplies):
        query = sa.select(table.c.meter).where(table.c.grid_id == grid.id, table.c.meter > after).distinct()
        matching = query.where(table.c.meter.icontains(containing, autoescape=True)) if containing else query
        found.update(tx.scalars(matching.order_by(table.c.meter).limit(limit)))
    return sorted(found)[:limit]


def with_readings(tx: Transaction, grid: Grid, ids: list[str]) -> set[str]:
    """Return those of the meters that have any reading."""
    return set(fetch_ids(tx, meters.c.meter, rows_of(meters, ids, grid_id=grid.id)))


def spans(tx: Transaction, grid: Grid, ids: list[str]) -> dict[str, tuple[date, date]]:
    """Return the first and the last day with readings of those meters that have any."""
    last_day = _day_with_readings(grid, meters.c.meter, days.c.day.desc())
    query = sa.select(meters.c.meter, meters.c.first_day, last_day).where(rows_of(meters, ids, grid_id=grid.id))
    return {meter: (first, last) for meter, first, last in fetch_rows(tx, query)}


def newest_day(tx: Transaction, grid: Grid, meter: str, first: date, last: date) -> date | None:
    """Return the meter's last day with readings in a range; both ends are included."""
    newest = _day_with_readings(grid, meter, days.c.day.desc(), days.c.day.between(first, last))
    found: date | None = tx.scalar(sa.select(newest))
    return found


def _day_with_readings(
    grid: Grid, meter: object, order: sa.ColumnElement[Any], *conditions: sa.ColumnElement[bool]
) -> sa.ScalarSelect[Any]:
    """Go through the days in that order, with one index probe each."""
    probe = sa.select(profiles.c.day).where(on_day(profiles, grid.id, days.c.day), profiles.c.customer == meter)
    query = sa.select(days.c.day).join(probe.correlate_except(profiles).limit(1).lateral(), sa.true())
    return query.where(days.c.grid_id == grid.id, *conditions).order_by(order).limit(1).scalar_subquery()
