"""What the measurements share: an embedded database with its usual settings, and real servers on loopback."""

import os
import secrets
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path

import httpx
import sqlalchemy as sa

from app.db.database import Database
from app.domain.grids import Grid
from app.domain.prices import PriceKind
from app.services.administration import grids
from app.services.intake import prices
from benchmarks import data

_PATIENCE_SECONDS = 900


@dataclass(frozen=True)
class Server:
    process: subprocess.Popen[bytes]
    http: httpx.Client

    def upload(self, grid: Grid, file: Path) -> None:
        """Post a file of `data.DAY`, and read the tariffs that come of it."""
        self.post_readings(grid, file)
        self.http.get(f"{day_path(grid)}/tariffs")

    def post_readings(self, grid: Grid, file: Path) -> None:
        with file.open("rb") as source:
            self.http.post(f"/v1/grids/{grid.name}/readings", content=iter(partial(source.read, 2**20), b""))

    def peak_bytes(self) -> int:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024


@dataclass(frozen=True)
class Bench:
    db: Database
    folder: Path
    scale: float
    key: str = field(default_factory=secrets.token_urlsafe)

    def size(self, customers: int) -> int:
        return max(round(customers * self.scale), 10)

    def grid(self, *days: date) -> Grid:
        """Return a new grid with prices for these days; by default for `data.DAY`."""
        grid, _ = grids.put_grid(self.db, f"g{secrets.token_hex(4)}", data.SETTINGS, now=data.NOW)
        posted = dict.fromkeys(days or [data.DAY], data.prices())
        prices.store_prices(self.db, grid, PriceKind.ACTUAL, posted, now=data.NOW)
        return grid

    def settle(self) -> None:
        """Write out what earlier work left in memory, so that the next does not pay for it."""
        with self.db.transaction() as tx:
            tx.execute(sa.text("CHECKPOINT"))
        os.sync()

    def bytes_in(self, *tables: str) -> int:
        """Return the size of some tables, with their indexes."""
        with self.db.snapshot() as tx:
            return sum(tx.execute(sa.select(sa.func.pg_total_relation_size(table))).scalar_one() for table in tables)

    @contextmanager
    def server(self, *command: str) -> Iterator[Server]:
        """Run a Python module that serves on `--port`; by default gridrate's API, with no worker."""
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        settings = {"DATABASE_URL": self.db.conninfo, "ADMIN_KEY": self.key, "REQUESTS_A_MINUTE": "10000000"}
        with (
            (self.folder / f"{port}.log").open("wb") as log,
            subprocess.Popen(
                [sys.executable, "-m", *(command or ("app", "serve", "--no-worker")), "--port", str(port)],
                env=os.environ | {f"GRIDRATE_{name}": value for name, value in settings.items()},
                stderr=log,
            ) as process,
            httpx.Client(
                base_url=f"http://127.0.0.1:{port}",
                headers={"Authorization": f"Bearer {self.key}"},
                timeout=_PATIENCE_SECONDS,
                event_hooks={"response": [httpx.Response.raise_for_status]},
                trust_env=False,
            ) as http,
        ):
            try:
                _wait_until_ready(http)
                yield Server(process, http)
            finally:
                process.terminate()


def day_path(grid: Grid, day: date = data.DAY) -> str:
    return f"/v1/grids/{grid.name}/days/{day}"


def _wait_until_ready(http: httpx.Client) -> None:
    for _ in range(600):
        with suppress(httpx.TransportError):
            http.get("/openapi.json")
            return
        time.sleep(0.1)
    raise TimeoutError("The server did not start.")
