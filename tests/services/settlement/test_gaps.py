import pytest

from tests.client import GridClient, ok
from tests.stored import execute, faults

WEDNESDAY = "2025-01-15"
LONG_GAP = [1] * 10 + [None] * 3 + [1] * 11


def billed(grid, load, day=WEDNESDAY, exports=None):
    grid.load({"a": load}, day, exports={"a": exports}, prices=[0.1] * len(load))
    grid.close(day)
    return grid.profile("a", day)


def test_two_hours_are_bridged_by_a_straight_line_and_the_days_ends_by_a_level_one(http):
    grid = GridClient(http, interval_minutes=30)
    profile = billed(grid, [None, 1, None, None, None, None, 6] + [2] * 40 + [None])
    assert profile["import_kwh"] == [1, 1, 2, 3, 4, 5, 6] + [2] * 41
    assert profile["marks"] == {"import_filled": [0, 2, 3, 4, 5, 47]}


@pytest.mark.parametrize(
    ("history", "expected"),
    [
        ({"2025-01-08": 4, "2025-01-01": 6, "2025-01-14": 9}, 5),
        ({"2025-01-14": 7, "2025-01-13": 9, "2025-01-12": 2}, 8),
        ({"2025-01-12": 2}, 2),
        ({"2024-12-11": 9, "2025-01-22": 9}, 1),
    ],
    ids=["the same weekday", "other working days", "any day", "only too old or later: the day's own mean"],
)
def test_a_longer_gap_comes_from_the_most_alike_days(grid, history, expected):
    for day, kwh in history.items():
        ok(grid.profiles({"a": [kwh] * 24, "neighbour": [50] * 24}, day))
    assert billed(grid, LONG_GAP)["import_kwh"] == [1] * 10 + [expected] * 3 + [1] * 11


@pytest.mark.parametrize(
    ("holiday", "expected"), [(WEDNESDAY, 2), ("2025-01-08", 6)], ids=["is filled from Sundays", "fills no working day"]
)
def test_a_holiday_counts_as_a_sunday(grid, holiday, expected):
    ok(grid.change(holidays={"days": [holiday]}))
    for day, kwh in {"2025-01-12": 2, "2025-01-11": 3, "2025-01-08": 4, "2025-01-01": 6}.items():
        ok(grid.profiles({"a": [kwh] * 24}, day))
    assert billed(grid, LONG_GAP)["import_kwh"][10] == expected


@pytest.mark.parametrize(
    ("at_close", "later", "billed_kwh", "resettled_fill"), [([], [WEDNESDAY], "33", 2), ([WEDNESDAY], [], "27", 4)]
)
def test_a_closed_day_keeps_its_holidays_until_it_is_resettled(grid, db, at_close, later, billed_kwh, resettled_fill):
    for day, kwh in {"2025-01-12": 2, "2025-01-08": 4}.items():
        ok(grid.profiles({"a": [kwh] * 24}, day))
    ok(grid.change(holidays={"days": at_close}))
    billed(grid, LONG_GAP)
    ok(grid.change(holidays={"days": later}))
    ok(grid.profiles({"a": [2] + [None] * 23}))  # a correction of 1 kWh, which fills the gap again
    assert ([line["energy_kwh"] for line in grid.ledger()], faults(db, grid)) == ([billed_kwh, "1"], [])
    grid.resettle()
    assert (grid.profile("a")["import_kwh"][10], faults(db, grid)) == (resettled_fill, [])


def test_like_days_match_by_the_clock_across_a_change(http):
    grid = GridClient(http, timezone="Europe/Vienna")
    ok(grid.profiles({"a": list(range(24))}, "2025-10-19"))
    assert billed(grid, [0] + [None] * 24, "2025-10-26")["import_kwh"] == [0, 1, 2, *range(2, 24)]


def test_a_fill_is_never_the_source_of_another(grid):
    ok(grid.profiles({"a": [6] * 24}, "2024-12-11"))
    assert billed(grid, LONG_GAP, "2025-01-08")["import_kwh"][10] == 6
    ok(grid.profiles({"a": [3] * 24}, "2025-01-14"))
    assert billed(grid, LONG_GAP)["import_kwh"][10] == 3


def test_export_is_filled_only_where_there_is_such_a_channel_and_never_out_of_nothing(http):
    assert billed(GridClient(http), LONG_GAP)["export_kwh"] is None
    exports = [2, None, 4, None, None, None] + [5] * 18
    assert billed(GridClient(http), [1] * 24, exports=exports)["export_kwh"] == [2, 3, 4, 0, 0, 0] + [5] * 18


