"""Customers asking for their rate: on a quiet service, and while it takes a big upload."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from statistics import median

import numpy as np

from app.domain.days import ONE_DAY
from app.services.estimates import estimating
from app.services.intake import readings
from benchmarks import data
from benchmarks.bench import Bench
from benchmarks.figures import Figure, against
from benchmarks.load import CONNECTIONS, run_load


def measure(bench: Bench) -> Iterator[Figure]:
    count, yesterday = bench.size(100_000), data.DAY - ONE_DAY
    grid = bench.grid(yesterday, data.DAY)
    readings.store_profiles(bench.db, grid, [data.profiles(count, yesterday)], now=data.NOW)
    estimating.estimate_day(bench.db, grid.id, data.DAY, now=data.NOW)
    file = data.long_csv(bench.size(300_000), bench.folder)
    names = list(map(data.customer, np.random.default_rng(0).permutation(count)))
    plain = cycle(f"/{grid.id}/{name}/{yesterday}" for name in names)
    metered, estimated = (
        cycle([f"/v1/grids/{grid.name}/customers/{name}/rates/{day}" for name in names])
        for day in (yesterday, data.DAY)
    )
    bench.settle()
    with bench.server() as ours, bench.server("uvicorn", "benchmarks.bare:app", "--no-access-log") as bare:
        loads = (bare, plain), (ours, metered), (ours, estimated)
        rounds = [[run_load(*load, bench.key, most_seconds=2) for load in loads] for _ in range(5)]
        with ThreadPoolExecutor(1) as operator:
            upload = operator.submit(ours.upload, grid, file)
            busy = run_load(ours, metered, bench.key, most_seconds=300, until=upload.done)
            upload.result()

    baseline, *speeds = (median(run.per_second for run in runs) for runs in zip(*rounds, strict=True))
    for kind, speed in zip(("provisional", "estimated"), speeds, strict=True):
        work = f"A customer's {kind} rate on {CONNECTIONS} connections: requests a second, in those of a bare route"
        yield Figure(work, speed / baseline, f"{speed:,.0f} against {baseline:,.0f}", least=0.6)
    idle = [time for runs in rounds for time in runs[1].seconds]
    p99 = [float(np.percentile(times, 99)) for times in (busy.seconds, idle)]
    work = f"Its p99 during an upload of {bench.size(300_000):,} x 48, in that when idle"
    yield Figure(work, p99[0] / p99[1], against(*p99), most=10)
    every = [busy, *(run for runs in rounds for run in runs)]
    asked = sum(len(run.seconds) for run in every)
    yield Figure("Errors among those requests", sum(run.errors for run in every), f"of {asked:,}", most=0)
