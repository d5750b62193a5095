import json
from datetime import UTC, datetime

import pytest
import sqlalchemy as sa

from app.services.administration import attention
from app.services.settlement import auto_closing
from tests.client import DAY, GridClient, ok, only_at
from tests.stored import execute

BEFORE, TOMORROW = "2025-01-14", "2025-01-17"
HOME = [0.25, 0.75] * 12


@pytest.fixture
def grid(http, clock):
    """A grid with nothing to attend to, on the day after `DAY`."""
    clock.now = datetime(2025, 1, 16, 12, tzinfo=UTC)
    grid = GridClient(http)
    for day in (BEFORE, DAY):
        grid.load({"a": HOME, "b": HOME}, day)
    grid.close(BEFORE)
    ok(grid.prices(day=TOMORROW, kind="forecast"))
    assert items(grid) == {}
    return grid


def items(grid):
    return {(item["kind"], item["day"]): item["count"] for item in grid.get("/attention")["items"]}


def withdraw_the_last_upload(grid):
    return grid.post(f"/uploads/{grid.get('/uploads')['items'][0]['id']}/withdraw")


def bill_at_a_forecast(grid):
    ok(grid.prices(day="2025-01-13", kind="forecast"))
    ok(grid.profiles({"a": HOME, "b": HOME}, "2025-01-13"))
    grid.close("2025-01-13")


def outgrow_the_tariffs(grid):
    ok(grid.change(max_tariffs=1))
    ok(grid.profiles({"a": only_at(0, kwh=12)}, BEFORE))


@pytest.mark.parametrize(
    ("item", "count", "fault", "mend"),
    [
        (("no_prices", TOMORROW), 1, withdraw_the_last_upload, lambda grid: grid.prices(day=TOMORROW)),
        (
            ("no_prices", "2025-01-16"),
            1,
            lambda grid: grid.profiles({"a": HOME}, "2025-01-16"),
            lambda grid: grid.prices(day="2025-01-16"),
        ),
        (("prices_changed", BEFORE), 1, lambda grid: grid.prices([0.3] * 24, BEFORE), lambda g: g.resettle(BEFORE)),
        (("prices_changed", BEFORE), 1, lambda grid: grid.prices([0.3] * 24, BEFORE), withdraw_the_last_upload),
        (
            ("billed_at_forecast", "2025-01-13"),
            1,
            bill_at_a_forecast,
            lambda grid: (grid.prices(day="2025-01-13"), grid.resettle("2025-01-13")),
        ),
        (
            ("missing", DAY),
            2,
            lambda grid: grid.profiles({"c": HOME, "d": HOME}, BEFORE),
            lambda grid: (grid.profiles({"c": HOME}), grid.supplies("d", ("d", None, DAY))),
        ),
        (("suspect", DAY), 1, lambda grid: grid.profiles({"a": [900] * 24}), lambda g: g.post(f"/days/{DAY}/accept")),
        (
            ("unassigned", DAY),
            1,
            lambda grid: grid.supplies("a", ("a", None, f"{DAY}T12:00")),
            lambda grid: grid.supplies("a", ("a", None, None)),
        ),
        (("too_many_tariffs", BEFORE), 2, outgrow_the_tariffs, lambda grid: grid.resettle(BEFORE)),
    ],
    ids=lambda value: value[0] if isinstance(value, tuple) else "",
)
def test_an_item_appears_and_goes_when_it_is_mended(grid, item, count, fault, mend):
    fault(grid)
    assert items(grid) == {item: count}
    mend(grid)
    assert items(grid) == {}


def test_time_alone_makes_a_day_overdue(grid, clock):
    clock.now = datetime(2025, 1, 23, tzinfo=UTC)
    assert set(items(grid)) == {("overdue", DAY), ("no_prices", "2025-01-24"), ("missing", TOMORROW)}


def test_a_day_that_the_worker_cannot_close_says_why(grid, db, clock):
    ok(grid.change(auto_close_days=0))
    execute(db, f"UPDATE profiles SET imports = '\\x0100' WHERE day = '{DAY}'")
    auto_closing.close_overdue(db, now=clock())
    [item] = grid.get("/attention")["items"]
    assert (item["kind"], item["day"], "gridrate verify" in item["detail"]) == ("cannot_close", DAY, True)


def test_a_new_item_is_announced_once_and_counted_in_the_metrics(grid, http, db, clock):
    ok(grid.post("/webhooks", json={"url": "http://127.0.0.1:9/", "events": ["attention.needed"]}))
    for price in (0.3, 0.4):
        ok(grid.prices([price] * 24, BEFORE))
        attention.refresh_stale(db, now=clock())
    with db.snapshot() as tx:
        [body] = tx.scalars(
            sa.text("SELECT args ->> 'body' FROM procrastinate_jobs WHERE task_name = 'deliver_webhook'")
        )
    assert [(item["kind"], item["day"]) for item in json.loads(body)["data"]["items"]] == [("prices_changed", BEFORE)]
    assert f'gridrate_attention{{grid="{grid.name}",kind="prices_changed"}} 1.0' in http.get("/metrics").text


def test_a_write_has_only_the_days_that_it_touches_counted_again(grid, monkeypatch):
    counted, real = [], attention.attendance
    monkeypatch.setattr(attention, "attendance", lambda tx, grid, day: counted.append(str(day)) or real(tx, grid, day))
    ok(grid.profiles({"new": HOME}))
    ok(grid.supplies("a", ("a", None, TOMORROW)))
    items(grid)
    items(grid)
    assert counted == [DAY, TOMORROW]


def test_the_list_pages_and_billing_may_read_it(grid, clock):
    clock.now = datetime(2025, 1, 23, tzinfo=UTC)
    first = ok(grid.request("GET", "/attention?limit=2", key=grid.key("billing")))
    rest = grid.get("/attention", cursor=first["next_cursor"])
    assert [item["kind"] for item in first["items"] + rest["items"]] == ["no_prices", "overdue", "missing"]


def test_a_day_whose_only_upload_was_withdrawn_needs_no_attention(grid, clock):
    mistake = ok(grid.profiles({"a": HOME, "b": HOME}, "2025-01-16"))
    grid.withdraw(mistake)
    clock.now = datetime(2025, 1, 17, 12, tzinfo=UTC)
    assert items(grid) == {("no_prices", "2025-01-18"): 1}
