"""The better reading stands: measured over estimated, a later version over an earlier, and each channel by itself."""

import pytest

from tests.client import DAY, GridClient, ok
from tests.stored import faults


@pytest.fixture
def grid(http):
    return GridClient(http, timezone="Australia/Brisbane", interval_minutes=30)


def nem12(listed="E1E2B1", updated="20250116000000", quality="A", **channels):
    records = [
        f"200,a,{listed},1,{suffix},N1,M1,kWh,30,\n300,20250115,{f'{kwh},' * 48}{quality},,,{updated},"
        for suffix, kwh in channels.items()
    ]
    return "\n".join(["100,NEM12,202501200000,MDP,RET", *records, "900"])


def table(kwh, quality):
    rows = (f"a,{DAY}T{slot // 2:02}:{slot % 2 * 30:02}+10:00,{kwh},{quality}" for slot in range(48))
    return "\n".join(["customer,start,kwh,quality", *rows])


def reasons(report):
    return [(each["meter"], each["day"], each["reason"], each["intervals"]) for each in report["passed_over"]]


def test_an_estimate_is_passed_over_until_the_measured_value_is_withdrawn(grid, db):
    measured, estimated = grid.send(table(1, "actual")), grid.send(table(5, "estimated"))
    assert (reasons(estimated), estimated["passed_over_count"]) == ([("a", DAY, "estimate", 48)], 48)
    assert grid.metered("a") == [1] * 48
    grid.withdraw(measured)
    assert (grid.metered("a"), faults(db, grid)) == ([5] * 48, [])


@pytest.mark.parametrize("way", [1, -1])
def test_the_later_version_stands_in_either_order_unless_it_is_an_estimate(grid, way):
    reports = [grid.send(file) for file in [nem12("E1", "20250120000000", E1=1), nem12("E1", E1=5)][::way]]
    assert reasons(reports[1]) == ([("a", DAY, "older_version", 48)] if way == 1 else [])
    assert reasons(grid.send(nem12("E1", "20250130000000", "S14", E1=9))) == [("a", DAY, "estimate", 48)]
    assert grid.metered("a") == [1] * 48


def test_without_a_version_the_later_upload_stands_and_a_revert_is_warned_of(grid):
    first = grid.send(nem12("E1", "", E1=5))
    grid.send(nem12("E1", E1=1))
    again = grid.send(nem12("E1", "", E1=5))
    assert f"repeats upload {first['upload']}" in again["warnings"][0]
    assert grid.metered("a") == [5] * 48


@pytest.mark.parametrize("listed", ["E1E2B1", "E2"])
def test_resending_one_channel_corrects_that_channel_alone(grid, db, listed):
    grid.send(nem12(E1=1, E2=2, B1=7))
    correction = grid.send(nem12(listed, E2=4))
    assert (grid.metered("a"), grid.metered("a", field="export_kwh")) == ([5] * 48, [7] * 48)
    assert any("does not list" in warning for warning in correction["warnings"]) == (listed == "E2")
    grid.withdraw(correction)
    assert (grid.metered("a"), faults(db, grid)) == ([3] * 48, [])


def test_one_channel_cannot_correct_a_stored_sum_until_the_others_come(grid, db):
    ok(grid.profiles({"a": [3] * 48}))
    alone = grid.send(nem12(E2=4))
    assert (reasons(alone), grid.metered("a")) == ([("a", DAY, "lacks_channel", 48)], [3] * 48)
    assert any("stored as one sum" in warning for warning in grid.send(nem12(E1=1))["warnings"])
    assert (grid.metered("a"), faults(db, grid)) == ([5] * 48, [])


def test_a_whole_flow_replaces_the_channels_before_it(grid):
    grid.send(nem12(E1=1, E2=2))
    whole = ok(grid.profiles({"a": [8] * 48}))
    grid.send(nem12(E2=4))
    assert grid.metered("a") == [8] * 48
    grid.withdraw(whole)
    assert grid.metered("a") == [5] * 48


def test_a_repeat_of_channels_is_kept_without_their_readings_and_outlasts_the_first(grid, db):
    first = grid.send(nem12(E1=1, E2=2))
    assert grid.send(nem12(E1=1, E2=2))["upload"] == first["upload"]
    grid.send(nem12(E1=1, E2=2, B1=7))
    with db.snapshot() as tx:
        assert tx.exec_driver_sql("SELECT count(*) FROM sent_readings").scalar() == 2
    grid.withdraw(first)
    assert grid.metered("a") == [3] * 48


def test_erasure_reaches_the_channels_that_are_kept_apart(grid, db):
    noon = f"{DAY}T12:00"
    ok(grid.supplies("a", ("old", None, noon), ("new", noon, None)))
    ok(grid.prices([0.2] * 48))
    first, correction = grid.send(nem12(E1=1, E2=2)), grid.send(nem12(E2=4))
    grid.close()
    ok(grid.request("DELETE", "/customers/old"))
    grid.withdraw(correction)
    assert (grid.metered("a"), faults(db, grid)) == ([None] * 24 + [3] * 24, [])
    grid.withdraw(first)
    assert grid.billed_kwh(DAY) == {"old": 120}
