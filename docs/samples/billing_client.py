"""Copy a grid's ledger into SQLite, each line once, however often this is killed.

GRIDRATE_KEY=gr_... python billing_client.py http://127.0.0.1:8000/v1/grids/demo books.sqlite
"""

import os
import sqlite3
import sys
import time
from typing import Any

import httpx

PAGE = 1000


def follow(grid: httpx.Client, books: sqlite3.Connection) -> None:
    """Return once the books have caught up. The lines are their own bookmark, so no crash can part the two."""
    # An amount stays text: as a float it would no longer be exact.
    books.execute("CREATE TABLE IF NOT EXISTS lines (sequence INTEGER PRIMARY KEY, customer, day, kind, amount TEXT)")
    while lines := fetch(grid, after=books.execute("SELECT coalesce(max(sequence), 0) FROM lines").fetchone()[0]):
        with books:
            books.executemany("INSERT INTO lines VALUES (:sequence, :customer, :day, :kind, :amount)", lines)


def fetch(grid: httpx.Client, after: int) -> Any:
    while (answer := grid.get("ledger", params={"after": after, "limit": PAGE})).status_code in (429, 503):
        time.sleep(int(answer.headers.get("retry-after", 5)))
    return answer.raise_for_status().json()["items"]


if __name__ == "__main__":
    url, file = sys.argv[1:]
    with httpx.Client(base_url=url, headers={"Authorization": f"Bearer {os.environ['GRIDRATE_KEY']}"}) as client:
        follow(client, sqlite3.connect(file))
