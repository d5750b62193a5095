"""The estimate job for one day, beside only reading the history that it goes by. Its prices are a forecast."""

from collections.abc import Iterator

import numpy as np

from app.db import profiles
from app.domain.days import ONE_DAY
from app.domain.forecasting.price_errors import RECORD_DAYS
from app.domain.grids import Grid
from app.domain.prices import PriceKind
from app.services.estimates import estimating
from app.services.intake import prices, readings
from benchmarks import data
from benchmarks.bench import Bench
from benchmarks.figures import Figure, against, median_seconds

_DAYS = 28
_PAST = [data.DAY - ago * ONE_DAY for ago in range(_DAYS, 0, -1)]


def measure(bench: Bench) -> Iterator[Figure]:
    count, grid = bench.size(100_000), bench.grid(data.DAY + ONE_DAY)
    with_history(bench, grid, count)

    def only_read() -> None:
        with bench.db.snapshot() as tx:
            for day in _PAST:
                for _ in profiles.in_batches(tx, grid, day):
                    pass

    bench.settle()
    ours, reading = median_seconds(
        lambda: estimating.estimate_day(bench.db, grid.id, data.DAY, now=data.NOW), only_read, rounds=3
    )
    work = f"Estimates for {count:,} customers with {_DAYS} days of history, in reads of that history into arrays"
    yield Figure(work, ours / reading, against(ours, reading), most=3)


def with_history(bench: Bench, grid: Grid, count: int) -> None:
    """Give a grid all that an estimate goes by: readings, and forecast and actual prices, before `data.DAY`."""
    chance, on_record = np.random.default_rng(0), [data.DAY - ago * ONE_DAY for ago in range(RECORD_DAYS, 0, -1)]
    forecasts = {
        day: data.prices() + chance.integers(-(10**6), 10**6, data.INTERVALS) for day in [*on_record, data.DAY]
    }
    prices.store_prices(bench.db, grid, PriceKind.FORECAST, forecasts, now=data.NOW)
    prices.store_prices(bench.db, grid, PriceKind.ACTUAL, dict.fromkeys(on_record, data.prices()), now=data.NOW)
    for day in _PAST:
        readings.store_profiles(bench.db, grid, [data.profiles(count, day)], now=data.NOW)
