import pytest

from tests.client import DAY, RAMP, GridClient, ok, only_at, refusal
from tests.estimating import day_after
from tests.stored import execute


def ask(grid, customer="a", day=DAY, import_kwh=None, **changes):
    move = {"kwh": 2, "from": "18:00", "to": "03:00"} | changes
    return grid.post(f"/customers/{customer}/advice/{day}", json={"move": move, "import_kwh": import_kwh})


@pytest.fixture
def grid(grid):
    ok(grid.prices())
    return grid


def test_a_move_saves_its_energy_times_the_difference_in_price(grid):
    found = ok(ask(grid, import_kwh=only_at(18, 4)))
    assert (found["rate"], found["charge"]) == ("0.18", "0.72")
    assert found["move"] == {
        "kwh": "2",
        "from": {"start": f"{DAY}T18:00:00Z", "end": f"{DAY}T19:00:00Z", "price": "0.18"},
        "to": {"start": f"{DAY}T03:00:00Z", "end": f"{DAY}T04:00:00Z", "price": "0.03"},
        "saving": "0.3",
        "available_kwh": "4",
        "rate": "0.105",
    }


def test_the_saving_is_what_the_bill_then_falls_by(grid):
    saving = ok(ask(grid))["move"]["saving"]
    ok(grid.profiles({"stays": only_at(18, 2), "moves": only_at(3, 2)}))
    grid.close()
    assert ({line["customer"]: line["amount"] for line in grid.ledger()}, saving) == (
        {"stays": "0.36", "moves": "0.06"},
        "0.3",
    )


def test_a_move_is_priced_with_the_fees_that_customers_pay(grid):
    peak = {"start": "17:00", "end": "20:00", "add": "0.1"}
    ok(grid.request("PUT", "/price-rules", json={"rules": [{"from": DAY, "import": {"periods": [peak]}}]}))
    assert ok(ask(grid))["move"]["saving"] == "0.5"


def test_a_long_move_may_run_into_the_next_day(grid):
    ok(grid.prices([0.01] * 24, day_after(1)))
    move = ok(ask(grid, to="23:00", minutes=120))["move"]  # from 0.18 and 0.19, to 0.23 and 0.01
    assert (move["saving"], move["rate"]) == ("0.13", "0.23")
    move = ok(ask(grid, to=f"{day_after(1)}T02:00"))["move"]
    assert (move["saving"], move["rate"]) == ("0.34", None)


def test_with_no_plan_the_day_is_the_mean_of_the_customers_own_whole_days(grid):
    for ago, kwh in ((-5, 50), (-2, 3), (-1, 5)):
        ok(grid.profiles({"flat": only_at(18, kwh)}, day_after(ago)))
    ok(grid.supplies("flat", ("former", None, f"{day_after(-5)}T12:00"), ("a", f"{day_after(-5)}T12:00", None)))
    usual, topped_up = ok(ask(grid)), ok(ask(grid, kwh=6))
    assert (usual["energy_kwh"], usual["move"]["available_kwh"]) == ("4", "4")
    assert (topped_up["energy_kwh"], topped_up["move"]["available_kwh"]) == ("6", "4")
    assert ok(ask(grid, "newcomer"))["move"]["available_kwh"] is None


def test_an_hour_that_comes_twice_needs_its_offset(http):
    grid, day = GridClient(http, timezone="Europe/Vienna"), "2025-10-26"
    ok(grid.prices([*RAMP, 0.24], day))
    assert "comes twice" in refusal(ask(grid, day=day, to="02:00"), 422)
    assert [ok(ask(grid, day=day, to=f"02:00+0{ahead}:00"))["move"]["saving"] for ahead in (2, 1)] == ["0.34", "0.32"]


@pytest.mark.parametrize(
    ("changes", "status", "cause"),
    [
        ({"kwh": 0}, 422, "move.kwh"),
        ({"kwh": True}, 422, "move.kwh"),
        ({"to": "03:10"}, 422, "inside one of"),
        ({"to": "dawn"}, 422, "not a day or a time"),
        ({"minutes": 90}, 422, "a multiple of"),
        ({"from": "23:00", "minutes": 120}, 422, f"within {DAY}"),
        ({"import_kwh": only_at(18)}, 422, "import_kwh[18], which has 1."),
        ({"import_kwh": []}, 422, "needs 24"),
        ({"to": f"{day_after(1)}T03:00"}, 404, "no prices"),
    ],
)
def test_a_move_that_cannot_be_priced_is_refused(grid, changes, status, cause):
    assert cause in refusal(ask(grid, **changes), status)


def test_a_body_must_ask_something(grid):
    assert "import_kwh, move, or both" in refusal(grid.post(f"/customers/a/advice/{DAY}", json={}), 422)


def test_a_damaged_day_is_left_out_of_the_usual_one(grid, db):
    for ago, kwh in ((1, 4), (2, 6)):
        ok(grid.profiles({"a": only_at(18, kwh)}, day_after(-ago)))
    execute(db, f"UPDATE profiles SET imports = '\\x0100' WHERE day = '{day_after(-1)}'")
    assert ok(ask(grid))["move"]["available_kwh"] == "6"
