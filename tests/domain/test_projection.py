from datetime import date, timedelta

import pytest

from app.domain.holidays import NO_HOLIDAYS, Holidays
from app.domain.projection import project
from app.domain.statements import Balance

MONDAY = date(2025, 1, 6)


def days(first, count):
    return [MONDAY + timedelta(offset) for offset in range(first, first + count)]


def past(*charges, credit=0):
    return {day: Balance(charge=each, credit=credit) for day, each in zip(days(0, len(charges)), charges, strict=True)}


def ahead(count):
    return dict.fromkeys(days(14, count), 1.0)


def test_six_days_are_too_few():
    assert project(past(*[100] * 6), ahead(3), NO_HOLIDAYS) is None


def test_working_days_rest_days_and_half_days_each_cost_their_own():
    office, closed = past(*[100] * 5, 20, 20), Holidays(days=frozenset(days(14, 1)))
    assert project(office, ahead(7), NO_HOLIDAYS).expected == 540
    assert project(office, ahead(7), closed).expected == 460
    assert project(office, {MONDAY + timedelta(14): 0.5}, NO_HOLIDAYS).expected == 50


def test_even_days_that_never_varied_may_drift_by_a_quarter_in_fifteen_days():
    assert project(past(*[100] * 7), ahead(15), NO_HOLIDAYS) == (1500, 1125, 1875)


def test_a_solar_home_whose_total_is_zero_has_a_range_to_both_sides():
    assert project(past(*[100] * 7, credit=-100), ahead(15), NO_HOLIDAYS) == (0, -750, 750)


def test_scatter_widens_the_range_but_not_below_zero_for_one_who_never_earned():
    steady, erratic = (project(past(*each), ahead(1), NO_HOLIDAYS) for each in ([100] * 7, [0, 0, 500, 0, 0, 100, 100]))
    assert (erratic.low, erratic.high > 2 * steady.high) == (0, True)


def test_a_week_ago_counts_for_less_than_this_week():
    newer = 1 / (1 + 0.5 ** (7 / 5))
    assert project(past(*[0] * 7, *[1000] * 7), ahead(1), NO_HOLIDAYS).expected == pytest.approx(1000 * newer, abs=1)
