from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.domain.days import Calendar
from app.domain.forecasting.mci import forecast_mci
from app.domain.holidays import Holidays
from app.domain.mci import mci
from app.domain.prices import DayPrices, PriceBasis
from app.domain.profiles import MISSING, Profiles
from app.domain.synthetic import SyntheticGrid
from app.domain.units import ENERGY_PER_KWH, MAX_PRICE_PER_KWH, MAX_READING_KWH, RATE_SCALE
from tests.domain.forecasting.readings import CENT, HOURLY, WEDNESDAY, at, chance, history, profiles, until

VIENNA = Calendar(ZoneInfo("Europe/Vienna"), 60)
SUNDAY = date(2025, 1, 19)


def forecast(past, today=None, customers=None, day=WEDNESDAY, calendar=HOURLY, prices=None, **options):
    today = [profiles(day, today)] if today else []
    customers = customers or sorted({customer for batch in past + today for customer in batch.customers})
    prices = np.arange(calendar.intervals(day)) * CENT if prices is None else prices
    return forecast_mci(customers, day, calendar, DayPrices.of(PriceBasis.FORECAST, prices), past, today, **options)


def cents(rates):
    return (rates / CENT).tolist()


@pytest.mark.parametrize("days", [1, 2, 28])
def test_a_customer_who_never_varies_is_expected_to_do_the_same(days):
    found = forecast(history(lambda day: {"cook": at(18), "owl": at(2, 4)}, days=days))
    assert cents(found.mci) == [18, 3]
    assert found.basis == ["history", "history"]


@pytest.mark.parametrize(("day", "expected"), [(WEDNESDAY, 18), (SUNDAY, 10)])
def test_weekends_are_forecast_from_weekends(day, expected):
    past = history(lambda day: {"a": at(10 if day.weekday() >= 5 else 18)}, before=day)
    assert cents(forecast(past, day=day).mci) == pytest.approx([expected], abs=0.3)


def test_a_holiday_is_forecast_nearer_the_weekend_with_a_band_that_reaches_the_working_day():
    past = history(lambda day: {"a": at(6 if day.weekday() >= 5 else 18)})
    found = forecast(past, holidays=Holidays(days=frozenset({WEDNESDAY})))
    assert cents(found.mci) == pytest.approx([(2 * 6 + 18) / 3], abs=0.5)
    assert cents(found.high) == pytest.approx([18], abs=0.5)


def test_a_long_closure_is_no_guide_to_the_working_day_after_it():
    closed = frozenset(WEDNESDAY - timedelta(ago) for ago in range(1, 12))
    past = history(lambda day: {"a": at(6 if day.weekday() >= 5 or day in closed else 18)})
    assert cents(forecast(past).mci)[0] < 12
    assert cents(forecast(past, holidays=Holidays(days=closed)).mci) == pytest.approx([18], abs=1)


def test_the_band_leans_the_way_that_the_customer_strays():
    def loads(day):
        late = 6 * (day.toordinal() % 4 == 0)
        return {"sometimes early": at(12 - late), "sometimes late": at(12 + late)}

    found = forecast(history(loads))
    assert (found.high - found.mci > found.mci - found.low).tolist() == [False, True]


def test_a_habit_of_one_day_of_the_week_is_learned():
    past = history(lambda day: {"a": at(8 if day.weekday() == 2 else 18)})
    assert cents(forecast(past).mci) == pytest.approx([8], abs=1.5)


def test_a_lasting_change_is_followed_and_one_odd_day_is_not():
    def loads(day):
        ago = (WEDNESDAY - day).days
        return {"moved": at(8 if ago <= 8 else 18), "party": at(8 if ago == 2 else 18)}

    assert cents(forecast(history(loads)).mci) == pytest.approx([8, 18], abs=1)


def test_the_band_is_as_wide_as_the_customer_is_erratic():
    def loads(day):
        return {"erratic": at(chance(day).integers(6, 19)), "steady": at(chance(day).integers(11, 14))}

    found = forecast(history(loads))
    erratic, steady = found.high - found.low
    assert erratic > 3 * steady > 0


