import pytest

from app.services.settlement import auto_closing, judging
from tests.client import DAY, GridClient, ok, refusal
from tests.stored import faults

BEFORE, AFTER = "2025-01-14", "2025-01-16"
HOME, IN_WH = [0.25, 0.75] * 12, [250, 750] * 12
FLAT = [0.2] * 24


@pytest.fixture
def grid(http, db):
    """A grid that holds suspects, with one ordinary day. It must verify at the end."""
    grid = GridClient(http, hold_suspect=True)
    grid.load({"a": HOME, "b": HOME}, BEFORE, prices=FLAT)
    for day in (DAY, AFTER):
        ok(grid.prices(FLAT, day))
    yield grid
    assert faults(db, grid) == []


def suspects(grid, day=DAY):
    return {row["meter"]: row["held"] for row in grid.get(f"/days/{day}/suspects")["items"]}


def accept(grid, day=DAY, **more):
    return grid.post(f"/days/{day}/accept", **more)


def test_a_held_day_is_billed_once_accepted_and_everyone_else_closes(grid):
    report = ok(grid.profiles({"a": IN_WH, "b": HOME}))
    assert (report["suspect_count"], report["suspect"][0]["meter"], report["import_kwh"]) == (1, "a", "12012")
    assert "would not be billed" in grid.get(f"/days/{DAY}/preview")["warnings"][0]
    grid.close()
    assert (grid.billed_kwh(), grid.missing(), grid.profile("a")["import_kwh"]) == ({"b": 12}, {}, IN_WH)
    assert ok(accept(grid, params={"dry_run": True}))["amount"] == "2400"
    assert suspects(grid) == {"a": True}
    assert [ok(accept(grid, json={"meters": ["a"]}))["accepted"] for _ in range(2)] == [1, 0]
    assert (grid.billed_kwh(), suspects(grid)) == ({"a": 12_000, "b": 12}, {})
    assert "not suspect for 'b'" in refusal(accept(grid, json={"meters": ["b"]}), 422)


def test_without_the_setting_a_suspect_is_reported_and_billed(grid):
    ok(grid.change(hold_suspect=False))
    assert "count as sent" in ok(grid.profiles({"a": IN_WH}))["warnings"][0]
    grid.close()
    assert (grid.billed_kwh(), suspects(grid)) == ({"a": 12_000}, {"a": False})
    ok(grid.change(hold_suspect=True))
    assert grid.billed_kwh() == {"a": 12_000}


def test_open_days_follow_the_setting(grid):
    ok(grid.profiles({"a": IN_WH}))
    for hold in (False, True):
        ok(grid.change(hold_suspect=hold))
        assert (suspects(grid), list(grid.assignments())) == ({"a": hold}, [] if hold else ["a"])


@pytest.mark.parametrize("mend", ["replaced", "withdrawn"])
def test_a_suspect_correction_is_not_billed_and_its_mend_restores_the_bill(grid, mend):
    ok(grid.profiles({"a": HOME}))
    grid.close()
    wrong = ok(grid.profiles({"a": IN_WH}))
    assert grid.billed_kwh() == {}
    ok(grid.profiles({"a": HOME}) if mend == "replaced" else grid.post(f"/uploads/{wrong['upload']}/withdraw"))
    assert (grid.billed_kwh(), suspects(grid)) == ({"a": 12}, {})


def test_a_suspect_vouches_for_no_other_day_until_it_is_accepted(grid):
    for day in (DAY, AFTER):
        ok(grid.profiles({"a": IN_WH}, day))
    assert suspects(grid, AFTER) == {"a": True}
    ok(accept(grid))
    assert ok(grid.profiles({"a": IN_WH}, "2025-01-17"))["suspect_count"] == 0


def test_an_acceptance_outlasts_a_small_correction_and_not_a_large_one(grid):
    ok(grid.profiles({"a": IN_WH}))
    ok(accept(grid))
    assert ok(grid.profiles({"a": [300] + [None] * 23}))["suspect_count"] == 0
    assert ok(grid.profiles({"a": [300_000] + [None] * 23}))["suspect_count"] == 1


