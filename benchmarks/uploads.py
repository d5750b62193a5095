"""What keeping uploads costs, for 100,000 half-hourly meters: a repeat, a withdrawal, and register readings."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from app.db.tables import metadata
from app.domain.days import ONE_DAY
from app.domain.units import ENERGY_PER_KWH
from benchmarks import data
from benchmarks.bench import Bench, day_path
from benchmarks.figures import Figure, against, seconds

_COUNTED_DAYS = 6


def measure(bench: Bench) -> Iterator[Figure]:
    count = bench.size(100_000)
    readings, file, larger = count * data.INTERVALS, data.long_csv(count, bench.folder), bench.folder / "larger.csv"
    larger.write_bytes(file.read_bytes() + f"another,{data.NOW.isoformat()},1\n".encode())
    with bench.server() as server:
        grid = bench.grid()
        upload = seconds(partial(server.upload, grid, file))
        server.http.post(f"{day_path(grid)}/close")
        before = bench.bytes_in(*metadata.tables)
        again = seconds(partial(server.upload, grid, larger))
        added = (bench.bytes_in(*metadata.tables) - before) / readings
        work = f"Bytes a reading that the same {count:,} x 48 day adds, sent again inside a larger file"
        yield Figure(work, added, f"It takes {against(again, upload)}", most=1.3)

        newest, oldest = server.http.get(f"/v1/grids/{grid.name}/uploads").json()["items"][:2]
        for work, each in (("the first, which changes nothing", oldest), ("the repeat, which unbills all", newest)):
            took = seconds(partial(server.http.post, f"/v1/grids/{grid.name}/uploads/{each['id']}/withdraw"))
            yield Figure(f"Withdrawing {work}, in uploads", took / upload, against(took, upload))

        grid = bench.grid(*(data.DAY + number * ONE_DAY for number in range(_COUNTED_DAYS)))
        took = [seconds(partial(server.upload, grid, each)) for each in _daily_counts(count, bench.folder)][-1]
        kept = bench.bytes_in("register_counts") / _COUNTED_DAYS / readings
        basis = f"{against(took, upload)}; the counts take {kept:.1f} bytes each"
        yield Figure(
            f"The same meters' day as register readings, on day {_COUNTED_DAYS}, in uploads", took / upload, basis
        )


def _daily_counts(count: int, folder: Path) -> Iterator[Path]:
    """Write one day after another as counts, each file without the midnight that ends it."""
    path, level = folder / "counts.csv", np.full((count, 1), 5000 * ENERGY_PER_KWH)
    names = pl.Series(list(map(data.customer, range(count))))
    for day in (data.DAY + number * ONE_DAY for number in range(_COUNTED_DAYS)):
        counts = np.cumsum(np.hstack([level, np.concatenate(list(data.loads(count, day)))]), axis=1)
        level, (rows, slots) = counts[:, -1:], np.indices((count, data.INTERVALS)).reshape(2, -1)
        times = pl.Series([start.isoformat() for start in data.SETTINGS.calendar.starts(day)])
        kwh = counts[:, :-1].ravel() / ENERGY_PER_KWH
        pl.DataFrame({"meter": names[rows], "time": times[slots], "cumulative kWh": kwh}).write_csv(
            path, float_precision=3
        )
        yield path
