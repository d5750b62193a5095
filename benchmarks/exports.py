"""The long lists as CSV over HTTP, against Postgres's own `COPY TO` of the same rows.

The baseline is psql, reading to nowhere. It is given the cheapest query that we know for the rows, and leaves numbers
in the whole units that are stored. For a billing run it only sums the ledger: it does not look for what is lacking.
"""

import subprocess
from collections.abc import Iterator
from datetime import date
from functools import partial

import numpy as np

from app.db.postgres_programs import installed_programs
from app.domain.days import ONE_DAY
from app.domain.grids import Grid
from app.domain.profiles import MISSING
from app.services.intake import readings
from app.services.settlement.closing import close
from benchmarks import data
from benchmarks.bench import Bench, Server
from benchmarks.figures import Figure, against, median_seconds

_ROUNDS = 5
_MONTH = [data.DAY - ago * ONE_DAY for ago in reversed(range(31))]
_ABSENT, _WITH_A_GAP = 0.005, 0.02  # of the meters, on each day of the month

_LEDGER = """
    SELECT sequence, customer, day, kind, channel, amount, 'EUR', energy, interval_amount, rate, tariff, revision,
        cause, posted_at, additions
    FROM ledger WHERE grid_id = {grid} ORDER BY sequence"""
_ASSIGNMENTS = """
    WITH bands AS MATERIALIZED (
        SELECT array_agg(mci_low ORDER BY mci_low) AS lows, array_agg(id ORDER BY mci_low) AS ids,
            array_agg(rate ORDER BY mci_low) AS rates
        FROM tariffs WHERE grid_id = {grid} AND revision = (SELECT max(revision) FROM tariffs WHERE grid_id = {grid}))
    SELECT customer, (SELECT ids FROM bands)[width_bucket(mci, (SELECT lows FROM bands))], mci,
        (SELECT rates FROM bands)[width_bucket(mci, (SELECT lows FROM bands))], energy, export_energy, export_rate, 1
    FROM assignments WHERE grid_id = {grid} AND day = '{last}' ORDER BY customer"""
_RUN = """
    SELECT sum(energy) FILTER (WHERE channel = 'import'), sum(energy) FILTER (WHERE channel = 'export'),
        sum(amount) FILTER (WHERE channel = 'import'), sum(amount) FILTER (WHERE channel = 'export'),
        customer, 'EUR', sum(interval_amount),
        sum(additions) FILTER (WHERE channel = 'import'), sum(additions) FILTER (WHERE channel = 'export')
    FROM ledger WHERE grid_id = {grid} AND day BETWEEN '{first}' AND '{last}' GROUP BY customer ORDER BY customer"""


def measure(bench: Bench) -> Iterator[Figure]:
    many, fewer = bench.size(100_000), bench.size(10_000)
    day, month = _closed(bench, many, [data.DAY]), _closed(bench, fewer, _MONTH, flawed=True)
    _psql(bench, "VACUUM ANALYZE")  # so that the baseline is planned as well as it can be
    bench.settle()
    of_day, of_month = (f"statements?from={first}&to={data.DAY}" for first in (data.DAY, _MONTH[0]))
    with bench.server() as server:
        for work, grid, route, query, first in (
            (f"The ledger of {many:,} customers' day", day, "ledger", _LEDGER, data.DAY),
            ("Their assignments", day, f"days/{data.DAY}/assignments", _ASSIGNMENTS, data.DAY),
            ("Their billing run", day, of_day, _RUN, data.DAY),
            (f"A month's billing run of {fewer:,} customers, with gaps and absences", month, of_month, _RUN, _MONTH[0]),
        ):
            copy = f"COPY ({query.format(grid=grid.id, first=first, last=data.DAY)}) TO STDOUT (FORMAT CSV, HEADER)"
            download = partial(_download, server, f"/v1/grids/{grid.name}/{route}")
            if download() != _psql(bench, copy, keep=True).count(b"\n"):
                raise RuntimeError(f"The baseline has other rows than {route}.")
            ours, plain, connecting = median_seconds(
                download, partial(_psql, bench, copy), partial(_psql, bench, "SELECT"), rounds=_ROUNDS
            )
            plain -= connecting
            yield Figure(f"{work} as CSV, in `COPY TO`s of the same rows", ours / plain, against(ours, plain), most=3)
        run = f"/v1/grids/{month.name}/{of_month}"
        cursor = server.http.get(f"{run}&limit=1").json()["next_cursor"]
        pages = median_seconds(
            *(partial(server.http.get, url) for url in (run, f"{run}&cursor={cursor}")), rounds=_ROUNDS
        )
        yield Figure("The first JSON page of that month's run, in later pages", pages[0] / pages[1], against(*pages))


def _closed(bench: Bench, count: int, days: list[date], *, flawed: bool = False) -> Grid:
    grid, random = bench.grid(*days), np.random.default_rng(1)
    for day in days:
        profiles = data.profiles(count, day)
        if flawed:
            profiles.imports[random.random(count) < _WITH_A_GAP, 10:13] = MISSING
            profiles = profiles.take(random.random(count) >= _ABSENT)
        readings.store_profiles(bench.db, grid, [profiles], now=data.NOW)
        close(bench.db, grid, day, now=data.NOW)
    return grid


def _download(server: Server, url: str) -> int:
    """Read a list as CSV, and return how many lines it has."""
    with server.http.stream("GET", url, headers={"Accept": "text/csv"}) as answer:
        return sum(chunk.count(b"\n") for chunk in answer.iter_raw())


def _psql(bench: Bench, statement: str, *, keep: bool = False) -> bytes:
    command = [str(installed_programs() / "psql"), "--no-psqlrc", "--dbname", bench.db.conninfo, "--command", statement]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE if keep else subprocess.DEVNULL).stdout
