import pytest

from tests.client import DAY, GridClient, ok, only_at, refusal

SPREAD = {"a": only_at(0), "b": only_at(2), "c": only_at(10)}


def test_settings_read_back_in_the_form_that_put_takes(http):
    grid = GridClient(http, cost_curve={"a": "0.00000012", "b": "-0.03"}, max_kw="17.25")
    settings = grid.get("")
    assert settings == grid.settings | {
        "max_tariffs": None,
        "auto_close_days": None,
        "holidays": None,
        "hold_suspect": False,
    }
    assert http.put(grid.path, json=settings).status_code == 200
    assert http.put("/v1/grids/another", json=settings).status_code == 201


def test_holidays_read_back_in_order_and_are_dropped_when_left_out(grid):
    ok(grid.change(holidays={"country": "gb", "subdivision": "ENG", "days": ["2025-12-31", DAY, DAY]}))
    settings = grid.get("")
    assert settings["holidays"] == {"country": "GB", "subdivision": "ENG", "days": [DAY, "2025-12-31"]}
    assert ok(grid.http.put(grid.path, json=settings)) == settings
    assert ok(grid.change())["holidays"] is None


@pytest.mark.parametrize(
    ("holidays", "mend"),
    [
        ({"country": "England"}, "two-letter"),
        ({"country": "GB", "subdivision": "BY"}, "ENG, NIR, SCT, WLS"),
        ({"subdivision": "ENG"}, "needs its country"),
        ({"days": ["24.12.2025"]}, "YYYY-MM-DD"),
    ],
)
def test_holidays_that_are_not_known_are_refused_with_the_mend(grid, holidays, mend):
    assert mend in refusal(grid.change(holidays=holidays), 422)


@pytest.mark.parametrize("change", [{"timezone": "Europe/Oslo"}, {"currency": "CHF"}, {"interval_minutes": 30}])
def test_what_data_means_cannot_change_once_there_is_some(http, change):
    empty, priced, metered = (GridClient(http) for _ in range(3))
    ok(priced.prices())
    ok(metered.profiles({"a": only_at(1)}))
    ok(empty.change(**change))
    assert "cannot change" in refusal(priced.change(**change), 409)
    assert "cannot change" in refusal(metered.change(**change), 409)


def test_a_new_rho_regroups_open_days(grid):
    grid.load(SPREAD)
    before = grid.tariffs()["revision"]
    ok(grid.change(rho="0.01"))
    assert grid.rates() == {"a": "0.01", "b": "0.01", "c": "0.1"}
    assert grid.tariffs()["revision"] == before + 1


def test_a_curve_added_later_prices_the_waiting_readings(grid):
    ok(grid.profiles({"a": only_at(0, kwh=3)}))
    ok(grid.change(cost_curve={"a": "0.1", "b": 0}))
    assert grid.rates() == {"a": "0.3"}
    assert DAY in refusal(grid.change(cost_curve=None), 409)
    assert grid.rates() == {"a": "0.3"}


def test_max_tariffs_takes_the_smallest_rho_that_is_enough(http):
    grid = GridClient(http, rho=None, max_tariffs=2)
    grid.load(SPREAD)
    assert (grid.tariffs()["rho"], grid.rates()) == ("0.01", {"a": "0.01", "b": "0.01", "c": "0.1"})
    ok(grid.profiles({"d": only_at(16)}))
    assert (grid.tariffs()["rho"], len(grid.tariffs()["tariffs"])) == ("0.03", 2)


def test_with_both_rho_is_the_least(http):
    grid = GridClient(http, rho="0.02", max_tariffs=2)
    grid.load(SPREAD)
    assert grid.tariffs()["rho"] == "0.02"


def test_a_reading_above_max_kw_keeps_a_profile_out_of_the_tariffs(http):
    grid = GridClient(http, interval_minutes=30, max_kw=10)
    grid.load({"at": only_at(0, 5, intervals=48), "above": only_at(0, 5.001, intervals=48)}, prices=[1] * 48)
    assert grid.rates() == {"at": "1"}
    ok(grid.change(max_kw=11))
    assert grid.rates() == {"above": "1", "at": "1"}


@pytest.mark.parametrize("change", [{"timezone": "Australia/Adelaide"}, {"interval_minutes": 30}])
def test_the_clock_cannot_change_under_a_dated_supply(grid, change):
    ok(grid.supplies("m", ("a", None, "2025-02-01")))
    assert "Delete those supplies" in refusal(grid.change(**change), 409)
    ok(grid.supplies("m", ("a", None, None)))
    ok(grid.change(**change))
