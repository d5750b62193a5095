"""A day of 1,000 grids of 100 meters beside one of 100,000, through one API process and one worker.

Every grid has 28 days of readings, and eight weeks of forecast and actual prices. Four clients each post a grid's day
as long CSV, close it, and go on to the next. The worker meanwhile estimates the day after, at forecast prices, and runs
its schedule. The time ends when both are done. The small grids are copies of one, and all get the same file.
"""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

import sqlalchemy as sa

from app.db import tables
from app.db.database import Database
from app.domain.days import ONE_DAY
from app.domain.grids import Grid
from app.domain.prices import PriceKind
from app.services.administration import attention
from app.services.estimates import estimating
from app.services.intake import prices
from app.services.settlement import auto_closing
from benchmarks import data
from benchmarks.bench import Bench, Server, day_path
from benchmarks.estimates import with_history
from benchmarks.figures import Figure, against, median_seconds, seconds

_METERS = 100
_CLIENTS = 4
_NEXT_DAY = data.DAY + ONE_DAY


def measure(bench: Bench) -> Iterator[Figure]:
    count = bench.size(1_000)
    large, spare = _ready(bench, count * _METERS), _ready(bench, _METERS)
    [idle_with_few] = median_seconds(partial(_tick, bench.db), rounds=50)
    small = _copies(bench.db, spare, count)
    [idle_with_many] = median_seconds(partial(_tick, bench.db), rounds=50)
    work = f"A tick of the schedule with nothing due: {count + 2:,} grids, in ticks of 2"
    yield Figure(work, idle_with_many / idle_with_few, against(idle_with_many, idle_with_few), most=1.5)

    with bench.server("app", "serve") as server:
        _a_day(bench, server, [spare], _METERS)  # waits for the worker, and has both processes load their code
        one, many = _a_day(bench, server, [large], count * _METERS), _a_day(bench, server, small, _METERS)
    work = f"Upload, estimates and close of {count:,} grids of {_METERS}, in those of one of {count * _METERS:,}"
    basis = f"{against(sum(many), sum(one))}; the clients were done after {against(many[0], one[0])}"
    yield Figure(work, sum(many) / sum(one), basis, most=5)


def _ready(bench: Bench, meters: int) -> Grid:
    """Return a grid that lacks only `data.DAY`'s readings and its estimates, and for which no work waits."""
    grid = bench.grid()
    with_history(bench, grid, meters)
    prices.store_prices(bench.db, grid, PriceKind.FORECAST, {_NEXT_DAY: data.prices()}, now=data.NOW)
    with bench.db.transaction() as tx:  # so that the measured estimates are its first
        tx.execute(sa.text("DELETE FROM procrastinate_jobs; UPDATE grids SET estimates_due_at = NULL"))
    _tick(bench.db)
    return grid


def _tick(db: Database) -> None:
    """Do each of the schedule's chores."""
    for chore in (estimating.schedule_refreshes, auto_closing.close_overdue, attention.refresh_stale, estimating.prune):
        chore(db, now=datetime.now(UTC))


def _copies(db: Database, grid: Grid, count: int) -> list[Grid]:
    """Copy a grid's rows, which is far quicker than uploading them again."""
    grids, numbers = tables.grids, sa.func.generate_series(1, count)
    with db.transaction() as tx:
        columns = [column for column in grids.c if column.name not in ("id", "name")]
        named = sa.select(sa.func.concat(grid.name, "-", numbers), *columns).where(grids.c.id == grid.id)
        added = sa.insert(grids).from_select(["name", *columns], named).returning(grids.c.id, grids.c.name)
        copies = [replace(grid, id=row.id, name=row.name) for row in tx.execute(added)]
        for table in tables.metadata.sorted_tables:
            if "grid_id" in table.c:
                columns = [column for column in table.c if column.name != "grid_id" and not column.identity]
                rows = sa.select(sa.bindparam("copy", type_=sa.Integer), *columns).where(table.c.grid_id == grid.id)
                tx.execute(sa.insert(table).from_select(["grid_id", *columns], rows), [{"copy": c.id} for c in copies])
    with db.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.execute(sa.text("VACUUM ANALYZE"))  # or Postgres would, in the middle of the measurement
    return copies


def _a_day(bench: Bench, server: Server, grids: list[Grid], meters: int) -> tuple[float, float]:
    """Return how long the clients take, and how much longer the worker does."""
    file = data.long_csv(meters, bench.folder)

    def upload_and_close(grid: Grid) -> None:
        server.post_readings(grid, file)
        server.http.post(f"{day_path(grid)}/close")

    bench.settle()
    with ThreadPoolExecutor(_CLIENTS) as clients:
        took = seconds(lambda: list(clients.map(upload_and_close, grids))), seconds(partial(_await_estimates, bench.db))
    for grid in grids:
        [estimate] = server.http.get(f"{day_path(grid, _NEXT_DAY)}/estimates?limit=1").json()["items"]
        assert estimate["basis"] == "history"
    return took


def _await_estimates(db: Database) -> None:
    unfinished = sa.text("""
        SELECT id FROM procrastinate_jobs WHERE status IN ('todo', 'doing') AND task_name = 'refresh_estimates' LIMIT 1
    """)
    while True:
        with db.snapshot() as tx:
            if not tx.scalar(unfinished):
                return
        time.sleep(0.02)
