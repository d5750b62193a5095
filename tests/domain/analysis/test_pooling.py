from datetime import date
from zoneinfo import ZoneInfo

import pytest

from app.domain.analysis.population import pool
from app.domain.days import Calendar
from app.domain.errors import InvalidInput
from tests.domain.analysis.synthetic import priced_day

VIENNA = Calendar(ZoneInfo("Europe/Vienna"), 60)
PLAIN = priced_day({"a": [1] * 24}, [10] * 24, date(2025, 10, 25))
LONG = priced_day({"a": [1] * 25}, [30, 30, 20, 90] + [30] * 21, date(2025, 10, 26))
SHORT = priced_day({"a": [1] * 23}, [30] * 23, date(2025, 3, 30))


def test_one_day_keeps_its_own_intervals():
    assert pool([LONG], VIENNA).prices.tolist() == LONG.prices.tolist()


def test_a_repeated_hour_keeps_the_energy_of_both_passes_and_averages_all_its_prices():
    people = pool([PLAIN, LONG], VIENNA)
    assert people.energy.tolist() == [24, 25]
    assert people.shapes[1, :4].tolist() == [1 / 25, 1 / 25, 2 / 25, 1 / 25]
    assert people.prices[:4].tolist() == [20, 20, 40, 20]


def test_a_skipped_hour_holds_no_energy_and_is_priced_by_the_other_days():
    people = pool([SHORT, PLAIN], VIENNA)
    assert people.shapes[0, :4].tolist() == [1 / 23, 1 / 23, 0, 1 / 23]
    assert people.prices[:4].tolist() == [20, 20, 10, 20]


def test_one_day_can_lend_its_prices_to_the_pool():
    assert pool([SHORT, PLAIN], VIENNA, PLAIN.day).mci.tolist() == [10, 10]
    assert pool([SHORT, PLAIN], VIENNA, SHORT.day).prices[:4].tolist() == [30, 30, 10, 30]


def test_the_day_that_lends_its_prices_must_be_in_the_pool():
    with pytest.raises(InvalidInput, match="2025-10-26 is not among"):
        pool([SHORT, PLAIN], VIENNA, LONG.day)
