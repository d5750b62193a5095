"""The estimate job for one day, beside only reading the history that it goes by."""

from collections.abc import Iterator

from app.db import profiles
from app.domain.days import ONE_DAY
from app.services.estimates import estimating
from app.services.intake import readings
from benchmarks import data
from benchmarks.bench import Bench
from benchmarks.figures import Figure, against, median_seconds

_DAYS = 28


def measure(bench: Bench) -> Iterator[Figure]:
    count, past = bench.size(100_000), [data.DAY - ago * ONE_DAY for ago in range(_DAYS, 0, -1)]
    grid = bench.grid()
    for day in past:
        readings.store_profiles(bench.db, grid, [data.profiles(count, day)], now=data.NOW)

    def only_read() -> None:
        with bench.db.snapshot() as tx:
            for day in past:
                for _ in profiles.in_batches(tx, grid, day):
                    pass

    bench.settle()
    ours, reading = median_seconds(
        lambda: estimating.estimate_day(bench.db, grid.id, data.DAY, now=data.NOW), only_read, rounds=3
    )
    work = f"Estimates for {count:,} customers with {_DAYS} days of history, in reads of that history into arrays"
    yield Figure(work, ours / reading, against(ours, reading), most=3)
