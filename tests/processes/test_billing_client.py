import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

from tests.client import GridClient, ok, only_at
from tests.estimating import day_after

SAMPLES = Path(__file__).parents[2] / "docs" / "samples"
# Runs the client unchanged, but has it killed as it writes the line with a given sequence.
CRASHING = """
import os, runpy, signal, sqlite3, sys

def connect(file, connect=sqlite3.connect):
    books = connect(file)
    books.set_trace_callback(lambda sql: "VALUES (1100," in sql and os.kill(os.getpid(), signal.SIGKILL))
    return books

sqlite3.connect = connect
runpy.run_path(sys.argv.pop(1), run_name="__main__")
"""


def test_the_sample_client_has_each_line_once_after_a_crash_in_mid_page(commands, db, tmp_path):
    server, file = commands.use(db).serve("--no-worker"), tmp_path / "books.sqlite"
    grid = GridClient(server.http)
    grid.load({f"{number:04}": only_at(number % 24, 0.1) for number in range(1200)})
    grid.close()
    env = os.environ | {"GRIDRATE_KEY": grid.key("billing"), "NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}

    def run(*how):
        command = [sys.executable, *how, SAMPLES / "billing_client.py", f"{server.http.base_url}{grid.path}", file]
        status = subprocess.run(command, env=env, timeout=120).returncode
        with closing(sqlite3.connect(file)) as books:
            return status, books.execute("SELECT sequence, customer, amount FROM lines").fetchall()

    status, lines = run("-c", CRASHING)
    assert (status, len(lines)) == (-9, 1000)
    ok(grid.profiles({"0007": only_at(9)}))
    assert run() == (0, [(line["sequence"], line["customer"], line["amount"]) for line in grid.ledger()])


def test_the_sample_run_carries_last_months_correction_and_bills_each_line_once(commands, db, tmp_path):
    server, file = commands.use(db).serve("--no-worker"), tmp_path / "books.sqlite"
    grid = GridClient(server.http)
    env = os.environ | {"GRIDRATE_KEY": grid.key("billing"), "NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}
    days = [day_after(offset, "2025-02-01") for offset in range(28 + 31)]

    def settle(some_days):
        for day in some_days:
            grid.load({"a": only_at(10)}, day)
            grid.close(day)

    def run(month):
        command = [sys.executable, SAMPLES / "billing_run.py", f"{server.http.base_url}{grid.path}", file, month]
        return subprocess.run(command, env=env, timeout=120).returncode

    settle(days[3:30])  # from 4 February, when the grid began, to two days into March
    assert (run("2025-02"), run("2025-02"), run("2025-03")) == (0, 1, 1)
    ok(grid.profiles({"a": only_at(10, kwh=5)}, "2025-02-10"))
    settle(days[30:])
    assert run("2025-03") == 0
    with closing(sqlite3.connect(file)) as books:
        items = books.execute("SELECT month, kind, total FROM items").fetchall()
    assert items == [("2025-02", "month", "2.50"), ("2025-03", "month", "3.10"), ("2025-03", "correction", "0.40")]
