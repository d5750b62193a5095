from datetime import timedelta

import pytest

from app.db import profiles, supplies
from app.services.administration import grids
from app.services.estimates import estimating
from tests.client import DAY, GridClient, ok, refusal
from tests.stored import execute, faults

BEFORE, AFTER, NOON = "2025-01-14", "2025-01-16", f"{DAY}T12:00"
LOAD = [1] * 12 + [2] * 12
PRICES = [0.1] * 12 + [0.3] * 12
MOVE = (("old", None, NOON), ("new", NOON, None))


@pytest.fixture
def grid(http, db):
    """A grid with three days of prices, which must verify at the end."""
    grid = GridClient(http)
    for day in (BEFORE, DAY, AFTER):
        ok(grid.prices(PRICES, day))
    yield grid
    assert faults(db, grid) == []


def amounts(report):
    return {row["customer"]: row["amount"] for row in report["amounts"]}


def customers(grid):
    return [row["customer"] for row in grid.get("/customers")["items"]]


@pytest.mark.parametrize("told", ["before the readings", "on the open day", "after closing"])
def test_a_move_at_noon_bills_each_half_once(grid, told):
    steps = [lambda: ok(grid.profiles({"m": LOAD})), grid.close]
    steps.insert(
        ["before the readings", "on the open day", "after closing"].index(told), lambda: ok(grid.supplies("m", *MOVE))
    )
    for step in steps:
        step()
    assert (grid.billed_kwh(), grid.rates(), grid.missing()) == (
        {"old": 12, "new": 24},
        {"old": "0.1", "new": "0.3"},
        {},
    )
    assert customers(grid) == ["m"] * (told == "after closing") + ["new", "old"]


def test_a_dry_run_shows_the_differences_that_backdating_then_posts_for_those_customers_alone(grid):
    ok(grid.supplies("m", ("old", None, None)))
    for day in (BEFORE, DAY, AFTER):
        ok(grid.profiles({"m": LOAD, "neighbour": LOAD}, day))
    for day in (BEFORE, DAY):
        grid.close(day)
    lines, dry = grid.ledger(), ok(grid.supplies("m", *MOVE, dry_run=True))
    assert (grid.ledger(), customers(grid)) == (lines, ["neighbour", "old"])
    assert amounts(dry) == {"new": "7.2", "old": "-7.19999988"}  # 36 kWh were billed at 0.23333333
    assert (dry["closed_days"], dry["open_days"]) == ([DAY], [AFTER])
    assert ok(grid.supplies("m", *MOVE)) == dry | {"dry_run": False}
    assert {line["customer"]: line["amount"] for line in grid.ledger(len(lines))} == amounts(dry)
    assert (ok(grid.supplies("m", *MOVE))["unchanged"], len(grid.ledger())) == (1, len(lines) + 2)


def test_going_back_to_the_default_restores_the_bill(grid):
    ok(grid.profiles({"m": LOAD}))
    before = grid.close()
    ok(grid.supplies("m", *MOVE))
    ok(grid.request("DELETE", "/meters/m/supplies"))
    assert (grid.billed_kwh(), grid.tariffs()["revenue"]) == ({"m": 36}, before["revenue"])
    assert grid.get("/meters/m")["supplies"] == [{"customer": "m", "from": None, "until": None}]
    refusal(grid.request("DELETE", "/meters/unheard-of/supplies"), 404)


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("in_bulk", [False, True])
def test_a_customers_meters_add_up_in_whatever_batches_they_come(grid, monkeypatch, closed, in_bulk):
    monkeypatch.setattr(profiles, "_READINGS_IN_A_BATCH", 24)
    monkeypatch.setattr(supplies, "MOST_PROBED", 0 if in_bulk else 10)
    ok(grid.supplies("a-charger", ("home", None, None)))
    ok(grid.supplies("panels", ("home", None, None)))
    if closed:
        grid.close()
    ok(grid.profiles({"a-charger": [3] + [0] * 23, "home": LOAD, "panels": [0] * 12 + [-1] * 12}))
    home = grid.assignments()["home"]
    assert (home["energy_kwh"], home["export_kwh"]) == ("39", "12")
    grid.close()
    assert [(line["kind"], line["energy_kwh"]) for line in grid.ledger()] == [("charge", "39"), ("credit", "12")]
    assert grid.profile("home")["import_kwh"] == [4, *LOAD[1:]]


