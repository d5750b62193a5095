from decimal import Decimal

import pytest

from app.domain.calculator import calculate_tariffs
from tests.client import DAY, RAMP, GridClient, ok, only_at, refusal


def test_a_day_checked_on_paper(grid):
    grid.load({"a": only_at(10, kwh=2), "b": only_at(11), "c": only_at(20, kwh=3)})
    assert grid.tariffs() == {
        "day": DAY,
        "status": "provisional",
        "revision": 2,
        "currency": "EUR",
        "price_basis": "actual",
        "rho": "0.005",
        "revenue": "0.915",
        "cost": "0.91",
        "gap": "0.005",
        "market_cost": "0.91",
        "additions": "0",
        "tariffs": [
            {"id": 1, "rate": "0.105", "mci_low": "0.1", "mci_high": "0.11", "customers": 2, "energy_kwh": "3"},
            {"id": 2, "rate": "0.2", "mci_low": "0.2", "mci_high": "0.2", "customers": 1, "energy_kwh": "3"},
        ],
    }
    assert grid.rates() == {"a": "0.105", "b": "0.105", "c": "0.2"}
    rate = grid.get(f"/customers/b/rates/{DAY}")
    assert (rate["status"], rate["rate"], rate["mci"], rate["low"]) == ("provisional", "0.105", "0.11", None)


def test_readings_wait_for_their_prices(grid):
    report = ok(grid.profiles({"a": only_at(10)}))
    assert "No prices yet" in report["warnings"][0]
    assert "prices" in refusal(grid.request("GET", f"/days/{DAY}/tariffs"), 404)
    ok(grid.prices())
    assert grid.rates() == {"a": "0.1"}


def test_prices_may_be_negative_and_per_mwh(grid):
    ok(grid.prices([-10 * hour for hour in range(24)], unit="EUR/MWh"))
    ok(grid.profiles({"a": only_at(5)}))
    assert grid.rates() == {"a": "-0.05"}
    assert grid.get(f"/days/{DAY}/prices")["values"] == [-price for price in RAMP]


def test_numbers_may_be_sent_as_strings(grid):
    grid.load({"a": ["0.5"] * 24}, prices=["0.25"] * 24)
    assert grid.tariffs()["revenue"] == "3"


@pytest.mark.parametrize(("day", "intervals"), [("2025-03-30", 92), ("2025-10-26", 100)])
def test_a_clock_change_sets_the_days_length(http, day, intervals):
    grid = GridClient(http, timezone="Europe/Vienna", interval_minutes=15)
    assert f"needs {intervals} prices; got 96" in refusal(grid.prices([1] * 96, day), 422)
    grid.load({"a": only_at(intervals - 1, intervals=intervals)}, day, prices=range(intervals))
    assert grid.rates(day) == {"a": str(intervals - 1)}


def test_an_empty_home_is_listed_with_no_tariff(grid):
    grid.load({"away": [0] * 24})
    assert grid.tariffs()["tariffs"] == []
    row = grid.assignments()["away"]
    assert (row["tariff"], row["mci"], row["rate"], row["energy_kwh"]) == (None, None, None, "0")
    assert grid.get(f"/customers/away/rates/{DAY}")["rate"] is None


def test_a_partial_day_gets_a_tariff_when_it_is_whole(grid):
    report = grid.load({"a": [1] * 12 + [None] * 12})
    assert (report["days"][0]["missing_intervals"], report["days"][0]["incomplete_examples"]) == (12, ["a"])
    assert grid.assignments() == {}
    ok(grid.profiles({"a": [None] * 12 + [0] * 12}))
    assert grid.profile("a")["import_kwh"] == [1] * 12 + [0] * 12
    assert grid.rates() == {"a": "0.055"}


def test_export_is_priced_apart_from_import(grid):
    grid.load({"solar": only_at(20)}, exports={"solar": only_at(12)})
    row = grid.assignments()["solar"]
    assert (row["mci"], row["energy_kwh"], row["export_rate"], row["export_kwh"]) == ("0.2", "1", "0.12", "1")


def test_a_negative_reading_is_export_until_it_is_corrected(grid):
    grid.load({"a": [-2] + [1] * 23})
    profile = grid.profile("a")
    assert (profile["import_kwh"], profile["export_kwh"]) == ([0] + [1] * 23, only_at(0, kwh=2))
    ok(grid.profiles({"a": [3] + [None] * 23}))
    profile = grid.profile("a")
    assert (profile["import_kwh"], profile["export_kwh"]) == ([3] + [1] * 23, None)


