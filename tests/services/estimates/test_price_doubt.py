"""Which of a grid's stored prices its bands learn from."""

from datetime import UTC, date, datetime, timedelta

import pytest

from app.services.administration import grids
from app.services.estimates.estimating import posted_prices
from app.services.estimates.price_record import past_errors
from tests.client import DAY, RAMP, GridClient, ok, only_at
from tests.estimating import HABITS, day_after, estimate, refresh, with_history

CENT = 1_000_000
WEEK = [day_after(-ago) for ago in range(7, 0, -1)]


def post(grid, clock, day, kind, cents_off=0):
    clock.now += timedelta(seconds=1)
    ok(grid.prices([round(price + cents_off / 100, 6) for price in RAMP], day, kind))


def cooks_estimate(db, grid, clock):
    estimate(db, grid, clock)
    return grid.get(f"/customers/cook/rates/{DAY}")


def errors_at_midnight(db, grid, day=DAY):
    """Return, in cents, each error on record for the day's newest forecast."""
    stored, target = grids.grid_named(db, grid.name), date.fromisoformat(day)
    with db.snapshot() as tx:
        found = past_errors(tx, stored, target, posted_prices(tx, stored, target), target - timedelta(1), None)
    return {str(past): error[0] / CENT for past, error in found.items()}


def test_with_no_record_the_band_is_wide_and_says_so_until_actual_prices_arrive(db, grid, clock):
    ok(with_history(grid).prices([0.3] * 24, kind="forecast"))
    found = cooks_estimate(db, grid, clock)
    assert (found["price_doubt"], found["low"], found["high"]) == ("assumed", "0.2", "0.4")
    assert (found["rate_low"], found["rate_high"]) == ("0.195", "0.405")
    ok(grid.prices([0.31] * 24))
    found = cooks_estimate(db, grid, clock)
    assert (found["price_doubt"], found["low"], found["high"]) == ("none", "0.31", "0.31")


def test_a_bias_moves_the_estimate_and_advice_alike_and_not_the_posted_prices(db, grid, clock):
    for day in WEEK:
        post(grid, clock, day, "forecast", -2)
        post(grid, clock, day, "actual")
    post(with_history(grid), clock, DAY, "forecast")
    found = cooks_estimate(db, grid, clock)
    assert (found["price_doubt"], found["mci"], found["rate"]) == ("learned", "0.2", "0.2")
    assert ok(grid.post(f"/customers/cook/advice/{DAY}", json={"import_kwh": only_at(18)}))["rate"] == "0.2"
    assert grid.get(f"/days/{DAY}/prices")["values"] == RAMP


def test_a_forecast_posted_after_its_actual_prices_teaches_nothing(db, grid, clock):
    post(grid, clock, WEEK[0], "forecast", -3)
    for day in WEEK[:2]:
        post(grid, clock, day, "actual")
        post(grid, clock, day, "forecast")
    post(grid, clock, DAY, "forecast")
    assert errors_at_midnight(db, grid) == {WEEK[0]: 3}


def test_corrected_actual_prices_count_and_later_days_do_not(db, grid, clock):
    for day in (WEEK[0], day_after(1)):
        post(grid, clock, day, "forecast")
        post(grid, clock, day, "actual", 9)
        post(grid, clock, day, "actual", 1)
    post(grid, clock, DAY, "forecast")
    assert errors_at_midnight(db, grid) == {WEEK[0]: 1}


@pytest.mark.parametrize(("hours_ahead", "error"), [(70, 5), (11, 2), (-6, 1)])
def test_a_forecast_is_judged_by_those_that_were_posted_as_far_ahead(db, grid, clock, hours_ahead, error):
    for hours, cents_off in ((72, -5), (12, -2), (-5, -1)):
        clock.now = datetime(2025, 1, 8, tzinfo=UTC) - timedelta(hours=hours)
        post(grid, clock, WEEK[0], "forecast", cents_off)
    post(grid, clock, WEEK[0], "actual")
    clock.now = datetime(2025, 1, 15, tzinfo=UTC) - timedelta(hours=hours_ahead)
    post(grid, clock, DAY, "forecast")
    assert errors_at_midnight(db, grid) == {WEEK[0]: error}


