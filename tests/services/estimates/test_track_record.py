from datetime import UTC, date, datetime

import numpy as np
import pytest

from app.services.administration import grids
from app.services.estimates import track_record
from tests.client import DAY, RAMP, GridClient, ok, only_at, refusal
from tests.estimating import HABITS, day_after, estimate, refresh, with_history

CENT = 1_000_000


def record(grid, first=DAY, last=DAY, **arguments):
    return grid.request("GET", "/track-record", params={"from": first, "to": last}, **arguments)


def backtest(db, grid, lag_days=2, hours=()):
    return track_record.backtest_day(db, grids.grid_named(db, grid.name), date.fromisoformat(DAY), lag_days, hours)


def test_a_track_record_checked_on_paper(db, grid, clock):
    ok(with_history(grid, HABITS | {"away": only_at(9), "empty": [0] * 24}).prices())
    refresh(db, grid, clock)
    ok(grid.profiles({"cook": only_at(20), "owl": only_at(2), "away": [0] * 24, "new": only_at(1)}))
    refresh(db, grid, clock)
    score = {
        "outcomes": 2,
        "mean_error": "0.01",
        "mean_load_error": "0.01",
        "mean_price_error": "0",
        "coverage": 0.5,
        "rate_coverage": 0.5,
        "mean_band_width": "0",
        "interval_score": "0.1",
        "compared": 2,
        "baselines": [
            {"baseline": "week_mean", "mean_error": "0.01", "ratio": 1},
            {"baseline": "latest_day", "mean_error": "0.01", "ratio": 1},
            {"baseline": "mean_price", "mean_error": "0.09", "ratio": pytest.approx(1 / 9)},
        ],
    }
    assert ok(record(grid, day_after(-9), day_after(9))) == {
        "total": score,
        "days": [{"day": DAY, "computed_at": "2026-01-10T12:00:00Z", "score": score}],
    }


def test_the_error_is_split_into_the_loads_part_and_the_prices(db, grid, clock):
    ok(with_history(grid).prices(kind="forecast"))
    refresh(db, grid, clock)
    ok(grid.prices([price + 0.06 * (hour == 16) for hour, price in enumerate(RAMP)]))
    refresh(db, grid, clock)  # still before the readings, but with hindsight of the prices
    ok(grid.profiles({"cook": only_at(16), "owl": only_at(2)}))
    total = ok(record(grid))["total"]
    # The cook was told 18. Cooking at 16:00 took 2 off that, and the dearer hour added 6.
    assert (total["mean_error"], total["mean_load_error"], total["mean_price_error"]) == ("0.02", "0.01", "0.03")
    assert (backtest(db, grid)[0].load_error, backtest(db, grid)[0].price_error) == (2 * CENT, 6 * CENT)


def test_a_rate_is_inside_its_band_when_the_mci_misses_by_less_than_rho(db, grid, clock):
    ok(with_history(grid).prices())
    refresh(db, grid, clock)
    ok(grid.profiles({"cook": np.add(only_at(18, kwh=3), only_at(19)).tolist(), "owl": only_at(3)}))
    total = ok(record(grid))["total"]
    assert (total["coverage"], total["rate_coverage"]) == (0, 0.5)


def test_days_add_up_by_outcome_and_those_without_a_baseline_are_not_compared(db, grid, clock):
    ok(grid.profiles({"cook": [0] * 24}, day_after(-1)))
    for day, loads in ((DAY, {"cook": only_at(18)}), (day_after(1), {"cook": only_at(17)})):
        ok(grid.prices(day=day))
        refresh(db, grid, clock)
        ok(grid.profiles(loads, day))
    total = ok(record(grid, last=day_after(1)))["total"]
    assert (total["outcomes"], total["compared"], total["mean_error"]) == (2, 1, "0.0375")  # (0.065 + 0.01) / 2
    assert ok(record(grid))["total"]["baselines"][0] == {"baseline": "week_mean", "mean_error": None, "ratio": None}