def test_a_held_day_fills_no_gap_moves_no_cost_curve_and_spares_the_customers_other_meter(http, db):
    grid = GridClient(http, hold_suspect=True, cost_curve={"a": "0.1", "b": 0})
    ok(grid.supplies("b", ("a", None, None)))
    ok(grid.profiles({"a": [1] * 24, "b": [1] * 24}, "2025-01-13"))
    ok(grid.profiles({"a": [1000] * 24, "b": [1] * 24}, BEFORE))
    ok(grid.profiles({"a": [1] * 12 + [None] * 12}))
    assert "50% of the load" in grid.get(f"/days/{BEFORE}/preview")["warnings"][0]
    assert (grid.close(BEFORE)["revenue"], grid.billed_kwh(BEFORE)) == ("2.4", {"a": 24})
    grid.close()
    assert (grid.billed_kwh(), faults(db, grid)) == ({"a": 24}, [])


def test_a_meter_fitted_late_in_the_day_is_cleared_by_its_supply(grid):
    ok(grid.profiles({"new": [None] * 22 + [1, 1]}))
    assert suspects(grid) == {"new": True}
    ok(grid.supplies("new", ("a", f"{DAY}T22:00", None)))
    assert (suspects(grid), grid.assignments()["a"]["energy_kwh"]) == ({}, "2")


def test_a_large_meter_stops_being_suspect_where_nobody_accepts(grid):
    ok(grid.change(hold_suspect=False))
    homes = {"a": HOME, "b": HOME, "mill": IN_WH}
    assert [ok(grid.profiles(homes, f"2025-01-{day}"))["suspect_count"] for day in range(15, 20)] == [1, 1, 1, 0, 0]


def test_suspect_prices_are_warned_of_and_the_worker_waits(grid, db, clock):
    assert "average 200 per kWh, against 0.2" in ok(grid.prices([200] * 24))["warnings"][0]
    ok(grid.profiles({"a": HOME}))
    ok(grid.change(auto_close_days=1))
    auto_closing.close_overdue(db, now=clock())
    assert (grid.billed_kwh(BEFORE), grid.billed_kwh()) == ({"a": 12, "b": 12}, {})


def test_a_run_of_suspect_prices_does_not_vouch_for_itself(grid, db, clock):
    grid.close(BEFORE)
    for day in (DAY, AFTER):
        ok(grid.prices([200] * 24, day))
    grid.load({"a": HOME}, "2025-01-17", prices=[200] * 24)
    ok(grid.change(auto_close_days=1))
    auto_closing.close_overdue(db, now=clock())
    assert grid.billed_kwh("2025-01-17") == {}


def test_a_dry_run_gives_the_usual_total_and_names_ids_that_look_mistyped(grid):
    ok(grid.profiles({"Müller 7": HOME}, BEFORE))
    rows = [{"meter": meter, "import_kwh": IN_WH} for meter in ("a", "b", "muller7")]
    report = ok(grid.post(f"/days/{DAY}/profiles?dry_run=true", json={"profiles": rows}))
    assert (report["import_kwh"], report["usual_import_kwh"], report["new_meters"]) == ("36000", "36", ["muller7"])
    assert report["import_kwh_by_hour"][:2] == [750, 2250]
    assert "'muller7' from 'Müller 7'" in report["warnings"][1]
    assert (report["suspect_count"], suspects(grid)) == (3, {})


def test_a_wrong_unit_is_held_for_longer_than_the_days_that_are_compared(grid, monkeypatch):
    monkeypatch.setattr(judging, "DAYS_COMPARED", 2)
    days = [f"2025-01-{day}" for day in range(15, 20)]
    rows = [f"{meter},{day}T{hour:02}:00Z,{IN_WH[hour]}" for meter in "ab" for day in days for hour in range(24)]
    grid.send("\n".join(["meter,time,kWh", *rows]))
    assert [suspects(grid, day) for day in days] == [{"a": True, "b": True}] * 5


def test_the_short_days_of_a_swap_are_not_suspect(grid):
    early, late = f"{DAY}T01:00", f"{DAY}T23:00"
    ok(grid.supplies("a", ("a", None, early)))
    ok(grid.supplies("new", ("a", late, None)))
    assert ok(grid.profiles({"a": [0.01] + [None] * 23, "new": [None] * 23 + [0.01]}))["suspect"] == []