def test_a_value_above_max_kw_is_a_gap_and_stays_on_record(http):
    grid = GridClient(http, max_kw=20)
    assert billed(grid, [1, 9999, 3] + [0] * 21)["import_kwh"][:3] == [1, 2, 3]
    assert grid.get(f"/customers/a/profiles/{WEDNESDAY}/history")["versions"][0]["import_kwh"][1] == 9999
    assert grid.ledger()[0]["energy_kwh"] == "6"


def test_a_fill_gives_way_to_the_real_reading(grid):
    billed(grid, LONG_GAP)
    ok(grid.profiles({"a": [None] * 10 + [4] + [None] * 13}))
    profile = grid.profile("a")
    assert (profile["import_kwh"][10:14], profile["marks"]) == ([4, 3, 2, 1], {"import_filled": [11, 12]})
    ok(grid.profiles({"a": [None] * 11 + [1, 1] + [None] * 11}))
    assert grid.profile("a")["marks"] == {}
    assert [line["energy_kwh"] for line in grid.ledger()] == ["24", "6", "-3"]


def test_a_meter_that_reports_one_direction_at_a_time_is_billed_no_import_while_it_exports(grid):
    profile = billed(grid, [1] * 8 + [None] * 8 + [1] * 8, exports=[None] * 8 + [2] * 8 + [None] * 8)
    assert (profile["import_kwh"], profile["export_kwh"]) == ([1] * 8 + [0] * 8 + [1] * 8, [0] * 8 + [2] * 8 + [0] * 8)


def test_an_upload_says_when_max_kw_turns_its_readings_into_gaps(http):
    report = GridClient(http, max_kw=10).load({"a": [20] * 24, "b": [1] * 24})
    assert (report["days"][0]["above_max_kw"], any("max_kw" in warning for warning in report["warnings"])) == (1, True)


SOLAR = [1] * 9 + [-3] * 7 + [1] * 8


def as_sent(signed, meter):
    """Return the import and export that a kind of meter sends for a signed series."""
    if meter == "signed":
        return signed, None
    nothing = 0 if meter == "two channels" else None
    return (
        [None if kwh is None else kwh if kwh >= 0 else nothing for kwh in signed],
        [None if kwh is None else -kwh if kwh < 0 else nothing for kwh in signed],
    )


def billed_after(grid, meter, history, signed):
    for day, past in history.items():
        imports, exports = as_sent(past, meter)
        ok(grid.profiles({"a": imports}, day, {"a": exports}))
    imports, exports = as_sent(signed, meter)
    return billed(grid, imports, exports=exports)


@pytest.mark.parametrize("meter", ["signed", "one way", "two channels"])
@pytest.mark.parametrize(("first", "end"), [(9, 16), (11, 15)], ids=["all of the export", "part of it"])
def test_a_solar_homes_gap_gets_both_directions_from_sunny_and_cloudy_days(grid, db, meter, first, end):
    history = {"2025-01-08": SOLAR, "2025-01-01": SOLAR, "2024-12-25": [1] * 24, "2024-12-18": [1] * 24}
    profile = billed_after(grid, meter, history, SOLAR[:first] + [None] * (end - first) + SOLAR[end:])
    assert profile["import_kwh"] == [0.5 if first <= hour < end else max(kwh, 0) for hour, kwh in enumerate(SOLAR)]
    assert profile["export_kwh"] == [1.5 if first <= hour < end else max(-kwh, 0) for hour, kwh in enumerate(SOLAR)]
    assert set(range(first, end)) <= set(profile["marks"]["export_filled"])
    assert faults(db, grid) == []


def test_a_one_way_meter_that_sent_only_its_export_is_billed_no_import_in_those_hours(grid):
    history = {"2025-01-08": SOLAR, "2025-01-01": [1] * 24}
    profile = billed_after(grid, "one way", history, [None] * 9 + [-2] * 7 + [None] * 8)
    assert profile["import_kwh"] == [1] * 9 + [0] * 7 + [1] * 8


@pytest.mark.parametrize("meter", ["signed", "one way"])
def test_an_error_code_on_a_netting_meter_is_a_gap_in_both_directions(http, db, meter):
    grid = GridClient(http, max_kw=20)
    profile = billed_after(grid, meter, {}, [*SOLAR[:12], 9999, *SOLAR[13:]])
    assert (profile["import_kwh"][12], profile["export_kwh"][12], faults(db, grid)) == (0, 3, [])


def test_a_damaged_like_day_is_passed_over(grid, db):
    for day, kwh in {"2025-01-08": 4, "2025-01-01": 6}.items():
        ok(grid.profiles({"a": [kwh] * 24}, day))
    execute(db, "UPDATE profiles SET imports = '\\x0100' WHERE day = '2025-01-08'")
    assert billed(grid, LONG_GAP)["import_kwh"][10] == 6