def test_new_import_leaves_a_metered_export_channel_alone(grid):
    grid.load({"a": [1] * 24}, exports={"a": only_at(12)})
    ok(grid.profiles({"a": [2] * 24}))
    assert grid.profile("a")["export_kwh"] == only_at(12)


def test_actual_prices_outrank_the_curve_which_outranks_a_forecast(http):
    grid = GridClient(http, cost_curve={"a": "0.01", "b": "0.1"})
    ok(grid.prices([0.5] * 24, kind="forecast"))
    assert grid.get(f"/days/{DAY}/prices")["basis"] == "forecast"
    ok(grid.profiles({"a": only_at(0, kwh=2)}))
    assert (grid.tariffs()["price_basis"], grid.rates()) == ("cost_curve", {"a": "0.12"})
    ok(grid.prices([0.3] * 24))
    late_forecast = ok(grid.prices([0.6] * 24, kind="forecast"))
    assert "kind=actual" in late_forecast["warnings"][0]
    assert (grid.tariffs()["price_basis"], grid.rates()) == ("actual", {"a": "0.3"})


def test_the_curve_follows_net_load_including_partial_days(http):
    grid = GridClient(http, cost_curve={"a": "0.01", "b": "0.1"})
    ok(grid.profiles({"a": only_at(0, kwh=2)}))
    ok(grid.profiles({"partial": [5] + [None] * 23, "solar": only_at(0, kwh=-3)}))
    assert grid.rates() == {"a": "0.14", "solar": None}


def test_amounts_beyond_64_bits_stay_exact(http):
    grid = GridClient(http, currency="IDR")
    grid.load({"smelter": ["999999.999999"] * 24}, prices=["99999.99999999"] * 24)
    assert Decimal(grid.tariffs()["cost"]) == 24 * Decimal("999999.999999") * Decimal("99999.99999999")
    assert grid.tariffs()["gap"] == "0"


def test_repeating_an_upload_changes_nothing(grid):
    grid.load({"a": only_at(1)})
    before = grid.tariffs()
    report = grid.load({"a": only_at(1)})
    assert (report["days"][0]["unchanged"], grid.tariffs()) == (1, before)
    assert len(grid.get(f"/customers/a/profiles/{DAY}/history")["versions"]) == 1
    assert len(grid.get(f"/days/{DAY}/prices/history")["versions"]) == 1


def test_superseded_data_is_kept_with_its_arrival_time(grid, clock):
    grid.load({"a": only_at(1)})
    clock.now = clock.now.replace(hour=13)
    grid.load({"a": only_at(2)}, prices=[1] * 24)
    times = ["2026-01-10T12:00:00Z", "2026-01-10T13:00:00Z"]
    readings = grid.get(f"/customers/a/profiles/{DAY}/history")["versions"]
    assert [(v["received_at"], v["import_kwh"]) for v in readings] == [(times[0], only_at(1)), (times[1], only_at(2))]
    prices = grid.get(f"/days/{DAY}/prices/history")["versions"]
    assert [(v["received_at"], v["values"]) for v in prices] == [(times[0], RAMP), (times[1], [1] * 24)]


def test_the_etag_changes_even_when_only_the_totals_do(grid):
    grid.load({"a": only_at(1)})
    route = f"/days/{DAY}/tariffs"
    seen = {"If-None-Match": grid.request("GET", route).headers["etag"]}
    assert grid.request("GET", route, headers=seen).status_code == 304
    ok(grid.profiles({"b": only_at(1)}))
    assert ok(grid.request("GET", route, headers=seen))["tariffs"][0]["customers"] == 2


def test_the_calculator_gives_the_rates_that_the_service_publishes(grid):
    loads = {f"c{n}": [(n * hour) % 7 / 10 + 3 * (hour == n) for hour in range(24)] for n in range(12)}
    grid.load(loads)
    for balanced in (False, True):
        if balanced:
            grid.close()
        rates = calculate_tariffs(loads, RAMP, rho="0.005", balanced=balanced).rates
        assert grid.rates() == {customer: f"{rate:f}" for customer, rate in rates.items()}
