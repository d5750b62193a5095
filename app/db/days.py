"""The state of each day that a grid has any data for."""

from datetime import date

import sqlalchemy as sa

from app.db.bulk import fetch_rows
from app.db.database import Transaction
from app.db.grids import keep_bounds
from app.db.tables import DAY, DAYS, FIRST, GRID, LAST, LIMIT, days, on_day
from app.domain.days import DayState
from app.domain.grids import Grid

_STATES = sa.select(days.c.day, days.c.revision, days.c.metered, days.c.closed_at, days.c.roster_revision)
_STATE = _STATES.where(on_day(days, GRID, DAY))
_BETWEEN = _STATES.where(days.c.grid_id == GRID, days.c.day.between(FIRST, LAST)).order_by(days.c.day)
_AMONG = _STATES.where(on_day(days, GRID, sa.any_(DAYS))).order_by(days.c.day)
_NEWEST_FIRST = sa.select(days.c.day).filter_by(grid_id=GRID).order_by(days.c.day.desc()).limit(LIMIT)
_SAVE = sa.update(days).where(on_day(days, GRID, sa.bindparam("on")))
_METERED_BEFORE = _NEWEST_FIRST.where(days.c.day < DAY, days.c.metered)
_METERED_AROUND = _METERED_BEFORE.union_all(
    _NEWEST_FIRST.where(days.c.day > DAY, days.c.metered).order_by(None).order_by(days.c.day)
)


def state(tx: Transaction, grid: Grid, day: date) -> DayState:
    row = tx.execute(_STATE, {"grid": grid.id, "day": day}).one_or_none()
    return DayState(*row) if row else DayState(day)


def save(tx: Transaction, grid: Grid, state: DayState) -> None:
    """Upsert a day's state. The caller holds the grid's lock."""
    values = {"revision": state.revision, "metered": state.metered, "closed_at": state.closed_at}
    if not tx.execute(_SAVE, {"grid": grid.id, "on": state.day, **values}).rowcount:
        add(tx, grid, [state])


def add(tx: Transaction, grid: Grid, states: list[DayState]) -> None:
    """Store the states of days that had no data. The caller holds the grid's lock."""
    if states:
        tx.execute(sa.insert(days), [{"grid_id": grid.id, **vars(state)} for state in states])
        keep_bounds(tx, grid, [state.day for state in states])


def advance_revisions(tx: Transaction, grid: Grid, some: list[date]) -> None:
    if some:
        statement = sa.update(days).where(on_day(days, GRID, sa.any_(DAYS))).values(revision=days.c.revision + 1)
        tx.execute(statement, {"grid": grid.id, "days": some})


def advance_roster_revision(tx: Transaction, grid: Grid, since: date = date.min) -> None:
    """Note that it may have changed who is expected on a day and on those after it."""
    statement = sa.update(days).where(days.c.grid_id == grid.id, days.c.day >= since)
    tx.execute(statement.values(roster_revision=days.c.roster_revision + 1))


def obstacles(tx: Transaction, grid: Grid) -> dict[date, str]:
    """Return why the worker last could not close each day that is still open."""
    query = sa.select(days.c.day, days.c.obstacle).where(days.c.grid_id == grid.id, days.c.closed_at.is_(None))
    return dict(tx.execute(query.where(days.c.obstacle.is_not(None))).all())


def set_obstacle(tx: Transaction, grid: Grid, day: date, obstacle: str) -> None:
    tx.execute(sa.update(days).where(on_day(days, grid.id, day)).values(obstacle=obstacle))


def summable_from(tx: Transaction, grid: Grid, day: date) -> int:
    """Return the first revision whose provisional totals can still be summed from the readings."""
    return int(tx.execute(sa.select(days.c.summable_from).where(on_day(days, grid.id, day))).scalar_one())


def set_summable_from(tx: Transaction, grid: Grid, day: date, revision: int) -> None:
    tx.execute(sa.update(days).where(on_day(days, grid.id, day)).values(summable_from=revision))


def between(tx: Transaction, grid: Grid, first: date = date.min, last: date = date.max) -> list[DayState]:
    """Return the days with any data, in order; both ends are included."""
    return [DayState(*row) for row in fetch_rows(tx, _BETWEEN, grid=grid.id, first=first, last=last)]


def among(tx: Transaction, grid: Grid, some: list[date]) -> list[DayState]:
    """Return those of the days that have any data, in order."""
    return [DayState(*row) for row in fetch_rows(tx, _AMONG, grid=grid.id, days=some)]


def open_and_metered(tx: Transaction, grid: Grid, before: date) -> list[date]:
    query = sa.select(days.c.day).where(days.c.grid_id == grid.id, days.c.day < before)
    return list(tx.scalars(query.where(days.c.metered, days.c.closed_at.is_(None)).order_by(days.c.day)))


def metered_before(tx: Transaction, grid: Grid, day: date, limit: int) -> list[date]:
    """Return the latest days before this one that have readings, newest first."""
    return list(tx.scalars(_METERED_BEFORE, {"grid": grid.id, "day": day, "limit": limit}))


def metered_near(tx: Transaction, grid: Grid, day: date, limit: int) -> list[date]:
    """Return the other days that have readings, the nearest first and the earlier of two."""
    found = sorted(tx.scalars(_METERED_AROUND, {"grid": grid.id, "day": day, "limit": limit}))
    return sorted(found, key=lambda other: abs(other - day))[:limit]


def closed_before(tx: Transaction, grid: Grid, day: date, limit: int) -> list[date]:
    """Return the latest closed days before this one, newest first."""
    query = sa.select(days.c.day).where(days.c.grid_id == grid.id, days.c.day < day, days.c.closed_at.is_not(None))
    return list(tx.scalars(query.order_by(days.c.day.desc()).limit(limit)))


def newest(tx: Transaction, grid: Grid) -> date:
    """Return the last day with any data, or `date.min`."""
    return tx.scalar(_NEWEST_FIRST, {"grid": grid.id, "limit": 1}) or date.min
