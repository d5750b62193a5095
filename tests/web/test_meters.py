import pytest

from tests.client import DAY, ok

NOON = f"{DAY}T12:00"


@pytest.fixture
def meter(operator, grid):
    grid.load({"m": [1] * 24}, prices=[0.1] * 24)
    grid.close()
    return operator.home.follow("Meters").follow("m")


def test_a_move_in_shows_the_money_and_then_bills_just_that(meter, grid):
    preview = meter.press("Preview the move in", customer="<b>new", move_in_at=NOON)
    assert preview.rows("Money by customer") == [
        ["<b>new", "12.0", "0.0", "1.20"],
        ["m", "\N{MINUS SIGN}12.0", "0.0", "\N{MINUS SIGN}1.20"],
        ["Total", "0.0", "0.0", "0.00"],
    ]
    assert grid.billed_kwh() == {"m": 24}
    assert preview.press("Store and bill").follow("Done").rows("Timeline") == [
        ["m", "The start", "15 Jan 2025, 12:00"],
        ["<b>new Now", "15 Jan 2025, 12:00", "No end"],
    ]
    assert grid.billed_kwh() == {"m": 12, "<b>new": 12}


def test_a_move_out_leaves_a_later_tenants_supply_alone(meter, grid):
    ok(grid.supplies("m", ("m", None, "2025-02-01"), ("next", "2025-02-01", None)))
    timeline = meter.press("Preview the move out", move_out_at=NOON).press("Store and bill").follow("Done")
    assert [row[0] for row in timeline.rows("Timeline")] == ["m", "Nobody", "next Now"]
    assert "already serves nobody" in timeline.press("Preview the move out", move_out_at=NOON).text


def test_a_swap_hands_the_supplies_to_the_new_meter(meter, grid):
    ok(grid.profiles({"m2": [None] * 12 + [2] * 12}))
    meter.press("Preview the swap", successor="m2", swap_at=NOON).press("Store and bill")
    assert grid.billed_kwh() == {"m": 36}
    assert [row[0] for row in meter.follow("m").follow("Their meters").rows("Meters")] == ["m", "m2"]


def test_a_change_whose_money_has_moved_since_its_preview_is_not_made(meter, grid):
    preview = meter.press("Preview the move out", move_out_at=NOON)
    ok(grid.profiles({"m": [5] * 24}))
    assert (preview.press("Store and bill").status, grid.billed_kwh()) == (409, {"m": 120})


def test_a_time_inside_an_interval_is_marked_in_its_own_form(meter):
    page = meter.press("Preview the swap", successor="m2", swap_at=f"{DAY}T12:20")
    assert (page.status, [field["name"] for field in page.soup.select("[aria-invalid]")]) == (422, ["swap_at"])


def test_a_table_of_supplies_is_previewed_and_then_stored(meter, grid):
    form = meter.follow("Meters").follow("upload a table of supplies")
    assert "Line 2" in form.press("Read the table", file=("s.csv", "meter,customer,from,until\nm,a,soon,\n")).text
    preview = form.press("Read the table", file=("s.csv", "meter,customer,from,until\nm,a,,\n"))
    assert grid.billed_kwh() == {"m": 24}
    preview.press("Store and bill")
    assert grid.billed_kwh() == {"a": 24}
