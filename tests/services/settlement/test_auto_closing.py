from datetime import UTC, datetime, timedelta

import pytest

from app.db import grids
from app.services.settlement import auto_closing
from tests.client import DAY, GridClient, ok, only_at
from tests.stored import execute

ONE = {"a": only_at(10)}
HOMES = {f"c{number}": [1] * 24 for number in range(100)}
CURVE = {"a": "0.002", "b": "0.05"}


def closed_days(grid):
    return [day["day"] for day in grid.get("/days")["items"] if day["closed_at"]]


@pytest.mark.parametrize(
    ("now", "closed"),
    [(datetime(2025, 1, 17, 22, 59, tzinfo=UTC), []), (datetime(2025, 1, 17, 23, tzinfo=UTC), [DAY])],
)
def test_a_day_closes_by_itself_that_many_local_days_after_it_ends(http, db, now, closed):
    grid, manual = GridClient(http, timezone="Europe/Vienna", auto_close_days=2), GridClient(http)
    ok(grid.profiles(ONE, "2025-01-10"))  # no prices
    ok(grid.prices(day="2025-01-11"))  # no readings
    for each in (grid, manual):
        each.load(ONE)
    assert auto_closing.close_overdue(db, now=now) == []
    assert (closed_days(grid), closed_days(manual)) == (closed, [])


def test_a_damaged_day_stops_no_other_day_or_grid(http, db, clock):
    both = [GridClient(http, auto_close_days=1) for _ in range(2)]
    for grid in both:
        grid.load(ONE, "2025-01-14")
        grid.load({"a": [1] * 12 + [None] * 12})
    execute(db, "UPDATE profiles SET imports = '\\x0100' WHERE day = '2025-01-14'")
    assert len(auto_closing.close_overdue(db, now=clock())) == 2
    assert list(map(closed_days, both)) == [[DAY], [DAY]]


def test_a_grid_whose_writer_is_stuck_stops_no_other(http, db, clock, monkeypatch):
    monkeypatch.setattr(auto_closing, "LONGEST_WAIT", timedelta(milliseconds=50))
    stuck, other = sorted((GridClient(http, auto_close_days=1) for _ in range(2)), key=lambda grid: grid.name)
    for grid in (stuck, other):
        grid.load(ONE)
    with db.transaction() as tx:
        grids.lock(tx, stuck.name)
        auto_closing.close_overdue(db, now=clock())
    assert (closed_days(stuck), closed_days(other)) == ([], [DAY])


@pytest.mark.parametrize(
    ("sent", "share"),
    [
        ({"c0": [1] * 24}, "99%"),
        (dict.fromkeys(HOMES, [1] + [None] * 23), "100%"),
        (dict(list(HOMES.items())[11:]), "11%"),
    ],
    ids=["one meter", "one hour", "just over a tenth"],
)
def test_a_cost_curve_day_waits_while_much_of_its_load_is_missing(http, db, clock, sent, share):
    grid = GridClient(http, cost_curve=CURVE, auto_close_days=1)
    ok(grid.profiles(HOMES, "2025-01-13"))
    for day in ("2025-01-14", DAY):
        ok(grid.profiles(sent, day))
    auto_closing.close_overdue(db, now=clock())
    assert closed_days(grid) == ["2025-01-13"]
    assert f"usually carry {share} of the load" in grid.get(f"/days/{DAY}/preview")["warnings"][0]
    ok(grid.profiles(HOMES))
    auto_closing.close_overdue(db, now=clock())
    assert grid.get("/statement", **{"from": DAY, "to": DAY})["total"] == "600.00"


@pytest.mark.parametrize(
    ("sent", "actual_prices"),
    [(dict(list(HOMES.items())[10:]), False), (dict.fromkeys(HOMES, [0.1] * 24), False), (ONE, True)],
    ids=["a tenth is missing", "a quiet day", "actual prices"],
)
def test_other_days_do_not_wait(http, db, clock, sent, actual_prices):
    grid = GridClient(http, cost_curve=CURVE, auto_close_days=1)
    ok(grid.profiles(HOMES, "2025-01-14"))
    ok(grid.profiles(sent))
    if actual_prices:
        ok(grid.prices())
    assert grid.get(f"/days/{DAY}/preview")["warnings"] == []
    auto_closing.close_overdue(db, now=clock())
    assert DAY in closed_days(grid)
