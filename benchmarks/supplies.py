"""A grid whose every meter has a declared supply, against one that has none."""

from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np

from app.domain.grids import Grid
from app.domain.supplies import Supply
from app.services.meters import supplies
from benchmarks import data
from benchmarks.bench import Bench, Server, day_path
from benchmarks.figures import Figure, against, seconds

_ROUNDS = 3
_LATE_METERS = 15


def measure(bench: Bench) -> Iterator[Figure]:
    count = bench.size(100_000)
    file = data.long_csv(count, bench.folder)
    rounds = []
    with bench.server() as server:
        for _ in range(_ROUNDS):
            for grid in (bench.grid(), _with_supplies(bench, count)):
                bench.settle()
                upload = seconds(partial(server.upload, grid, file))
                late = median(seconds(partial(_send_late, server, grid, number)) for number in range(_LATE_METERS))
                bench.settle()
                rounds.append((upload, late, seconds(partial(server.http.post, f"{day_path(grid)}/close"))))
    without, declared = np.median(rounds[::2], axis=0), np.median(rounds[1::2], axis=0)
    for work, ours, plain in zip(("Uploading", "One late meter in", "Closing"), declared, without, strict=True):
        what = f"{work} a day of {count:,} meters that all have supplies, against none"
        yield Figure(what, ours / plain, against(ours, plain), most=2 if "late" in work else 1.3)


def _with_supplies(bench: Bench, count: int) -> Grid:
    """Return a grid whose customers' ids are in another order than their meters'."""
    grid, customers = bench.grid(), np.random.default_rng(1).permutation(count).tolist()
    wanted = {data.customer(meter): {"": Supply(f"payer-{customer:07}")} for meter, customer in enumerate(customers)}
    supplies.replace_supplies(bench.db, grid, wanted, now=data.NOW)
    return grid


def _send_late(server: Server, grid: Grid, number: int) -> None:
    profile = {"meter": data.customer(number % 10), "import_kwh": [number + 1] + [0.5] * (data.INTERVALS - 1)}
    server.http.post(f"{day_path(grid)}/profiles", json={"profiles": [profile]})
