import io

import pytest
import sqlalchemy as sa

from app.db.tables import metadata
from app.services.access import keys
from app.services.administration import grids
from app.services.analysis import runs
from app.services.estimates import estimating
from app.services.intake import held_files, upload_jobs
from app.services.meters import moves
from app.services.paging import Window
from tests.client import DAY, GridClient, ok, refusal
from tests.stored import execute, faults

BEFORE, NOON = "2025-01-14", f"{DAY}T12:00"
MOVE = (("old", None, NOON), ("new", NOON, None))


@pytest.fixture
def lived_in(http, db, clock):
    """A grid with something in most tables. The old tenant's readings are all 7 or 8."""
    grid = GridClient(http)
    ok(grid.supplies("m", *MOVE))
    grid.load({"m": [7] * 24, "neighbour": [1] * 24}, BEFORE)
    for morning in (7, 8):
        grid.load({"m": [morning] * 11 + [None] + [2] * 11 + [None], "neighbour": [1] * 24})
    stored = grids.grid_named(db, grid.name)
    estimating.estimate_day(db, stored.id, stored.calendar.day_of(clock().replace(2025, 1, 15)), now=clock())
    for day in (BEFORE, DAY):
        grid.close(day)
    asked = ok(grid.post("/analyses", json={"kind": "subsidies", "from": BEFORE, "to": DAY}))
    runs.run(db, stored.id, asked["analysis"], clock=clock)
    grid.analysis, grid.old_key = asked["analysis"], grid.key("customer", "old")
    return grid


def erase(grid, customer="old"):
    return grid.request("DELETE", f"/customers/{customer}")


def rows_by_table(db):
    with db.snapshot() as tx:
        return {
            table.name: tx.scalar(sa.select(sa.func.count()).select_from(table)) for table in metadata.sorted_tables
        }


def test_erasure_takes_their_hours_from_every_version_and_leaves_all_money(lived_in, db):
    grid, lines = lived_in, lived_in.ledger()
    for _ in range(2):
        ok(erase(grid))
    versions = grid.get(f"/meters/m/profiles/{DAY}/history")["versions"]
    assert [version["import_kwh"] for version in versions] == [[None] * 12 + [2] * 11 + [None]] * 2
    assert grid.get(f"/meters/m/profiles/{DAY}")["import_kwh"] == [None] * 12 + [2] * 12
    for route in (f"/meters/m/profiles/{BEFORE}/history", f"/customers/old/profiles/{DAY}/history"):
        refusal(grid.request("GET", route), 404)
    refusal(grid.request("GET", "", key=grid.old_key), 401)
    for route in (f"/days/{DAY}/estimates", f"/analyses/{grid.analysis}/customers"):
        assert {row["customer"] for row in grid.get(route)["items"]} == {"new", "neighbour"}
    assert (grid.ledger(), grid.missing(BEFORE), grid.get("/meters/m")["first_day"]) == (lines, {}, DAY)
    assert faults(db, grid) == []


def test_an_erased_customers_statement_and_row_stay_as_they_were(lived_in):
    def billed():
        days = {"from": BEFORE, "to": DAY}
        return [lived_in.get(route, **days) for route in ("/customers/old/statement", "/statement", "/statements")]

    before = billed()
    assert before[0]["filled_kwh"] == "7"  # 11:00, as on the day before
    for _ in range(2):
        ok(erase(lived_in))
        assert billed() == before


def test_no_job_or_waiting_file_keeps_an_erased_reading(grid, db, clock):
    def reported(content):
        answer = grid.post("/readings", content=content, headers={"Prefer": "respond-async"})
        upload_jobs.store(db, stored.id, ok(answer)["job"], clock=clock)
        return lambda: grid.http.get(answer.headers["location"]).text

    def file(day, last="7.25"):
        return "customer,start,kwh\n" + "".join(
            f"m,{day}T{hour:02}:00Z,{kwh}\n" for hour, kwh in enumerate([7.25] * 23 + [last])
        )

    stored = grids.grid_named(db, grid.name)
    ok(grid.supplies("m", ("old", None, f"{DAY}T00:00"), ("new", f"{DAY}T00:00", None)))
    ok(grid.prices(day=BEFORE))
    theirs, refused, the_next_tenants = map(reported, [file(BEFORE), file(BEFORE, "7250000"), file(DAY)])
    (key,) = keys.list_keys(db, None, Window())
    held_files.hold(db, stored, key, "day.csv", io.BytesIO(file(BEFORE).encode()), now=clock())
    grid.close(BEFORE)
    assert ["7.25" in job() for job in (theirs, refused, the_next_tenants)] == [True] * 3
    ok(erase(grid))
    assert ["7.25" in job() for job in (theirs, refused, the_next_tenants)] == [False, False, True]
    assert ('"new":1' in theirs(), rows_by_table(db)["waiting_file_parts"]) == (True, 0)


