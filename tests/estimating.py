"""A grid with a short history, and the estimate job run in the test's own process."""

from datetime import date, timedelta

import sqlalchemy as sa

from app.services.administration import grids
from app.services.estimates import estimating
from tests.client import DAY, ok, only_at

HABITS = {"cook": only_at(18), "owl": only_at(2)}


def day_after(days, day=DAY):
    return (date.fromisoformat(day) + timedelta(days)).isoformat()


def with_history(grid, loads=HABITS, days=3, before=DAY):
    for ago in range(days, 0, -1):
        ok(grid.profiles(loads, day_after(-ago, before)))
    return grid


def refresh(db, grid, clock):
    estimating.refresh(db, grids.grid_named(db, grid.name).id, clock=clock)


def estimate(db, grid, clock, day=DAY):
    estimating.estimate_day(db, grids.grid_named(db, grid.name).id, date.fromisoformat(day), now=clock())


def estimated(grid, field="mci", day=DAY, **params):
    """Return one field of everyone's estimate; nothing if the day has none."""
    answer = grid.request("GET", f"/days/{day}/estimates", params=params)
    return {} if answer.status_code == 404 else {item["customer"]: item[field] for item in ok(answer)["items"]}


def sql(db, statement):
    """Run a statement, and return the first column of any rows."""
    with db.transaction() as tx:
        result = tx.execute(sa.text(statement))
        return result.scalars().all() if result.returns_rows else None
