"""A day of 100,000 half-hourly meters: uploading it, closing it, and the room that it takes."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

from app.db.database import driver
from benchmarks import data
from benchmarks.bench import Bench, day_path
from benchmarks.figures import Figure, against, seconds

_ROUNDS = 3
_TABLES = (
    ["profiles", "sent_parts", "sent_readings", "upload_log"],
    ["assignments", "ledger", "tariffs", "tariff_sets", "prices"],
    ["customers", "meters"],
)


def measure(bench: Bench) -> Iterator[Figure]:
    count = bench.size(100_000)
    file = data.long_csv(count, bench.folder)
    rounds = []
    with bench.server() as server:
        for _ in range(_ROUNDS):
            grid, timings = bench.grid(), []
            for step in (
                partial(_plain_copy, bench, file),
                partial(server.upload, grid, file),
                partial(server.http.post, f"{day_path(grid)}/close"),
            ):
                bench.settle()
                timings.append(seconds(step))
            rounds.append(timings)
    copy, upload, close = map(median, zip(*rounds, strict=True))
    work = f"{count:,} x 48 long CSV, from POST to tariffs read: times as fast as a plain `COPY`"
    yield Figure(work, copy / upload, against(upload, copy), least=5)
    yield Figure("Closing that day: times as fast as that `COPY`", copy / close, against(close, copy), least=8)
    metered, billed, once = (bench.bytes_in(*names) / (_ROUNDS * count) for names in _TABLES)
    work = "Bytes a reading in that closed day, with its figures, ledger and indexes"
    basis = f"{metered / data.INTERVALS:.1f} are the readings' own; a customer also takes {once:.0f} bytes, once"
    yield Figure(work, (metered + billed) / data.INTERVALS, basis, most=13)


def _plain_copy(bench: Bench, file: Path) -> None:
    with bench.db.transaction() as tx, driver(tx).cursor() as cursor, file.open("rb") as source:
        cursor.execute("CREATE TABLE plain (customer text, start timestamptz, kwh real, PRIMARY KEY (customer, start))")
        with cursor.copy("COPY plain FROM STDIN (FORMAT CSV, HEADER)") as copy:
            while block := source.read(2**20):
                copy.write(block)
        cursor.execute("DROP TABLE plain")
