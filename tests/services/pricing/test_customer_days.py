"""Reading several days at once gives what reading each does."""

from datetime import date

from app.domain.days import ONE_DAY
from app.services.administration import grids
from app.services.pricing import customer_days
from tests.client import GridClient, ok
from tests.db.costs import cost_of

MARCH = [date(2025, 3, 20) + number * ONE_DAY for number in range(14)]  # Vienna's clocks change on the 30th


def contents(batches):
    return {name: row for batch in batches for name, row in zip(batch.customers, batch.imports.tolist(), strict=True)}


def test_moves_clock_changes_and_held_meters_fall_on_their_own_days(http, db):
    client = GridClient(http, timezone="Europe/Vienna", hold_suspect=True)
    for day in MARCH:
        hours = 23 if day.day == 30 else 24
        ok(client.profiles({"a": [1] * hours, "b": [2] * hours, "c": [3000 if day.day == 26 else 3] * hours}, str(day)))
    ok(client.supplies("a", ("ann", None, "2025-03-22T12:00"), ("bob", "2025-03-22T12:00", None)))
    ok(client.supplies("b", ("bob", None, "2025-03-25"), ("cy", "2025-03-28", None)))
    grid, some = grids.grid_named(db, client.name), [day for day in MARCH if day.day != 28]
    with db.snapshot() as tx:
        together = list(map(contents, customer_days.each_as_metered(tx, grid, some, None)))
        assert together == [contents(customer_days.as_metered(tx, grid, day, None)) for day in some]
    totals = {
        day.day: {name: sum(row) / 1e6 for name, row in each.items()} for day, each in zip(some, together, strict=True)
    }
    assert totals[22] == {"ann": 12, "bob": 60, "c": 72}
    assert totals[26] == {"bob": 24}
    assert totals[30] == {"bob": 23, "cy": 46, "c": 69}


def test_days_with_the_same_supplies_take_no_more_queries_than_one(grid, db):
    for day in MARCH:
        ok(grid.profiles({"a": [1] * 24}, str(day)))
    ok(grid.supplies("a", ("ann", None, None)))
    stored = grids.grid_named(db, grid.name)

    def read(days):
        with db.snapshot() as tx:
            assert all(map(contents, customer_days.each_as_metered(tx, stored, days, None)))

    assert cost_of(db, lambda: read(MARCH))[0] == cost_of(db, lambda: read(MARCH[:1]))[0]