def test_a_swap_needs_no_fill_and_a_silent_meter_does_not_hold_up_the_others(grid):
    ok(grid.supplies("m1", ("home", None, NOON)))
    ok(grid.supplies("m2", ("home", NOON, None)))
    report = ok(grid.profiles({"m1": [1] * 12 + [None] * 12}))
    assert (report["incomplete"], grid.missing(), grid.rates()) == (0, {"home": ["m2"]}, {"home": "0.1"})
    assert (grid.get(f"/days/{DAY}/preview")["filled"], grid.close()["revenue"]) == ([], "1.2")
    ok(grid.profiles({"m2": [None] * 12 + [2] * 12}))
    assert (grid.billed_kwh(), grid.missing()) == ({"home": 36}, {})


def test_max_kw_holds_for_each_meter_and_not_for_their_sum(grid):
    ok(grid.change(max_kw=3))
    ok(grid.supplies("second", ("home", None, None)))
    ok(grid.profiles({"home": [2] * 24, "second": [2] * 23 + [50]}))
    grid.close()
    assert grid.billed_kwh() == {"home": 96}


def test_an_empty_homes_energy_is_shown_and_billed_to_nobody(grid):
    ok(grid.supplies("m", ("old", None, NOON)))
    ok(grid.supplies("spare"))
    ok(grid.profiles({"m": LOAD, "spare": [0.5] * 23 + [None]}))
    preview = grid.get(f"/days/{DAY}/preview")
    assert (preview["unassigned_kwh"], preview["filled"]) == ("35.5", [])
    grid.close()
    assert (grid.billed_kwh(), customers(grid)) == ({"old": 12}, ["old"])


def test_a_fill_goes_by_the_customers_own_time_on_the_meter(grid):
    ok(grid.supplies("m", ("old", None, BEFORE), ("new", BEFORE, None)))
    ok(grid.profiles({"m": [9] * 24}, "2025-01-08"))
    ok(grid.profiles({"m": [2] * 24}, BEFORE))
    ok(grid.profiles({"m": [1] * 12 + [None] * 12}))
    [fill] = grid.get(f"/days/{DAY}/preview")["filled"]
    assert (fill["customer"], fill["meter"], fill["energy_kwh"]) == ("new", "m", "24")
    grid.close()
    assert grid.billed_kwh() == {"new": 36}


def test_no_straight_line_crosses_a_handover_and_a_share_with_no_reading_is_missing(grid):
    ok(grid.supplies("m", *MOVE))
    ok(grid.supplies("stopped", ("early", None, NOON), ("late", NOON, None)))
    ok(grid.profiles({"m": [9] * 12 + [None] + [1] * 11, "stopped": [1] * 12 + [None] * 12}))
    grid.close()
    assert (grid.billed_kwh(), grid.missing()) == ({"old": 108, "new": 12, "early": 12}, {"late": ["stopped"]})


def test_the_preview_warns_of_a_first_day_that_begins_late_with_no_supply(grid):
    ok(grid.profiles({"known": LOAD}, BEFORE))
    ok(grid.profiles(dict.fromkeys(("known", "m"), [None] * 12 + [2] * 12)))
    [warning] = grid.get(f"/days/{DAY}/preview")["warnings"]
    assert "first day of 'm' begins late" in warning
    ok(grid.supplies("m", ("m", NOON, None)))
    assert grid.get(f"/days/{DAY}/preview")["warnings"] == []