def test_the_track_record_is_the_operators_and_needs_a_range(grid):
    assert ok(record(grid, key=grid.key("operator"))) == {"total": None, "days": []}
    assert [record(grid, key=key).status_code for key in (grid.key("billing"), grid.key("customer", "a"))] == [403, 403]
    assert "Swap" in refusal(record(grid, last=day_after(-1)), 422)
    assert "from" in refusal(record(grid, first="yesterday"), 422)


@pytest.mark.parametrize("settings", [{}, {"cost_curve": {"a": "0.001", "b": "0.1"}}], ids=["posted", "curve"])
def test_a_backtest_scores_what_the_job_published_whatever_arrived_since(db, http, clock, settings):
    grid, random = GridClient(http, **settings), np.random.default_rng(0)

    def upload(*offsets):
        for offset in offsets:
            ok(grid.profiles({f"c{n}": random.random(24).round(3) ** 4 for n in range(20)}, day_after(offset)))

    upload(*range(-12, -1))
    if not settings:
        ok(grid.prices(kind="forecast"))
    estimate(db, grid, clock)
    upload(-1, 0, 1)
    ok(grid.prices(RAMP[::-1], kind="actual"))
    (published,) = track_record.track_record(db, grids.grid_named(db, grid.name), date.min, date.max)
    assert backtest(db, grid) == {0: published.score}
    assert backtest(db, grid, lag_days=1) != {0: published.score}


def test_a_backtest_learns_price_errors_only_from_actual_prices_that_had_arrived(db, grid, clock):
    with_history(grid)
    for day, when in ((day_after(-2), 12), (day_after(-1), 13), (DAY, 14)):
        clock.now = datetime(2025, 1, when, 12, tzinfo=UTC)
        ok(grid.prices(day=day, kind="forecast"))
    ok(grid.prices(day=day_after(-2)))
    clock.now = datetime(2025, 1, 15, 9, tzinfo=UTC)
    ok(grid.prices([price + 0.05 for price in RAMP], day_after(-1)))
    clock.now = datetime(2025, 1, 16, 9, tzinfo=UTC)
    grid.load(HABITS)
    widths = {hour: score.band_width for hour, score in backtest(db, grid, hours=(6, 12)).items()}
    assert widths[0] == widths[6] == 0 < widths[12]


def test_a_backtest_of_archived_forecasts_learns_from_them_though_they_came_after_the_actual_prices(db, grid, clock):
    days = [day_after(-ago) for ago in range(4)]
    for day in days:
        grid.load(HABITS, day)
    clock.now = clock.now.replace(hour=13)
    for day in days:
        ok(grid.prices([price + 0.001 for price in RAMP], day, "forecast"))
    score = backtest(db, grid)[0]
    assert (score.mean_price_error, score.coverage) == (CENT // 10, 1)
    assert score.mean_band_width < CENT


def test_a_backtest_at_an_hour_sees_the_readings_before_it_and_none_after(db, grid):
    usual = np.add(only_at(3), only_at(21)).tolist()
    with_history(grid, {"a": usual}).load({"a": np.add(only_at(5), only_at(12)).tolist()})
    errors = {hour: score.error / CENT for hour, score in backtest(db, grid, hours=(6, 12, 18, 24)).items()}
    actual = (5 + 12) / 2
    expected = {0: (3 + 21) / 2, 6: (5 + 21) / 2, 12: (5 + 21) / 2, 18: (5 + 12 + 21) / 3, 24: actual}
    assert errors == pytest.approx({hour: mci - actual for hour, mci in expected.items()})


def test_a_backtest_uses_the_prices_that_had_arrived_by_then(db, grid, clock):
    clock.now = datetime(2025, 1, 14, 13, tzinfo=UTC)
    ok(with_history(grid).prices(kind="forecast"))
    clock.now = datetime(2025, 1, 15, 9, tzinfo=UTC)
    grid.load(HABITS, prices=[price + 0.01 for price in RAMP])
    assert {hour: score.mean_error for hour, score in backtest(db, grid, hours=(6, 12)).items()} == {
        0: CENT,
        6: CENT,
        12: 0,
    }
