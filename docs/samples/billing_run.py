"""Bill a month into SQLite, with the corrections to earlier months since the last run.

GRIDRATE_KEY=gr_... python billing_run.py http://127.0.0.1:8000/v1/grids/demo books.sqlite 2025-02
"""

import os
import sqlite3
import sys
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

import httpx

ONE_DAY = timedelta(days=1)


def bill(grid: httpx.Client, books: sqlite3.Connection, first: date) -> None:
    """Store the month's totals and the corrections, all or none. Months are billed in order, each once."""
    books.execute("CREATE TABLE IF NOT EXISTS runs (first PRIMARY KEY, last, through, edition)")
    books.execute("CREATE TABLE IF NOT EXISTS items (month, customer, kind, total TEXT, missing_days)")
    start, billed_to, since = books.execute("SELECT min(first), max(last), max(through) FROM runs").fetchone()
    if billed_to and billed_to != str(first - ONE_DAY):
        sys.exit(f"The books are billed up to {billed_to}. Bill the month that follows.")
    last = (first + 31 * ONE_DAY).replace(day=1) - ONE_DAY
    rows = {"month": list(totals(grid, {"from": first, "to": last}))}
    if not rows["month"]:
        sys.exit("The month has no customers.")
    run = rows["month"][0]
    # A grid may begin in mid-month. The days before its first have no prices, and so can never be closed.
    began = [stored["day"] for stored in grid.get("days", params={"limit": 1}).raise_for_status().json()["items"]]
    if still_open := [day for day in run["open_days"] if day >= min(began, default="")]:
        sys.exit(f"Close these days first: {' '.join(still_open)}")
    if billed_to:
        # Only the days that were billed before: this month may have had lines by then, which `after` would hide.
        earlier = totals(grid, {"from": start, "to": billed_to, "after": since, "through": run["through"]})
        rows["correction"] = [row for row in earlier if float(row["total"])]
    with books:
        books.execute("INSERT INTO runs VALUES (?, ?, ?, ?)", (str(first), str(last), run["through"], run["edition"]))
        for kind, its_rows in rows.items():
            for row in its_rows:
                item = f"{first:%Y-%m}", row["customer"], kind, row["total"], " ".join(row["missing_days"])
                books.execute("INSERT INTO items VALUES (?, ?, ?, ?, ?)", item)


def totals(grid: httpx.Client, query: dict[str, Any]) -> Iterator[Any]:
    """Yield every row of one run. The cursor holds later pages to the first one's `through` and `edition`."""
    while True:
        page = grid.get("statements", params=query).raise_for_status().json()
        yield from page["items"]
        if not page["next_cursor"]:
            return
        query = query | {"cursor": page["next_cursor"]}


if __name__ == "__main__":
    url, file, month = sys.argv[1:]
    key = {"Authorization": f"Bearer {os.environ['GRIDRATE_KEY']}"}
    with httpx.Client(base_url=url, headers=key, timeout=600) as client:
        bill(client, sqlite3.connect(file), date.fromisoformat(f"{month}-01"))
