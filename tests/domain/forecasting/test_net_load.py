from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from app.domain.days import Calendar
from app.domain.forecasting.net_load import forecast_net_load
from tests.domain.forecasting.readings import HOURLY, KWH, WEDNESDAY, at, chance, history, profiles, until

pytestmark = pytest.mark.filterwarnings("error")


def forecast(past, today=None, day=WEDNESDAY, calendar=HOURLY):
    return forecast_net_load(list("abc"), day, calendar, past, [profiles(day, today)] if today else [])


def kwh(found):
    return (found.load / KWH).tolist()


def test_the_net_load_is_all_imports_less_all_exports():
    past = [profiles(WEDNESDAY - timedelta(2), {"a": at(18), "b": at(18, kwh=2)}, exports={"a": at(12, kwh=5)})]
    assert kwh(forecast(past)) == np.subtract(at(18, kwh=3), at(12, kwh=5)).tolist()


def test_a_late_meter_and_a_new_one_count_in_full_and_one_long_gone_not_at_all():
    def loads(day):
        ago = (WEDNESDAY - day).days
        present = {"a": ago > 3, "b": ago < 5, "c": ago > 15}
        return {name: at(hour) for hour, name in enumerate("abc") if present[name]}

    found = forecast(history(loads))
    assert (kwh(found), found.doubt) == (at(0, 1), 0)


@pytest.mark.parametrize(("day", "expected"), [(WEDNESDAY, 10), (date(2025, 1, 19), 2)])
def test_weekends_are_forecast_from_weekends(day, expected):
    past = history(lambda day: {"a": [2 if day.weekday() >= 5 else 10] * 24}, before=day)
    assert kwh(forecast(past, day=day)) == pytest.approx([expected] * 24, abs=0.3)


def test_the_hour_that_comes_twice_has_its_load_twice():
    autumn = date(2025, 10, 26)
    past = history(lambda day: {"a": at(2, 18)}, before=autumn)[-14:]
    assert kwh(forecast(past, day=autumn, calendar=Calendar(ZoneInfo("Europe/Vienna"), 60))) == at(
        2, 3, 19, intervals=25
    )


def test_todays_readings_replace_the_forecast_meter_by_meter():
    found = forecast(history(lambda day: {"a": [1] * 24, "b": [2] * 24}), {"a": until(6, [4] * 24), "c": at(23)})
    assert kwh(found) == [6] * 6 + [3] * 17 + [4]


def test_where_days_are_high_or_low_as_a_whole_a_high_morning_raises_the_evening_and_removes_doubt():
    past = history(lambda day: {"a": [chance(day).uniform(8, 12)] * 24})
    ahead, at_noon, at_end = (forecast(past, {"a": until(hour, [14] * 24)}) for hour in (0, 12, 24))
    assert kwh(ahead)[18] == pytest.approx(10, abs=1.5)
    assert kwh(at_noon)[18] == pytest.approx(14, abs=0.5)
    assert 1 < ahead.doubt / KWH < 3
    assert at_noon.doubt < ahead.doubt / 10
    assert (kwh(at_end), at_end.doubt) == ([14] * 24, 0)


def test_intervals_that_no_meter_has_ever_read_get_the_mean_of_the_others():
    assert kwh(forecast([], {"a": until(2, [1, 3] * 12)})) == [1, 3] + [2] * 22


def test_with_no_reading_at_all_there_is_no_forecast():
    assert forecast([]) is None
