from datetime import UTC, datetime, timedelta

import pytest

from app.services.estimates import estimating
from tests.client import DAY, RAMP, GridClient, ok, only_at, refusal
from tests.estimating import HABITS, day_after, estimate, estimated, refresh, sql, with_history

EVE = datetime(2025, 1, 14, 20, tzinfo=UTC)
DOUBLE = [2 * price for price in RAMP]


@pytest.fixture
def grid(grid, clock):
    clock.now = EVE
    ok(with_history(grid).prices(kind="forecast"))
    return grid


def test_a_customers_estimate_checked_on_paper(db, grid, clock):
    ok(grid.prices(kind="actual"))
    refresh(db, grid, clock)

    def hours(*starts):
        ends = [f"{DAY}T{hour + 1:02}:00:00Z" if hour < 23 else "2025-01-16T00:00:00Z" for hour in starts]
        return [
            {"start": f"{DAY}T{hour:02}:00:00Z", "end": end, "price": f"{hour / 100:g}"}
            for hour, end in zip(starts, ends, strict=True)
        ]

    assert ok(grid.request("GET", f"/customers/cook/rates/{DAY}", key=grid.key("customer", "cook"))) == {
        "day": DAY,
        "status": "estimated",
        "currency": "EUR",
        "rate": "0.18",
        "mci": "0.18",
        "low": "0.18",
        "high": "0.18",
        "rate_low": "0.175",
        "rate_high": "0.185",
        "basis": "history",
        "price_basis": "actual",
        "price_doubt": "none",
        "metered_intervals": 0,
        "computed_at": "2025-01-14T20:00:00Z",
        "cheapest_hours": hours(0, 1, 2),
        "dearest_hours": hours(23, 22, 21),
    }


def test_estimated_rates_are_gkc_on_the_estimated_mcis(db, grid, clock):
    with_history(grid, {"late cook": only_at(19)})
    refresh(db, grid, clock)
    assert estimated(grid, "rate") == {"cook": "0.185", "late cook": "0.185", "owl": "0.02"}


def test_later_readings_tell_nothing(db, grid, clock):
    ok(grid.profiles({"cook": only_at(5, kwh=100), "new": only_at(23)}, day_after(1)))
    estimate(db, grid, clock)
    assert estimated(grid) == {"cook": "0.18", "owl": "0.02"}


def test_naming_a_day_a_holiday_moves_its_estimate_toward_the_weekends(db, grid, clock):
    for ago in range(1, 22):
        weekend = ago % 7 in (3, 4)  # DAY is a Wednesday
        ok(grid.profiles({"office": only_at(3 if weekend else 12)}, day_after(-ago)))
    refresh(db, grid, clock)
    assert float(estimated(grid)["office"]) == pytest.approx(0.12, abs=0.002)
    ok(grid.change(holidays={"days": [DAY]}))
    refresh(db, grid, clock)
    assert float(estimated(grid)["office"]) == pytest.approx((2 * 0.03 + 0.12) / 3, abs=0.005)


def test_a_reading_above_the_grids_limit_is_not_learned_from(db, grid, clock):
    ok(grid.change(max_kw=10))
    with_history(grid, {"faulty": [1] * 23 + [999]})
    refresh(db, grid, clock)
    assert estimated(grid)["faulty"] == "0.115"


@pytest.mark.parametrize("now", [EVE + timedelta(hours=16), EVE + timedelta(days=300)], ids=["live", "replayed"])
def test_the_estimate_closes_in_on_the_provisional_rate_as_readings_arrive(db, grid, clock, now):
    clock.now = now
    ok(grid.prices(kind="actual"))
    ok(grid.profiles({"cook": only_at(10)[:12] + [None] * 12}))
    refresh(db, grid, clock)
    at_noon = grid.get(f"/customers/cook/rates/{DAY}")
    assert (at_noon["status"], at_noon["mci"], at_noon["metered_intervals"]) == ("estimated", "0.14", 12)

    ok(grid.profiles({"cook": [None] * 12 + only_at(20)[12:], "owl": only_at(3)}))
    refresh(db, grid, clock)
    assert estimated(grid, "low") == estimated(grid, "high") == grid.rates() == {"cook": "0.15", "owl": "0.03"}
    assert grid.get(f"/customers/cook/rates/{DAY}")["status"] == "provisional"


def test_a_cost_curve_grid_forecasts_load_then_price_then_mci(db, http, clock):
    grid = GridClient(http, cost_curve={"a": "0.01", "b": "0.1"})
    with_history(grid, {"a": only_at(18, kwh=5), "b": only_at(18, kwh=2), "c": only_at(2)}, days=7)
    refresh(db, grid, clock)
    prices = grid.get(f"/days/{DAY}/prices")
    assert (prices["basis"], prices["values"]) == ("cost_curve", [0.1, 0.1, 0.11] + [0.1] * 15 + [0.17] + [0.1] * 5)
    assert estimated(grid) == {"a": "0.17", "b": "0.17", "c": "0.11"}

    ok(grid.prices(kind="forecast"))
    refresh(db, grid, clock)
    assert estimated(grid)["a"] == "0.18"
    ok(grid.prices(DOUBLE, kind="actual"))
    refresh(db, grid, clock)
    assert estimated(grid)["a"] == "0.36"


