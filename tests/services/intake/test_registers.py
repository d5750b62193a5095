"""A register's energy is neither lost nor invented, however its counts are split into uploads."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from app.services.intake import counted_days
from tests.client import DAY, GridClient, ok
from tests.stored import execute, faults

START = datetime(2025, 1, 15, tzinfo=UTC)
NEXT, THIRD = "2025-01-16", "2025-01-17"
EVENING = [1] * 18 + [4] * 4 + [1] * 2


def counts(*rows, serial=None, meter="a"):
    """Write a file from rows of the hours since the 15th began, a count and perhaps an export count."""
    header = "customer,serial,time,cumulative import kWh" + ",cumulative export kWh" * (len(rows[0]) > 2)
    lines = [
        f"{meter},{serial or ''},{(START + timedelta(hours=hour)).isoformat()},{','.join(map(str, kwh))}"
        for hour, *kwh in rows
    ]
    return "\n".join([header, *lines])


def steady(first, last, level=1000, **more):
    """Write the counts of a register that counts 1 kWh an hour; both ends are included."""
    return counts(*((hour, level + hour) for hour in range(first, last + 1)), **more)


@pytest.mark.parametrize("way", [1, -1])
def test_the_hour_between_two_files_is_billed_in_either_order(grid, db, way):
    ok(grid.prices())
    grid.close()
    for file in [steady(0, 23), steady(24, 47, level=1006)][::way]:
        grid.send(file)
    assert grid.metered("a") == [1] * 23 + [7]
    assert (grid.billed_kwh(DAY), faults(db, grid)) == ({"a": 30}, [])


def test_an_outage_of_days_is_spread_until_a_later_file_fills_it_in(grid):
    grid.send(steady(0, 12))
    report = grid.send(steady(60, 72, level=1048))
    assert "Between this upload and another" in report["warnings"][0]
    assert [day["day"] for day in report["days"]][:3] == [DAY, NEXT, THIRD]
    assert (grid.metered("a", NEXT), grid.metered("a", NEXT, "marks")) == ([2] * 24, {"import_spread": [*range(24)]})
    late = grid.send(steady(24, 48))
    assert (grid.metered("a", NEXT), grid.metered("a", NEXT, "marks")) == ([1] * 24, {})
    assert grid.metered("a", THIRD) == [5] * 12 + [1] * 12
    grid.withdraw(late)
    assert grid.metered("a", NEXT) == [2] * 24


@pytest.mark.parametrize("way", [1, -1])
def test_an_outage_takes_the_shape_of_like_days_whenever_they_arrive(grid, way):
    outage = counts((15, 100), (16, 101), (20, 121), (21, 122))
    for send in [lambda: ok(grid.profiles({"a": EVENING}, "2025-01-08")), lambda: grid.send(outage)][::way]:
        send()
    assert grid.metered("a")[16:20] == [2, 2, 8, 8]


@pytest.mark.parametrize("told_late", [False, True])
@pytest.mark.parametrize("move", [DAY, f"{DAY}T18:00"], ids=["before the outage", "within it"])
def test_the_old_tenants_days_do_not_shape_the_new_tenants_outage(grid, db, told_late, move):
    def tell():
        ok(grid.supplies("a", ("old", None, move), ("new", move, None)))

    ok(grid.profiles({"a": EVENING}, "2025-01-08"))
    for step in [tell, lambda: grid.send(counts((16, 101), (20, 121)))][:: -1 if told_late else 1]:
        step()
    assert (grid.metered("a")[16:20], faults(db, grid)) == ([5] * 4, [])


def test_measured_readings_within_an_outage_stand_and_the_rest_of_its_total_is_spread(grid):
    ok(grid.profiles({"a": [None, 7, *[None] * 22]}))
    grid.send(counts((0, 100), (4, 110)))
    assert grid.metered("a")[:5] == [1, 7, 1, 1, None]


def test_between_counts_and_interval_readings_the_later_upload_stands(grid):
    grid.send(steady(0, 24))
    ok(grid.profiles({"a": [5, *[None] * 23]}))
    assert grid.metered("a") == [5] + [1] * 23
    grid.send(steady(0, 24))
    assert grid.metered("a") == [1] * 24


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(("serial", "opening"), [("M2", 0), ("M2", 90_000), (None, 0)])
def test_a_closing_count_in_one_file_and_an_opening_count_in_another_leave_no_gap(grid, way, serial, opening):
    old, new = steady(0, 12, serial=serial and "M1"), steady(12, 24, level=opening - 12, serial=serial)
    for file in [old, new][::way]:
        grid.send(file)
    assert grid.metered("a") == [1] * 24


@pytest.mark.parametrize(("serial", "level"), [("M2", 1010), (None, 0), (None, 900), (None, 70_000)])
def test_another_device_with_no_closing_count_leaves_a_gap_and_invents_nothing(grid, serial, level):
    grid.send(steady(0, 11, serial=serial and "M1"))
    assert "followed by a gap" in grid.send(steady(12, 24, level=level, serial=serial))["warnings"][0]
    assert grid.metered("a") == [1] * 11 + [None] + [1] * 12


def test_counts_sent_again_with_other_values_replace_the_old_ones(grid):
    grid.send(counts(*((hour, 1000 * (50 + hour)) for hour in range(25))))
    grid.send(steady(0, 24, level=50))
    assert (grid.metered("a"), grid.metered("a", NEXT)) == ([1] * 24, None)


def test_a_dropout_that_lasts_for_days_and_ends_in_another_file_loses_nothing(grid, db):
    grid.send(counts(*((hour, 1000 + hour if hour <= 12 else 0) for hour in range(24 * 7))))
    assert grid.metered("a", THIRD) is None
    grid.send(steady(24 * 7, 24 * 7 + 2))
    assert (grid.metered("a", THIRD), faults(db, grid)) == ([1] * 24, [])


def test_a_repeat_of_counts_outlasts_the_withdrawal_of_the_first(grid):
    first, longer = grid.send(steady(0, 24)), grid.send(steady(0, 48))
    grid.withdraw(first)
    assert grid.metered("a") == [1] * 24
    grid.withdraw(longer)
    assert (grid.metered("a"), grid.get("/meters")["items"]) == (None, [])


def test_a_day_that_is_taken_back_is_not_filled_from_the_counts_around_it(grid, db):
    grid.send(steady(0, 72))
    removal = ok(grid.request("DELETE", f"/meters/a/readings?from={NEXT}&to={NEXT}"))
    assert [grid.metered("a", day) for day in (DAY, NEXT, THIRD)] == [[1] * 24, None, [1] * 24]
    assert faults(db, grid) == []
    grid.withdraw(removal)
    assert grid.metered("a", NEXT) == [1] * 24


def test_erasure_takes_a_former_customers_counts_and_keeps_the_next_ones_energy(grid, db):
    file = counts(*((hour + 0.5, 1000 + hour) for hour in range(-1, 49)))
    ok(grid.supplies("a", ("old", DAY, NEXT), ("new", NEXT, None)))
    grid.send(file)
    ok(grid.prices())
    grid.close()
    ok(grid.request("DELETE", "/customers/old"))
    assert "erased" in "".join(grid.send(file + "\n" + counts((49.5, 1049)).partition("\n")[2])["warnings"])
    with db.snapshot() as tx:
        kept = counted_days.counts.load(tx, {1: (1, date.max.toordinal())}, {1: "a"})
    hours = np.unique(kept.time - START.timestamp()) / 3600
    assert hours[(hours > 0) & (hours < 24)].tolist() == [0.5, 23.5]
    assert (grid.metered("a"), grid.metered("a", NEXT), faults(db, grid)) == (None, [1] * 24, [])


def test_verify_finds_a_day_that_its_counts_do_not_give(grid, db):
    grid.send(steady(0, 24))
    execute(db, f"DELETE FROM register_counts WHERE day = '{NEXT}'")
    assert faults(db, grid) == [f"{DAY}: the readings of 'a' are not what its standing uploads give."]


@pytest.mark.parametrize("seed", range(12))
def test_counts_split_into_files_in_any_order_give_the_same_days_and_the_registers_total(http, db, seed):
    rng, days = np.random.default_rng(seed), 9
    hours = np.arange(days * 48 + 1) / 2
    if seed % 3 == 1:
        hours[1:-1] += rng.integers(1, 25, len(hours) - 2) / 60
    moved = np.cumsum(rng.choice([0, 0.05, 0.3, 2], (len(hours), 2)), axis=0).round(2)
    levels = moved + np.array([5000, 40])
    read = np.ones(len(hours), dtype=bool)
    for first in rng.integers(1, len(hours) - 150, 3):
        read[first : first + rng.choice([1, 8, 140])] = False
    for first in rng.integers(1, len(hours) - 20, 3):
        levels[first : first + rng.integers(1, 6)] = 0
    if seed % 3 == 2:  # it resets daily, and shows the day's total at midnight
        levels, read = moved - moved[(np.arange(len(hours)) - 1).clip(0) // 48 * 48], read | (hours % 24 <= 1)
        read |= hours % 24 >= 23
    rows = [(hour, *level.round(2)) for hour, level in zip(hours[read], levels[read], strict=True)]
    cuts = np.sort(rng.choice(np.arange(10, len(rows) - 10, 10), 6, replace=False))
    files = [rows[first : end + rng.integers(0, 3)] for first, end in zip([0, *cuts], [*cuts, len(rows)], strict=True)]

    whole, split = GridClient(http), GridClient(http)
    whole.send(counts(*rows))
    for number in rng.permutation(len(files)):
        split.send(counts(*files[number]))
    every_day = [str(START.date() + timedelta(days=day)) for day in range(days)]
    for flow, field in enumerate(("import_kwh", "export_kwh")):
        found = [split.metered("a", day, field) for day in every_day]
        assert found == [whole.metered("a", day, field) for day in every_day]
        assert np.sum(found) == pytest.approx(moved[-1, flow] - moved[0, flow], abs=1e-7)
    assert faults(db, split) == []


@pytest.mark.parametrize(("dropout", "unread"), [(12, None), (11, 12)])
def test_erasure_keeps_the_count_that_carries_the_next_customer_over_a_dropout(grid, db, dropout, unread):
    handover = f"{DAY}T12:00"
    ok(grid.supplies("a", ("old", None, handover), ("new", handover, None)))
    ok(grid.prices())
    grid.send(counts(*((hour, 0 if hour == dropout else 1000 + hour) for hour in range(25) if hour != unread)))
    grid.close()
    ok(grid.request("DELETE", "/customers/old"))
    assert (grid.metered("a"), faults(db, grid)) == ([None] * 12 + [1] * 12, [])
