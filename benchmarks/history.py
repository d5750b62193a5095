"""Whether a year of closed days slows today. The young grid has a database of its own, so it shares no index."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial

import sqlalchemy as sa
from psycopg.conninfo import make_conninfo

from app.db.database import Database
from app.db.migrate import migrate
from app.domain.days import ONE_DAY
from app.domain.grids import Grid
from app.services.intake import readings
from app.services.settlement.closing import close
from benchmarks import data
from benchmarks.a_million import late_meter
from benchmarks.bench import Bench, Server, day_path
from benchmarks.figures import Figure, against, median_seconds


def measure(bench: Bench) -> Iterator[Figure]:
    count = bench.size(5_000)
    with bench.db.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.execute(sa.text("CREATE DATABASE young"))
    with closing(Database(make_conninfo(bench.db.conninfo, dbname="young"))) as young, ExitStack() as servers:
        migrate(young)
        works = []
        for each, days in (bench, 365), (replace(bench, db=young), 1):
            grid = _with_history(each, count, days)
            works.append(_todays_work(servers.enter_context(each.server()), grid, each, count))
        bench.settle()
        for name in works[0]:
            old, new = median_seconds(works[0][name], works[1][name], rounds=25)
            yield Figure(f"After a year of {count:,} customers, against a day: {name}", old / new, against(old, new))


def _with_history(bench: Bench, count: int, days: int) -> Grid:
    past = [data.DAY - ago * ONE_DAY for ago in range(days, 0, -1)]
    grid = bench.grid(*past, data.DAY)
    for day in past:
        readings.store_profiles(bench.db, grid, [data.profiles(count, day)], now=data.NOW)
        close(bench.db, grid, day, now=data.NOW)
    return grid


def _todays_work(server: Server, grid: Grid, bench: Bench, count: int) -> dict[str, Callable[[], object]]:
    file, path = data.long_csv(count, bench.folder).read_bytes(), f"/v1/grids/{grid.name}"
    today = data.profiles(count, data.DAY)

    def read_today() -> None:
        server.http.get(f"{day_path(grid)}/tariffs")
        server.http.get(f"{path}/customers/{data.customer(7)}/rates/{data.DAY}")

    def attend() -> None:
        late_meter(server, grid)
        server.http.get(f"{path}/attention")

    # Other readings than the file's, so that each dry run of it has every profile to replace.
    readings.store_profiles(bench.db, grid, [replace(today, imports=today.imports[::-1])], now=data.NOW)
    return {
        "a whole day's upload": partial(server.http.post, f"{path}/readings?dry_run=true", content=file),
        "one late meter": partial(late_meter, server, grid),
        "reading the tariffs and a rate": read_today,
        "one late meter, and then the list of what needs attention": attend,
    }