@pytest.mark.parametrize(("minutes", "start"), [(60, date(2025, 1, 13)), (30, date(2025, 7, 7))])
def test_on_a_synthetic_grid_the_bands_hold_four_in_five_and_errors_fall_through_the_day(minutes, start):
    grid = SyntheticGrid(Calendar(ZoneInfo("Europe/Vienna"), minutes))
    days = [grid.profiles(start + timedelta(offset)) for offset in range(-29, 14)]
    errors, widths = [], []
    for hour in (0, 12, 20):
        rows = []
        for index in range(29, 43):
            day, prices = days[index].day, grid.prices(days[index].day)
            so_far = days[index].aligned_to(grid.customers)
            so_far.imports[:, hour * 60 // minutes :] = MISSING
            posted = DayPrices.of(PriceBasis.ACTUAL, prices)
            found = forecast_mci(grid.customers, day, grid.calendar, posted, days[index - 29 : index - 1], [so_far])
            rows.append([mci(days[index].imports, prices), found.mci, found.low, found.high])
        actual, expected, low, high = np.hstack(rows)
        assert 0.75 <= np.mean((low <= actual) & (actual <= high)) <= 0.86
        errors.append(np.abs(expected - actual).mean())
        widths.append((high - low).mean())
    assert errors[0] > errors[1] > errors[2]
    assert widths[0] > widths[1] > widths[2]


def test_the_new_the_long_absent_and_the_empty_get_the_grids_typical_profile():
    past = history(lambda day: {"cook": at(18, kwh=9), "owl": at(2), "empty": at()})
    past.insert(0, profiles(WEDNESDAY - timedelta(60), {"absent": at(23)}))
    found = forecast(past, customers=["absent", "empty", "new", "cook", "owl"])
    assert found.basis == ["grid"] * 3 + ["history"] * 2
    assert cents(found.mci[:3]) == [10] * 3
    assert cents(found.low[:3]) == [2] * 3
    assert cents(found.high[:3]) == [18] * 3


def test_with_no_history_at_all_use_is_taken_to_be_even():
    found = forecast([], customers=["new"])
    assert (found.basis, cents(found.mci)) == (["flat"], [11.5])
    assert found.low < 8 * CENT < 15 * CENT < found.high


def test_a_grid_with_no_customers_has_an_empty_forecast():
    assert forecast([]).mci.tolist() == []


def test_a_day_with_a_small_gap_counts_and_one_with_a_large_gap_does_not():
    found = forecast(history(lambda day: {"large": until(12, [1] * 24), "small": until(22, [1] * 24)}))
    assert (found.basis, cents(found.mci)) == (["grid", "history"], [11.5, 11.5])


def test_days_may_be_missing_for_the_grid_or_for_one_customer():
    past = history(lambda day: {"always": at(18)} | ({"sometimes": at(2)} if day.day % 4 == 0 else {}))
    assert cents(forecast(past[:5] + past[15:]).mci) == [18, 2]


@pytest.mark.parametrize("change", [date(2025, 3, 30), date(2025, 10, 26)])
@pytest.mark.parametrize("days_after", [0, 2])
def test_six_in_the_evening_stays_six_in_the_evening_across_a_clock_change(change, days_after):
    day = change + timedelta(days_after)
    past = history(lambda day: {"a": (VIENNA.clock_slots(day) == 18).tolist()}, before=day, days=1)
    assert cents(forecast(past, day=day, calendar=VIENNA, prices=VIENNA.clock_slots(day) * CENT).mci) == [18]


@pytest.mark.parametrize("ahead", [0, 1])
def test_the_day_itself_and_later_days_are_refused_as_history(ahead):
    with pytest.raises(ValueError, match="is not history"):
        forecast([profiles(WEDNESDAY + timedelta(ahead), {"a": at(1)})])


def test_readings_replace_the_forecast_for_their_intervals():
    found = forecast(history(lambda day: {"a": at(6, 18), "b": at(6, 18)}), today={"a": until(12, at(2))})
    assert cents(found.mci) == [(2 + 18) / 2, (6 + 18) / 2]
    assert found.metered_intervals.tolist() == [12, 0]


def test_a_heavy_morning_is_carried_into_the_evening_only_for_those_whose_past_does_so():
    def loads(day):
        kwh = chance(day).uniform(1, 3)
        return {"heating": at(6, 18, kwh=kwh), "washing": np.add(at(6, kwh=kwh), at(18, kwh=2))}

    morning = until(12, at(6, kwh=4))
    heating, washing = cents(forecast(history(loads), today={"heating": morning, "washing": morning}).mci)
    assert (4 * 6 + 2 * 18) / 6 < washing < heating - 0.7 < heating < (6 + 18) / 2


def test_a_newcomers_readings_count_too():
    found = forecast(history(lambda day: {"a": at(6, 18)}), today={"new": until(12, at(2))})
    assert (found.basis[1], cents(found.mci)[1]) == ("grid", pytest.approx((2 + 18) / 2, abs=0.1))


def test_a_complete_profile_gives_exactly_its_mci():
    found = forecast(history(lambda day: {"a": at(day.day % 24)}), today={"a": at(1, 2, 4), "new": at(7)})
    assert found.mci.tolist() == found.low.tolist() == found.high.tolist() == [2_333_333, 7_000_000]


def test_doubt_about_the_prices_widens_the_band():
    found = forecast(history(lambda day: {"a": at(18)}), price_doubt=CENT)
    assert cents(np.concatenate([found.low, found.mci, found.high])) == [17, 18, 19]


def test_the_baselines_are_the_last_seven_days_summed_and_the_last_day():
    def loads(day):
        ago = (WEDNESDAY - day).days
        return {"a": at(4, kwh=6) if ago == 2 else at(10 if ago <= 8 else 23), "b": at(5, kwh=ago > 8)}

    found = forecast(history(loads)).baselines
    assert (found.known.tolist(), found.week_mean[0], found.latest_day[0]) == ([True, False], 7 * CENT, 4 * CENT)


def test_how_history_is_cut_into_batches_changes_nothing():
    grid = SyntheticGrid(HOURLY, homes=450)
    whole = [grid.profiles(WEDNESDAY - timedelta(ago)) for ago in range(12, 1, -1)]
    cut = [day.take(slice(start, start + 100)) for day in whole for start in range(0, len(day), 100)]
    one, other = (forecast(past, customers=[*grid.customers, "new"]) for past in (whole, cut))
    assert np.array_equal([one.mci, one.low, one.high], [other.mci, other.low, other.high])


def test_a_grid_larger_than_the_sample_and_the_chunks_keeps_its_rows_apart():
    customers, hours = [f"{number:05}" for number in range(9000)], np.arange(9000) % 23
    past = [Profiles.blank(WEDNESDAY - timedelta(ago), customers, 24) for ago in (3, 2)]
    for day in past:
        day.imports[:] = np.eye(24, dtype=int)[hours]
    assert cents(forecast(past).mci) == hours.tolist()


@settings(max_examples=60)
@given(seed=st.integers(0, 10**6), days=st.sets(st.integers(1, 50), max_size=20), gaps=st.sampled_from([0, 0.05, 0.6]))
@pytest.mark.filterwarnings("error")
def test_whatever_the_data_each_mci_lies_in_its_band_and_among_the_days_prices(seed, days, gaps):
    random = np.random.default_rng(seed)
    top = random.choice([1, 1000, MAX_READING_KWH * ENERGY_PER_KWH])
    prices = random.integers(-1, 2, 24) * random.choice([0, 1, CENT, MAX_PRICE_PER_KWH * RATE_SCALE])

    def readings(ago):
        found = Profiles.blank(WEDNESDAY - timedelta(ago), list("abcdef"), 24)
        load = random.integers(0, top + 1, (6, 24)) * (random.random((6, 24)) < random.choice([0, 0.1, 1], (6, 1)))
        found.imports[:] = np.where(random.random((6, 24)) < gaps, MISSING, load)
        return found.take(random.random(6) < 0.7)

    past = [readings(ago) for ago in sorted(days, reverse=True)]
    found = forecast_mci(
        list("abcdef"), WEDNESDAY, HOURLY, DayPrices.of(PriceBasis.ACTUAL, prices), past, [readings(0)]
    )
    assert (np.diff([[prices.min()] * 6, found.low, found.mci, found.high, [prices.max()] * 6], axis=0) >= 0).all()