def test_a_forecast_load_that_the_curve_would_price_beyond_the_limit_is_priced_at_the_limit(db, http, clock):
    grid = GridClient(http, currency="IDR", rho=10, cost_curve={"a": 5, "b": 1000})
    grid.load({"a": only_at(1), "faulty": only_at(23, kwh=25_000)}, day_after(-1))
    refresh(db, grid, clock)
    assert estimated(grid) == {"a": "1005", "faulty": "100000"}


def test_a_damaged_day_fails_the_refresh_and_stops_no_later_day(db, grid, clock):
    ok(grid.profiles({"cook": [1] * 12 + [None] * 12}, day_after(0)))
    ok(grid.prices(day=day_after(1), kind="forecast"))
    sql(db, f"UPDATE profiles SET imports = '\\x09' WHERE day = '{DAY}'")
    with pytest.raises(ValueError, match="unknown encoding"):
        refresh(db, grid, clock)
    assert (estimated(grid), estimated(grid, day=day_after(1))) == ({}, {"cook": "0.18", "owl": "0.02"})


def test_estimates_go_with_the_cost_curve_that_they_rested_on(db, http, clock):
    grid = GridClient(http, cost_curve={"a": "0.01", "b": "0.1"})
    grid.load(HABITS, day_after(-1))
    refresh(db, grid, clock)
    assert estimated(grid)
    ok(grid.change(cost_curve=None))
    refresh(db, grid, clock)
    assert not estimated(grid)


def test_asking_with_nothing_to_price_by_is_refused(http):
    assert "no prices" in refusal(GridClient(http).post(f"/days/{DAY}/estimates"), 409)
    assert "no load" in refusal(GridClient(http, cost_curve={"a": 1, "b": 0}).post(f"/days/{DAY}/estimates"), 409)


def test_unasked_the_job_covers_today_tomorrow_and_two_days_past_the_readings(db, http, clock):
    grid = with_history(GridClient(http, timezone="Pacific/Auckland"))
    days = [day_after(offset) for offset in range(-2, 9)]
    for day in days:
        ok(grid.prices(day=day))
    clock.now = datetime(2025, 1, 19, 12, tzinfo=UTC)  # the 20th in Auckland
    refresh(db, grid, clock)
    assert [day[-2:] for day in days if estimated(grid, day=day)] == ["15", "16", "20", "21"]


def test_a_refresh_with_nothing_new_computes_nothing_and_a_request_does(db, grid, clock):
    refresh(db, grid, clock)
    clock.now += timedelta(hours=1)
    refresh(db, grid, clock)
    assert estimated(grid, "computed_at")["cook"] == "2025-01-14T20:00:00Z"
    estimate(db, grid, clock)
    assert estimated(grid, "computed_at")["cook"] == "2025-01-14T21:00:00Z"


def test_the_last_estimate_before_midnight_is_kept_beside_the_newest_and_no_other(db, grid, clock):
    for hours, factor in ((0, 1), (3, 2), (2, 3), (2, 4)):  # 20:00, 23:00, 01:00, 03:00
        clock.now += timedelta(hours=hours)
        ok(grid.prices([factor * price for price in RAMP], kind="forecast"))
        refresh(db, grid, clock)
    assert (estimated(grid, day_ahead=True)["owl"], estimated(grid)["owl"]) == ("0.04", "0.08")
    assert sql(db, "SELECT count(*) FROM estimates") == [2 * len(HABITS)]


def test_an_estimate_that_saw_the_days_readings_is_never_kept_as_day_ahead(db, grid, clock):
    ok(grid.profiles({"cook": only_at(1)}))
    refresh(db, grid, clock)
    assert estimated(grid)
    assert "No estimate" in refusal(grid.request("GET", f"/days/{DAY}/estimates?day_ahead=true"), 404)


def test_a_closed_day_keeps_only_its_day_ahead_estimate_and_that_for_400_days(db, grid, clock):
    refresh(db, grid, clock)
    ok(grid.profiles({"cook": only_at(1)}))
    refresh(db, grid, clock)
    sql(db, f"UPDATE days SET closed_at = now() WHERE day = '{DAY}'")
    assert "closed" in refusal(grid.post(f"/days/{DAY}/estimates"), 409)
    estimating.prune(db, now=EVE + timedelta(days=400))
    assert estimated(grid) == {"cook": "0.18", "owl": "0.02"}
    estimating.prune(db, now=EVE + timedelta(days=401))
    assert sql(db, "SELECT count(*) FROM estimates UNION ALL SELECT count(*) FROM estimate_runs") == [0, 0]
