from datetime import date

import pytest

from app.domain.holidays import NO_HOLIDAYS, Holidays

EASTER_MONDAY, CHRISTMAS = date(2019, 4, 22), date(2019, 12, 25)


def test_a_region_has_its_own_holidays_as_well_as_its_countrys():
    england, scotland = Holidays("GB", "ENG"), Holidays("GB", "SCT")
    assert (EASTER_MONDAY in england, EASTER_MONDAY in scotland, CHRISTMAS in scotland) == (True, False, True)


def test_a_grid_has_no_holidays_until_it_names_some():
    assert CHRISTMAS not in NO_HOLIDAYS
    assert CHRISTMAS in Holidays(days=frozenset({CHRISTMAS}))


def test_a_stored_code_that_the_package_no_longer_knows_falls_back_to_what_it_does():
    assert CHRISTMAS in Holidays("GB", "GONE")
    assert CHRISTMAS not in Holidays("XX", "GONE")


@pytest.mark.filterwarnings("ignore:Requested Holidays")
def test_a_year_beyond_the_packages_lunar_tables_keeps_its_fixed_holidays():
    assert date(2099, 8, 15) in Holidays("IN")
