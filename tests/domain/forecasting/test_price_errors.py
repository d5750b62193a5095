from datetime import timedelta

import numpy as np
import pytest

from app.domain.forecasting.mci import forecast_mci
from app.domain.forecasting.price_errors import PriceErrors
from app.domain.prices import DayPrices, PriceBasis
from tests.domain.forecasting.readings import CENT, HOURLY, WEDNESDAY, at, history

pytestmark = pytest.mark.filterwarnings("error")

RAMP = DayPrices.of(PriceBasis.FORECAST, np.arange(24) * CENT)
EVEN = np.ones((1, 24))


def learned(errors, lead=2):
    """Learn from a row of errors for each day, the last of them `lead` days before the target."""
    record = {WEDNESDAY - timedelta(lead + ago): np.asarray(row, float) for ago, row in enumerate(errors[::-1])}
    return PriceErrors.learned(record, WEDNESDAY)


def alternating(error, days=28):
    return [np.multiply(error, (-1) ** day) for day in range(days)]


def forecast(errors):
    past = history(lambda day: {"cook": at(18), "owl": at(2)})
    return forecast_mci(["cook", "new", "owl"], WEDNESDAY, HOURLY, RAMP, past, price_doubt=errors)


def test_an_error_at_six_in_the_evening_widens_the_cooks_band_and_not_the_owls():
    found = forecast(learned(alternating(at(18, kwh=CENT))))
    cook, _, owl = (found.high - found.mci) / CENT
    # 80% of normal errors lie within 1.61 times their mean size, and 28 days leave some doubt about that size.
    assert (cook, owl) == (pytest.approx(1.61 * 1.08, abs=0.01), 0)
    assert (found.mci[0], found.corrected_prices, found.price_doubt) == (18 * CENT, None, "learned")


def test_errors_that_cancel_over_the_day_do_not_widen_the_band_of_even_use():
    assert learned(alternating([CENT] * 12 + [-CENT] * 12)).half_widths(EVEN) < 1


def test_one_day_on_which_they_cancelled_is_not_yet_trusted():
    assert learned([[CENT] * 12 + [-CENT] * 12]).half_widths(EVEN) > CENT


def test_a_forecast_that_is_always_two_cents_low_moves_the_estimate_and_hardly_widens_it():
    found = forecast(learned([[2 * CENT] * 24] * 28))
    assert (found.mci[0], found.prices, found.corrected_prices.values[0]) == (20 * CENT, RAMP, 2 * CENT)
    assert found.high[0] - found.low[0] < CENT / 10


def test_the_band_follows_a_forecaster_who_gets_better_or_worse():
    good, bad = alternating([CENT] * 24), alternating([5 * CENT] * 24)
    steady = learned(good).half_widths(EVEN)
    assert steady < learned(bad + good[:14]).half_widths(EVEN) < 1.3 * steady
    assert 4 * steady < learned(good + bad[:7]).half_widths(EVEN) < 5 * steady


def test_forecasts_that_were_exact_leave_no_doubt():
    found = forecast(learned([[0] * 24]))
    assert (found.low[0], found.high[0], found.price_doubt) == (18 * CENT, 18 * CENT, "none")


def test_a_record_with_a_hole_of_decades_goes_by_its_newest_days():
    record = {WEDNESDAY - timedelta(ago): np.full(24, float(ago > 2)) for ago in (2, 12_000)}
    assert PriceErrors.learned(record, WEDNESDAY).doubt == "none"


KINDS = {
    "level": lambda random, days: random.normal(size=(days, 1)) + np.zeros(24),
    "shape": lambda random, days: random.normal(size=(days, 24)),
    "bias": lambda random, days: 3 + random.normal(size=(days, 1)) + np.zeros(24),
    "heavy tails": lambda random, days: random.standard_t(3, size=(days, 1)) + np.zeros(24),
    "seasons": lambda random, days: random.normal(size=(days, 24)) * np.exp(np.sin(np.arange(days) / 10))[:, None],
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_band_holds_about_four_in_five_whatever_the_kind_of_error(kind):
    errors, load = KINDS[kind](np.random.default_rng(0), 330), np.array([at(7, 18, 19)], dtype=float)
    inside = []
    for day in range(30, len(errors)):
        found = learned(errors[day - 21 : day - 1])
        inside.append(abs(load @ (errors[day] - found.bias) / load.sum()) <= found.half_widths(load))
    assert np.mean(inside) == pytest.approx(0.8, abs=0.06)