def test_a_customer_sees_only_their_own_time(grid):
    ok(grid.supplies("m", *MOVE))
    ok(grid.profiles({"m": LOAD}, BEFORE))
    for morning in (1, 70):
        ok(grid.profiles({"m": [morning] * 12 + [2] * 12}, exports={"m": [5] * 12 + [None] * 12}))
    key = grid.key("customer", "new")

    def theirs(route, **more):
        return grid.request("GET", f"/customers/new{route}", key=key, **more)

    why, [version] = ok(theirs(f"/rates/{DAY}/why")), ok(theirs(f"/profiles/{DAY}/history"))["versions"]
    assert ok(theirs(f"/profiles?from={BEFORE}&to={AFTER}"))["items"] == [version] == [why["profile"]]
    assert (version["import_kwh"], version["export_kwh"]) == ([0] * 12 + [2] * 12, None)
    assert [flag["intervals"] for flag in why["flags"]] == [list(range(12, 24))]
    for route in (f"/profiles/{BEFORE}", f"/profiles/{BEFORE}/history", f"/rates/{BEFORE}/why"):
        refusal(theirs(route), 404)
    table = theirs(f"/profiles?from={BEFORE}&to={AFTER}", headers={"Accept": "text/csv"}).text.splitlines()
    assert (len(table), table[0], table[13]) == (
        25,
        "customer,start,import_kwh,export_kwh,marks",
        f"new,{NOON}:00Z,2,,",
    )
    assert len(grid.get(f"/meters/m/profiles/{DAY}/history")["versions"]) == 2


def test_nobody_is_expected_before_they_come_or_after_they_leave(grid):
    ok(grid.profiles(dict.fromkeys(("stays", "leaves", "silent"), LOAD), BEFORE))
    ok(grid.profiles({"stays": LOAD, "comes": LOAD}, AFTER))
    ok(grid.supplies("leaves", ("leaves", None, DAY)))
    ok(grid.supplies("comes", ("comes", None, "2025-06-01")))
    ok(grid.supplies("ordered", ("stays", AFTER, None)))
    assert grid.missing() == {"silent": ["silent"], "stays": ["stays"]}
    assert grid.missing(AFTER) == {"silent": ["silent"], "stays": ["ordered"]}
    run = grid.get("/statements", **{"from": DAY, "to": DAY}, limit=1)
    rest = grid.get("/statements", **{"from": DAY, "to": DAY}, cursor=run["next_cursor"])
    assert [row["customer"] for row in run["items"] + rest["items"]] == ["silent", "stays"]
    ok(grid.profiles({"comes": LOAD}, "2025-01-01"))
    assert "comes" in grid.missing()


def test_estimates_cover_who_is_expected_and_go_by_their_own_days(grid, db, clock):
    today = clock.now.date()
    for ago in range(1, 9):
        ok(grid.profiles({"m": [1] * 12 + [0] * 12, "evening": [0] * 12 + [1] * 12}, str(today - timedelta(ago))))
    ok(grid.supplies("m", ("old", None, str(today)), ("new", str(today), None)))
    ok(grid.prices(PRICES, str(today)))
    estimating.estimate_day(db, grids.grid_named(db, grid.name).id, today, now=clock())
    found = {row["customer"]: row["basis"] for row in grid.get(f"/days/{today}/estimates")["items"]}
    assert found == {"evening": "history", "new": "grid"}


def test_provisional_tariffs_from_before_a_move_are_not_summed_by_the_new_supplies(grid):
    revision = ok(grid.profiles({"m": LOAD}))["days"][0]["revision"]
    ok(grid.supplies("m", *MOVE))
    assert "Supplies have changed" in refusal(grid.request("GET", f"/days/{DAY}/tariffs?revision={revision}"), 404)


