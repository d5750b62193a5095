"""Grids and their settings."""

from datetime import UTC, date, datetime, timedelta
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from app.db.database import Transaction
from app.db.tables import GRID, grids
from app.domain.days import ONE_DAY, Calendar, Midnights, merged, overruled, zone_named
from app.domain.errors import NotFound, quoted
from app.domain.grids import PLAIN_SETTINGS, Grid, GridSettings
from app.domain.holidays import Holidays
from app.domain.prices import CostCurve

_PLAIN = tuple(setting.name for setting in PLAIN_SETTINGS)
GRIDS = sa.select(
    *grids.c["id", "name", "midnights", "timezone", "interval_minutes", "currency", "rho", "cost_a", "cost_b"],
    *grids.c["max_watts", "holiday_country", "holiday_subdivision", "holiday_days"],
    *grids.c[_PLAIN],
)
_BY_NAME = GRIDS.where(grids.c.name == sa.bindparam("name"))
_BY_ID = GRIDS.where(grids.c.id == GRID)

AT_ONCE = datetime.fromtimestamp(0, UTC)  # when a chore is due that a write calls for: see `app.db.schedule`
_LOCK = (
    sa.update(grids)
    .where(grids.c.name == sa.bindparam("grid"))
    .values(writes=grids.c.writes + 1, closing_due_at=AT_ONCE, attention_due_at=AT_ONCE, pruning_due_at=AT_ONCE)
    .returning(*GRIDS.selected_columns)
)


def named(tx: Transaction, name: str) -> Grid | None:
    row = tx.execute(_BY_NAME, {"name": name}).one_or_none()
    return grid_of(row) if row else None


def with_id(tx: Transaction, grid_id: int) -> Grid:
    return grid_of(tx.execute(_BY_ID, {"grid": grid_id}).one())


def lock(tx: Transaction, name: str, wait: timedelta | None = None) -> Grid:
    """Wait for the grid's other writers, make its chores due, and return it as it now stands. No reader waits."""
    if wait:
        tx.execute(sa.select(sa.func.set_config("lock_timeout", f"{wait.total_seconds()}s", True)))
    row = tx.execute(_LOCK, {"grid": name}).one_or_none()
    if row is None:
        raise NotFound(f"The grid {quoted(name)} was removed during this request.")
    return grid_of(row)


def every(tx: Transaction) -> list[Grid]:
    return [grid_of(row) for row in tx.execute(GRIDS.order_by(grids.c.name.collate("C")))]


def add_if_new(tx: Transaction, name: str, settings: GridSettings) -> bool:
    statement = insert(grids).values(name=name, **_columns(settings)).on_conflict_do_nothing().returning(grids.c.id)
    return tx.scalar(statement) is not None


def update(tx: Transaction, grid: Grid) -> None:
    tx.execute(sa.update(grids).where(grids.c.id == grid.id).values(_columns(grid.settings)))


def _columns(settings: GridSettings) -> dict[str, object]:
    curve = settings.cost_curve
    return {
        "timezone": settings.calendar.zone.key,
        "interval_minutes": settings.calendar.interval_minutes,
        "currency": settings.currency,
        "rho": settings.rho,
        "cost_a": curve.a if curve else None,
        "cost_b": curve.b if curve else None,
        "max_watts": settings.max_watts,
        "holiday_country": settings.holidays.country,
        "holiday_subdivision": settings.holidays.subdivision,
        "holiday_days": sorted(settings.holidays.days),
        **settings.plain_values(),
    }


def grid_of(row: Any) -> Grid:
    """Read a row of `GRIDS`."""
    grid_id, name, midnights, *columns = row
    timezone, minutes, currency, rho, a, b, max_watts, country, subdivision, closures, *plain = columns
    settings = GridSettings(
        calendar=Calendar(zone_named(timezone), minutes),
        currency=currency,
        rho=rho,
        cost_curve=None if a is None else CostCurve(a, b),
        max_watts=max_watts,
        holidays=Holidays(country, subdivision, frozenset(closures)),
        **dict(zip(_PLAIN, plain, strict=True)),
    )
    kept = (run for run in _runs(midnights) if overruled(run, settings.calendar.zone))
    return Grid(grid_id, name, settings, tuple(kept))


def keep_bounds(tx: Transaction, grid: Grid, days: list[date]) -> None:
    """Record when days start and end, so that no change to their zone's rules can move them."""
    known = _runs(tx.execute(sa.select(grids.c.midnights).where(grids.c.id == grid.id)).scalar_one())
    runs = merged([*known, *(grid.calendar.midnight(edge) for day in days for edge in (day, day + ONE_DAY))])
    stored = [[str(run.first), str(run.last), run.utc_offset] for run in runs]
    tx.execute(sa.update(grids).where(grids.c.id == grid.id).values(midnights=stored))


def _runs(stored: list[Any]) -> list[Midnights]:
    return [Midnights(date.fromisoformat(first), date.fromisoformat(last), offset) for first, last, offset in stored]