def test_in_a_replay_of_past_days_a_forecast_is_judged_by_those_of_its_own_version(db, grid, clock):
    for kind, cents_off in (("forecast", -5), ("forecast", -2), ("actual", 0)):
        post(grid, clock, WEEK[0], kind, cents_off)
    for version, error in enumerate((5, 2, 2)):
        post(grid, clock, DAY, "forecast", version)
        assert errors_at_midnight(db, grid) == {WEEK[0]: error}


def test_errors_keep_their_clock_time_across_a_clock_change(db, http, clock):
    grid, spring, autumn = GridClient(http, timezone="Europe/Vienna"), date(2025, 3, 30), date(2025, 10, 26)
    stored = grids.grid_named(db, grid.name)
    for past, day in ((spring, spring + timedelta(1)), (autumn - timedelta(1), autumn)):
        before, slots = (stored.calendar.clock_slots(each) for each in (past, day))
        ok(grid.prices([0] * len(before), past, "forecast"))
        ok(grid.prices((0.01 * (before == 18)).tolist(), past))
        ok(grid.prices([0] * len(slots), day, "forecast"))
        with db.snapshot() as tx:
            found = past_errors(tx, stored, day, posted_prices(tx, stored, day), past, None)
        assert found[past].tolist() == (CENT * (slots == 18)).tolist()


def test_a_grid_that_has_metered_a_week_on_forecasts_alone_is_taken_to_be_billed_at_them(db, grid, clock):
    post(grid, clock, DAY, "forecast")
    for day in WEEK:
        assert errors_at_midnight(db, grid) == {}
        post(grid, clock, day, "forecast")
        ok(grid.profiles(HABITS, day))
    found = cooks_estimate(db, grid, clock)
    assert (found["price_doubt"], found["low"], found["high"]) == ("none", "0.18", "0.18")


def test_days_that_still_wait_for_actual_prices_do_not_pass_for_exact(db, grid, clock):
    for day in (day_after(-8), *WEEK, DAY):
        post(grid, clock, day, "forecast")
        ok(grid.profiles(HABITS, day))
    post(grid, clock, day_after(-8), "actual", 4)
    assert errors_at_midnight(db, grid) == {day_after(-8): 4}


def test_a_day_closed_on_its_forecast_was_exact_unless_the_grid_posts_actual_prices_after_closing(db, grid, clock):
    post(grid, clock, DAY, "forecast")
    for day in WEEK[:2]:
        post(grid, clock, day, "forecast")
        ok(grid.profiles(HABITS, day))
        grid.close(day)
    assert errors_at_midnight(db, grid) == {WEEK[0]: 0, WEEK[1]: 0}
    post(grid, clock, WEEK[0], "actual", 4)
    assert errors_at_midnight(db, grid) == {WEEK[0]: 4}


def test_on_a_cost_curve_a_forecast_is_judged_by_the_curve_on_days_whose_meters_are_in(db, http, clock):
    grid = GridClient(http, cost_curve={"a": "0.01", "b": "0.1"})
    for day in (*WEEK[:2], DAY):
        post(grid, clock, day, "forecast")
    ok(grid.profiles({"a": [1] * 24, "b": [2] * 24}, WEEK[0]))
    ok(grid.profiles({"a": [1] * 24}, WEEK[1]))
    assert errors_at_midnight(db, grid) == {WEEK[0]: 13}


def test_a_cost_curve_that_actual_prices_overrule_is_judged_by_them(db, http, clock):
    grid = with_history(GridClient(http, cost_curve={"a": 0, "b": "0.1"}), before=WEEK[-1])
    refresh(db, grid, clock)
    assert cooks_estimate(db, grid, clock)["price_doubt"] == "none"
    grid.load(HABITS, WEEK[-1], prices=[0.12] * 24)
    found = cooks_estimate(db, grid, clock)
    assert (found["price_doubt"], float(found["high"]) > 0.12) == ("learned", True)


@pytest.mark.parametrize("replayed", [False, True])
def test_a_withdrawn_forecast_is_as_if_never_posted(db, grid, clock, replayed):
    for day, errors in ((day_after(-1), (1, 2)), (DAY, (3,) if replayed else (3, 4))):
        if not replayed:
            clock.now = datetime.fromisoformat(day).replace(tzinfo=UTC) - timedelta(hours=6)
        grid.withdraw(ok(grid.prices([9] * 24, day, "forecast")))
        for cents in errors:
            post(grid, clock, day, "forecast", -cents)
    post(grid, clock, day_after(-1), "actual")
    assert errors_at_midnight(db, grid) == {day_after(-1): 1 if replayed else 2}