@pytest.mark.parametrize(
    ("spans", "words"),
    [
        ([("a", None, AFTER), ("b", DAY, None)], "supplies[1]: it overlaps supplies[0]"),
        ([("a", AFTER, DAY)], "supplies[0]: until (2025-01-15T00:00+01:00) is not after"),
        ([("a", DAY, DAY)], "is not after"),
        ([("a", None, DAY), ("b", f"{DAY}T12:20", None)], "supplies[1]: '2025-01-15T12:20' lies inside"),
        ([("a", f"{DAY}T12:00+05:30", None)], "Give 2025-01-15T07:00+01:00 or 2025-01-15T08:00+01:00"),
        ([("a", "2025-03-30T02:00", None)], "the clock skips it"),
        ([("a", "2025-10-26T02:00", None)], "Give 2025-10-26T02:00+02:00 or 2025-10-26T02:00+01:00"),
        ([("a", "1/15/2025", None)], "is not a day or a time"),
        ([("a", "9999-12-31", None)], "is not a day or a time"),
    ],
)
def test_an_impossible_timeline_is_refused_by_its_row(http, spans, words):
    grid = GridClient(http, timezone="Europe/Vienna")
    assert words in refusal(grid.supplies("m", *spans), 422)
    assert grid.get("/meters")["items"] == customers(grid) == []


def test_a_handover_in_the_repeated_hour_goes_by_its_offset(http):
    grid, day = GridClient(http, timezone="Europe/Vienna"), "2025-10-26"
    ok(grid.supplies("m", ("old", None, f"{day}T02:00+01:00"), ("new", f"{day}T02:00+01:00", None)))
    grid.load({"m": [1] * 25}, day, prices=[0.1] * 25)
    grid.close(day)
    assert grid.billed_kwh(day) == {"old": 3, "new": 22}


def test_the_list_of_meters_is_a_table_that_can_be_sent_back(grid):
    table = "Our meters\r\n\r\nUntil;Meter;Customer;From;Note\r\n"
    table += f"15.1.2025 9:00;m;old;;left\r\n;m;new;{NOON};\r\n;spare;;;\r\n"
    assert ok(grid.post("/supplies", content=table))["changed"] == 2
    for day in (BEFORE, AFTER):
        ok(grid.post(f"/days/{day}/profiles", json={"profiles": [{"meter": "m", "import_kwh": LOAD}]}))
    listed = grid.request("GET", "/meters", headers={"Accept": "text/csv"}).text
    assert listed.splitlines() == [
        "meter,customer,from,until,first_day,last_day",
        f"m,old,,{DAY}T09:00:00Z,{BEFORE},{AFTER}",
        f"m,new,{NOON}:00Z,,{BEFORE},{AFTER}",
        "spare,,,,,",
    ]
    assert ok(grid.post("/supplies", content=listed))["unchanged"] == 2


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (f"m,b,{DAY},", "Line 4: it overlaps Line 3"),
        ("n,b,soon,", "Line 4: 'soon' is not a day"),
        (",b,,", "Line 4: The meter id '' is empty"),
        ("n,b", "Line 4: it has 2 cells"),
        ("4.10207E+12,b,,", "Line 4: a spreadsheet has rounded"),
    ],
)
def test_a_table_with_one_bad_row_stores_nothing(grid, rows, words):
    table = f"meter,customer,from,until\ngood,g,,\nm,a,,\n{rows}\n"
    assert words in refusal(grid.post("/supplies", content=table), 422)
    assert grid.get("/meters")["items"] == []


@pytest.mark.parametrize(
    ("tampering", "words"),
    [
        ("UPDATE supplies SET ends_at = ends_at + '1 hour' WHERE customer = 'old'", "overlap"),
        ("DELETE FROM supplies WHERE customer = 'new'", "12 kWh billed and 0 unassigned do not make the 36"),
        ("UPDATE supplies SET customer = 'old'", "bills 'new'"),
        ("DELETE FROM meters", "first day"),
    ],
)
def test_verify_finds_changed_supplies(http, db, tampering, words):
    grid = GridClient(http)
    ok(grid.supplies("m", *MOVE))
    grid.load({"m": LOAD})
    grid.close()
    execute(db, tampering)
    assert words in " ".join(faults(db, grid))
