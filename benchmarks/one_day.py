"""A day of 100,000 half-hourly meters: uploading it, closing it, and the room that it takes."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

import sqlalchemy as sa

from app.db.database import driver
from benchmarks import data
from benchmarks.bench import Bench, day_path
from benchmarks.figures import Figure, against, seconds

_ROUNDS = 3


def measure(bench: Bench) -> Iterator[Figure]:
    count = bench.size(100_000)
    file, empty = data.long_csv(count, bench.folder), _bytes_stored(bench)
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
    yield Figure("Closing that day, in uploads of it", close / upload, against(close, upload), most=2)
    each = (_bytes_stored(bench) - empty) / _ROUNDS
    work = "Bytes a reading once it is closed, with the ledger and every index"
    yield Figure(work, each / (count * data.INTERVALS), f"{each / 1e6:.1f} MB", most=12)


def _plain_copy(bench: Bench, file: Path) -> None:
    with bench.db.transaction() as tx, driver(tx).cursor() as cursor, file.open("rb") as source:
        cursor.execute("CREATE TABLE plain (customer text, start timestamptz, kwh real, PRIMARY KEY (customer, start))")
        with cursor.copy("COPY plain FROM STDIN (FORMAT CSV, HEADER)") as copy:
            while block := source.read(2**20):
                copy.write(block)
        cursor.execute("DROP TABLE plain")


def _bytes_stored(bench: Bench) -> int:
    with bench.db.snapshot() as tx:
        return int(tx.execute(sa.text("SELECT pg_database_size(current_database())")).scalar_one())
