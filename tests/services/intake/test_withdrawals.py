"""Every upload is a record, and without it the grid holds what the others give."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from app.db import profiles, sent_parts
from app.db.tables import metadata
from tests.client import DAY, RAMP, GridClient, ok, only_at, refusal
from tests.stored import execute, faults

NEXT = "2025-01-16"
ONES, TWOS = [1] * 24, [2] * 24


def remove(grid, meter, first=DAY, last=DAY, **params):
    return grid.request("DELETE", f"/meters/{meter}/readings", params={"from": first, "to": last, **params})


def test_the_list_names_each_upload_newest_first(grid, clock):
    key = ok(grid.post("/keys", json={"role": "operator"}))
    prices = ok(grid.prices())
    file = f"customer,start,kwh\na,{DAY}T23:00Z,1\na,{NEXT}T00:00Z,1\n"
    readings = ok(grid.post("/readings", files={"file": ("jan.csv", file)}, key=key["key"]))
    grid.withdraw(prices)
    page = grid.get("/uploads", limit=1)
    now = clock().isoformat().replace("+00:00", "Z")
    assert page["items"] == [
        {"id": readings["upload"], "kind": "readings", "received_at": now, "key": key["id"], "name": "jan.csv"}
        | {"first_day": DAY, "last_day": NEXT, "withdrawn_at": None, "meter": None}
    ]
    [older] = grid.get("/uploads", cursor=page["next_cursor"])["items"]
    assert (older["id"], older["kind"], older["withdrawn_at"]) == (prices["upload"], "prices", now)


def test_withdrawing_from_a_closed_day_posts_what_its_dry_run_showed_once(grid, db):
    grid.load({"a": only_at(10), "b": only_at(20)})
    wrong = ok(grid.profiles({"a": only_at(10, 1000), "typo": only_at(20, 3)}))
    grid.close()
    lines, dry = grid.ledger(), grid.withdraw(wrong, dry_run=True)
    assert [(each["customer"], each["amount"]) for each in dry["amounts"]] == [("a", "-99.9"), ("typo", "-0.6")]
    assert (grid.ledger(), grid.get("/uploads")["items"][0]["withdrawn_at"]) == (lines, None)
    assert grid.withdraw(wrong) == dry | {"dry_run": False}
    assert grid.withdraw(wrong)["amounts"] == []
    assert (grid.billed_kwh(DAY), faults(db, grid)) == ({"a": 1, "b": 1}, [])
    history = grid.get(f"/meters/typo/profiles/{DAY}/history")["versions"]
    assert [(sum(each["import_kwh"]), each["superseded_in"] is None) for each in history] == [(3, False)]


def test_a_dry_run_of_json_shows_the_money_and_stores_nothing(grid):
    grid.load({"a": only_at(10)})
    grid.close()
    before = grid.ledger(), grid.get("/uploads"), grid.get(f"/days/{DAY}/prices/history")
    body = {"profiles": [{"customer": "a", "import_kwh": only_at(10, 3)}]}
    report = ok(grid.post(f"/days/{DAY}/profiles?dry_run=true", json=body))
    assert (report["upload"], report["amount"], report["amounts"][0]["import_kwh"]) == (None, "0.2", "2")
    body = {"kind": "actual", "unit": "EUR/kWh", "values": ONES}
    report = ok(grid.request("PUT", f"/days/{DAY}/prices?dry_run=true", json=body))
    assert (report["upload"], report["days"][0]["outcome"]) == (None, "changed")
    assert (grid.ledger(), grid.get("/uploads"), grid.get(f"/days/{DAY}/prices/history")) == before


def test_an_upload_vouches_for_just_the_intervals_that_it_repeated(grid):
    first = ok(grid.profiles({"a": ONES, "b": ONES}, exports={"a": TWOS}))
    ok(grid.profiles({"a": [1] * 6 + [None] * 18, "c": ONES}))
    grid.withdraw(first)
    assert (grid.metered("a"), grid.metered("a", field="export_kwh")) == ([1] * 6 + [None] * 18, None)
    assert [each["meter"] for each in grid.get("/meters")["items"]] == ["a", "c"]


def test_a_retry_is_the_same_upload_unless_it_changes_something_or_the_first_is_withdrawn(grid):
    first = ok(grid.profiles({"a": ONES, "b": TWOS}))
    assert ok(grid.profiles({"b": TWOS, "a": ONES}))["upload"] == first["upload"]
    ok(grid.profiles({"a": TWOS}))
    reverted = ok(grid.profiles({"a": ONES, "b": TWOS}))
    grid.withdraw(reverted)
    grid.withdraw(first)
    again = ok(grid.profiles({"a": ONES, "b": TWOS}))
    assert first["upload"] < reverted["upload"] < again["upload"]
    assert ok(grid.prices())["upload"] == ok(grid.prices())["upload"]
    assert len(grid.get("/uploads")["items"]) == 5


def test_withdrawn_prices_give_way_unless_another_upload_repeated_them(grid, db):
    ok(grid.profiles({"a": only_at(10)}))
    forecast, actual = ok(grid.prices(ONES, kind="forecast")), ok(grid.prices(RAMP))
    rows = [f"{day}T{hour:02}:00Z,{price}" for day in (DAY, NEXT) for hour, price in enumerate(RAMP)]
    file = ok(grid.post("/prices?kind=actual", content="\n".join(["start,price [EUR/kWh]", *rows])))
    for upload, rates in ((actual, {"a": "0.1"}), (file, {"a": "1"})):
        grid.withdraw(upload)
        assert grid.rates() == rates
    assert "No prices are left" in grid.withdraw(forecast)["warnings"][0]
    ok(grid.prices(TWOS))
    history = grid.get(f"/days/{DAY}/prices/history")["versions"]
    assert [(each["version"], each["withdrawn"]) for each in history] == [(1, True), (2, False), (1, True)]
    assert (grid.rates(), faults(db, grid)) == ({"a": "2"}, [])


def test_a_closed_day_keeps_withdrawn_prices_until_it_is_resettled(grid, db):
    grid.load({"a": only_at(10)})
    wrong = ok(grid.prices(TWOS))
    grid.close()
    assert "resettle" in grid.withdraw(wrong)["warnings"][0]
    assert (grid.rates(), faults(db, grid)) == ({"a": "2"}, [])
    grid.resettle()
    assert grid.rates() == {"a": "0.1"}


def test_a_removal_takes_back_what_came_before_it_and_can_be_withdrawn(grid, db):
    for day in (DAY, NEXT):
        grid.load({"a": ONES, "b": ONES}, day)
    grid.close()
    assert ok(remove(grid, "a", dry_run=True))["amounts"][0]["import_kwh"] == "-24"
    removal = ok(remove(grid, "a"))
    assert ok(remove(grid, "a"))["upload"] == removal["upload"]
    assert (grid.billed_kwh(DAY), grid.metered("a", NEXT)) == ({"b": 24}, ONES)
    ok(grid.profiles({"a": [2] * 6 + [None] * 18}))
    assert grid.metered("a") == [2] * 6 + [None] * 18
    grid.withdraw(removal)
    assert (grid.metered("a"), faults(db, grid)) == ([2] * 6 + [1] * 18, [])


def test_what_is_unknown_or_another_grids_cannot_be_taken_back(grid, http):
    theirs = ok(GridClient(http).profiles({"a": ONES}))
    refusal(grid.post(f"/uploads/{theirs['upload']}/withdraw"), 404)
    refusal(remove(grid, "a"), 404)
    refusal(remove(grid, "a", NEXT, DAY), 422)
    assert grid.get("/uploads")["items"] == []


def test_verify_finds_a_day_that_its_standing_uploads_do_not_give(grid, db):
    grid.load({"a": ONES})
    wrong = ok(grid.profiles({"a": TWOS}))
    execute(db, f"UPDATE upload_log SET withdrawn_at = now() WHERE id = {wrong['upload']}")
    assert faults(db, grid) == [f"{DAY}: the readings of 'a' are not what its standing uploads give."]


def test_removing_a_grid_leaves_nothing_of_its_uploads(grid, db):
    grid.send(f"customer,time,cumulative kWh\na,{DAY}T00:00Z,5\na,{DAY}T01:00Z,6\n")
    ok(grid.profiles({"b": ONES}))
    grid.send(f"customer,start,kwh,quality\nb,{DAY}T01:00Z,5,estimated\n")
    tables = [metadata.tables[name] for name in ("upload_log", "sent_parts", "sent_readings", "register_counts")]
    for filled in (True, False):
        with db.snapshot() as tx:
            assert [bool(tx.execute(table.select()).all()) for table in tables] == [filled] * len(tables)
        grid.request("DELETE", "", params={"confirm": grid.name})


def any_file(rng):
    """Write a file of some kind for a few meters and a stretch of three days. Values often repeat."""
    start, kind = datetime(2025, 1, 15, tzinfo=UTC), rng.choice(["plain", "signed", "estimated", "counts", "nem12"])
    meters = rng.choice(list("abcde"), rng.integers(1, 4), replace=False)
    first, kwh = int(rng.choice([0, 0, 10, 24, 40])), int(rng.integers(1, 3))
    hours = [hour for hour in range(first, first + rng.choice([6, 24, 32])) if hour % 24 not in range(9, 9 + kwh**2)]
    if kind == "nem12":
        flags = f"{rng.choice(['A', 'A', 'E'])},,,2025012{rng.integers(3)}000000"
        channels = rng.choice(["E1", "E2", "B1"], rng.integers(1, 4), replace=False)
        day = f"300,2025011{5 + first // 24},{f'{kwh},' * 48}{flags}"
        return "\n".join(f"200,{meter},E1E2B1,1,{each},N,M,kWh,30,\n{day}" for meter in meters for each in channels)
    header = "customer,time,cumulative kWh,quality" if kind == "counts" else "customer,start,kwh,quality"
    values = {"signed": lambda hour: kwh - hour % 4, "counts": lambda hour: 1000 + hour * 2 + kwh % 2 * (hour % 2)}
    quality = "estimated" if kind == "estimated" or (kind == "signed" and rng.random() < 0.3) else "actual"
    rows = [
        f"{meter},{(start + timedelta(hours=hour)).isoformat()},{values.get(kind, lambda _: kwh)(hour)},{quality}"
        for meter in meters
        for hour in hours
    ]
    return "\n".join([header, *rows])


@pytest.mark.parametrize("seed", range(6))
def test_after_any_withdrawals_a_grid_equals_a_new_one_that_got_only_the_uploads_that_stand(
    http, db, monkeypatch, seed
):
    monkeypatch.setattr(profiles, "_READINGS_IN_A_BATCH", 4 * 24)
    monkeypatch.setattr(sent_parts, "METERS_IN_A_ROW", 2)
    rng, grid, standing = np.random.default_rng(seed), GridClient(http), {}
    days = [f"2025-01-{day}" for day in range(14, 18)]
    for _ in range(24):
        meters = [each["meter"] for each in grid.get("/meters")["items"]]
        action = rng.choice(["send", "withdraw", "remove"], p=[0.65, 0.25, 0.1]) if meters else "send"
        if action == "withdraw":
            grid.withdraw({"upload": (chosen := rng.choice(list(standing)))})
            del standing[chosen]
            continue
        write = any_file(rng) if action == "send" else (rng.choice(meters), *sorted(rng.choice(days, 2)))
        standing.setdefault((grid.send(write) if action == "send" else ok(remove(grid, *write)))["upload"], write)

    fresh = GridClient(http)
    for write in standing.values():
        fresh.send(write) if isinstance(write, str) else remove(fresh, *write)
    for field in ("import_kwh", "export_kwh", "marks"):
        found, expected = ({(m, d): each.metered(m, d, field) for m in "abcde" for d in days} for each in (grid, fresh))
        assert found == expected
    assert faults(db, grid) == faults(db, fresh) == []
