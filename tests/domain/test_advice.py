from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from app.domain.advice import cheapest_and_dearest_hours, rate_among
from app.domain.days import Calendar
from app.domain.gkc import gkc
from app.domain.prices import DayPrices, PriceBasis

HALF_HOURLY = Calendar(ZoneInfo("Europe/Vienna"), 30)


def hours(day, prices):
    listed = cheapest_and_dearest_hours(HALF_HOURLY, day, DayPrices(PriceBasis.ACTUAL, tuple(prices)))
    return [[(f"{hour.start:%H:%M%z}", hour.price) for hour in each] for each in listed]


def test_hours_are_ranked_by_their_mean_price_and_the_repeated_hour_is_told_apart():
    prices = [10] * 4 + [0, 2] + [4, 4] + [10] * 40 + [30, 20]
    assert hours(date(2025, 10, 26), prices) == [
        [("02:00+0200", 1), ("02:00+0100", 4)],
        [("23:00+0100", 25)],
    ]


def test_a_flat_day_has_no_cheap_or_dear_hours():
    assert hours(date(2025, 1, 15), [7] * 48) == [[], []]


@given(st.lists(st.integers(-50, 50)), st.integers(-60, 60), st.integers(1, 10))
def test_a_planned_rate_is_within_rho_of_the_plan_and_of_what_gkc_would_give(others, planned, rho):
    rate = rate_among(gkc(np.array(others, dtype=np.int64), rho), rho, planned)
    joined = gkc(np.array([*others, planned]), rho)
    assert abs(rate - planned) <= rho
    assert abs(rate - joined.rate[joined.index_of(np.array([planned]))[0]]) <= rho