def test_nothing_that_follows_changes_what_an_erased_customer_was_billed(lived_in, db):
    grid, lines = lived_in, len(lived_in.ledger())
    ok(erase(grid))
    report = ok(grid.profiles({"m": [9] * 12 + [3] * 12}))
    assert "erased" in " ".join(report["warnings"])
    assert grid.get(f"/meters/m/profiles/{DAY}")["import_kwh"] == [None] * 12 + [3] * 12
    assert ok(grid.profiles({"m": [9] * 24}, BEFORE))["new"] == 0
    ok(grid.supplies("m", ("newer", NOON, None)))
    ok(grid.supplies("m", MOVE[0], ("newest", NOON, None)))
    assert faults(db, grid) == []
    for day in (BEFORE, DAY):
        ok(grid.prices([0.5] * 24, day))
        grid.resettle(day)
    assert "old" not in {line["customer"] for line in grid.ledger(lines)}
    assert (grid.billed_kwh(), faults(db, grid)) == ({"old": 11 * 8 + 7, "newest": 36, "neighbour": 24}, [])


def test_an_erased_customers_time_cannot_be_given_away_nor_other_time_to_them(lived_in):
    ok(erase(lived_in))
    assert "erased supply of 'old'" in refusal(lived_in.supplies("m", ("new", None, None)), 422)
    assert "erased supply of 'old'" in refusal(lived_in.request("DELETE", "/meters/m/supplies"), 409)
    assert "was erased" in refusal(lived_in.supplies("neighbour", ("old", None, None)), 409)
    ok(lived_in.supplies("neighbour", ("neighbour", None, "2025-02-01"), ("old", "2025-02-01", None)))


def test_a_swap_leaves_an_erased_supply_with_its_meter(lived_in, db, clock):
    ok(erase(lived_in))
    stored = grids.grid_named(db, lived_in.name)
    wanted = moves.swap(db, stored, "m", stored.calendar.start(clock().replace(2025, 1, 15).date()), "next")
    assert [supply.customer for supply in wanted["next"].values()] == ["new"]


def test_no_suspect_quotes_an_erased_reading(grid):
    ok(grid.supplies("m", *MOVE))
    grid.load({"m": [999.9] + [1] * 23})
    grid.close()
    assert "999.9" in str(grid.get(f"/days/{DAY}/suspects"))
    ok(erase(grid))
    assert grid.get(f"/days/{DAY}/suspects")["items"] == []


def test_only_a_former_customer_whose_days_are_closed_can_be_erased(grid):
    grid.load({"a": [1] * 24})
    assert "still supplies" in refusal(erase(grid, "a"), 409)
    ok(grid.supplies("a", ("a", None, "2030-01-01")))
    assert "still supplies" in refusal(erase(grid, "a"), 409)
    ok(grid.supplies("a", ("a", None, NOON)))
    assert f"Close {DAY} first" in refusal(erase(grid, "a"), 409)
    refusal(erase(grid, "nobody"), 404)


def test_a_customer_whose_readings_are_held_cannot_be_erased_unbilled(http):
    grid = GridClient(http, hold_suspect=True)
    ok(grid.supplies("m", *MOVE))
    grid.load({"m": [1] * 23 + [999.9]})
    grid.close()
    assert f"held on {DAY}" in refusal(erase(grid), 409)
    ok(grid.profiles({"m": [1] * 24}))
    ok(erase(grid))
    assert grid.billed_kwh() == {"old": 12, "new": 12}


@pytest.mark.parametrize("closed", [False, True])
def test_erasure_reaches_readings_that_were_all_taken_back(grid, db, closed):
    grid.load({"old": [7] * 24})
    if closed:
        grid.close()
    removal = ok(grid.request("DELETE", "/meters/old/readings", params={"from": DAY, "to": DAY}))
    for _ in range(2):
        ok(erase(grid))
    grid.withdraw(removal)
    refusal(grid.request("GET", f"/meters/old/profiles/{DAY}/history"), 404)
    assert (grid.billed_kwh(), faults(db, grid)) == ({}, [])


@pytest.mark.parametrize("at_ten", ["", -1], ids=["a fill", "a signed meter's only export"])
def test_what_only_the_erased_hours_caused_goes_with_them(grid, db, at_ten):
    ok(grid.supplies("m", *MOVE))
    ok(grid.prices())
    for hours in (range(12), range(12, 24)):
        rows = [f"m,{DAY}T{hour:02}:00Z,{at_ten if hour == 10 else 1}" for hour in hours]
        grid.send("\n".join(["meter,time,kWh", *rows]))
    grid.close()
    lines = grid.ledger()
    ok(erase(grid))
    assert (grid.ledger(), faults(db, grid)) == (lines, [])


def test_a_removed_grid_leaves_no_row_and_takes_none_of_another(http, db, request):
    other = GridClient(http)
    other.load({"a": [1] * 24})
    other.close()
    before = rows_by_table(db)
    grid = request.getfixturevalue("lived_in")
    assert "nothing was removed" in refusal(grid.request("DELETE", "?confirm=yes"), 422)
    ok(grid.request("DELETE", f"?confirm={grid.name}"))
    refusal(grid.request("GET", ""), 404)
    assert (rows_by_table(db), faults(db, other)) == (before, [])


def test_claiming_to_remove_a_grid_does_not_unlock_a_living_ones_ledger(lived_in, db):
    for statement in ("DELETE FROM ledger", "UPDATE ledger SET amount = 0", "TRUNCATE ledger"):
        with pytest.raises(sa.exc.IntegrityError, match="append-only"):
            execute(db, f"SET LOCAL gridrate.removing_a_grid = 'on'; {statement}")
