from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from app.domain.days import Calendar, zone_named
from app.domain.gaps import Fill, bridged, filled, fills_in, holidays_around, like_days, needs_filling
from app.domain.holidays import NO_HOLIDAYS, Holidays
from app.domain.ledger import Channel
from app.domain.profiles import Mark, Profiles
from tests.domain.made import WEDNESDAY, plain, profile

HOURLY = Calendar(zone_named("Europe/Berlin"), 60)
NONE = [None] * 24
IMPORT, EXPORT, BOTH = Mark.IMPORT_FILLED, Mark.EXPORT_FILLED, Mark.IMPORT_FILLED | Mark.EXPORT_FILLED


def day_of(usual, *at_ten, hours=24):
    """Return a day of the usual value, with others from its eleventh interval on."""
    return [usual] * 10 + list(at_ten) + [usual] * (hours - 10 - len(at_ten))


def ago(days, *channels, **more):
    return profile(*channels, day=WEDNESDAY - timedelta(days), **more)


def fill(metered, *earlier, ceiling=None, calendar=HOURLY, holidays=NO_HOLIDAYS):
    def history(day, customers):
        found = [each for each in earlier if each.day == day and each.customers[0] in customers]
        return Profiles.stacked(found) if found else None

    return filled(metered, ceiling, history, calendar, holidays)


LONG_GAP = day_of(6, None, None, None)


@pytest.mark.parametrize(
    ("readings", "line"),
    [
        ([0, -1, -1, 10], [0, 3, 7, 10]),
        ([0, -1, 1], [0, 1, 1]),
        ([7, 7, 10, -1, 20], [7, 7, 10, 15, 20]),
        ([4, -1], [4, 4]),
        ([-1, 4], [4, 4]),
        ([9, -1, 2], [9, 6, 2]),
        ([-1, -1, 4, 7, -1, -1], [4, 4, 4, 7, 7, 7]),
        ([-1, -1, -1, 4, -1, -1, -1], [-1, -1, -1, 4, -1, -1, -1]),
        ([-1, -1], [-1, -1]),
    ],
)
def test_a_short_gap_is_a_line_rounded_half_up_and_level_at_the_ends(readings, line):
    assert bridged(np.array([readings, [5] * len(line)]), longest=2).tolist() == [line, [5] * len(line)]


def test_two_hours_are_bridged_and_no_more_whatever_the_interval():
    halves, last_week = Calendar(HOURLY.zone, 30), ago(7, [50] * 48)
    for gap, value in (4, 6), (5, 50):
        done = fill(profile(day_of(6, *[None] * gap, hours=48)), last_week, calendar=halves)
        assert plain(done) == (day_of(6, *[value] * gap, hours=48), [None] * 48, day_of(0, *[IMPORT] * gap, hours=48))


def test_like_days_are_the_same_weekday_then_the_same_part_of_the_week_within_four_weeks():
    def days_ago(day):
        return [[(day - other).days for other in rank] for rank in like_days(day)]

    assert days_ago(date(2025, 1, 18))[:2] == [[7, 14, 21, 28], [6, 13, 20, 27]]
    assert sorted(ago for rank in days_ago(WEDNESDAY) for ago in rank) == list(range(1, 29))
    assert days_ago(WEDNESDAY)[2] == [3, 4, 10, 11, 17, 18, 24, 25]


def test_each_interval_takes_the_mean_of_the_likest_days_that_have_it():
    earlier = [
        ago(7, day_of(9, 0, None, None)),
        ago(14, day_of(9, 5, None, None)),
        ago(21, day_of(9, None, None, None)),
        ago(1, day_of(9, 70, 20, None)),
        ago(3, day_of(9, 80, 80, 30)),
    ]
    assert plain(fill(profile(LONG_GAP), *earlier))[0] == day_of(6, 3, 20, 30)


def test_everyone_is_filled_from_their_own_days():
    metered = Profiles.stacked([profile([1] * 24, name="whole"), profile(LONG_GAP), profile(LONG_GAP, name="b")])
    done = fill(metered, ago(7, [20] * 24, name="b"), ago(1, [30] * 24))
    assert [plain(done, row)[0] for row in range(3)] == [[1] * 24, day_of(6, 30, 30, 30), day_of(6, 20, 20, 20)]


def test_a_like_day_is_read_by_the_clock_across_a_change_of_time():
    spring = date(2025, 3, 30)  # it has no 02:00, so its tenth interval starts at 10:00
    earlier = profile(list(range(23)), day=spring)
    assert plain(fill(profile(LONG_GAP, day=spring + timedelta(7)), earlier))[0] == day_of(6, 9, 10, 11)


def test_with_no_like_day_import_takes_the_days_own_mean_and_export_is_zero():
    done = fill(profile([27, *LONG_GAP[1:]], [None] * 3 + [2] * 7 + [0] * 14))
    assert plain(done) == (
        [27, *day_of(6, 7, 7, 7)[1:]],
        [0] * 3 + [2] * 7 + [0] * 14,
        [EXPORT] * 3 + day_of(0, IMPORT, IMPORT, IMPORT)[3:],
    )
    assert fills_in(done) == [Fill("a", Channel.IMPORT, [10, 11, 12], 21), Fill("a", Channel.EXPORT, [0, 1, 2], 0)]


def test_no_import_is_made_up_for_an_hour_of_export():
    assert plain(fill(profile(LONG_GAP, day_of(0, 1, 0, 4))))[0] == day_of(6, 0, 6, 0)


def test_a_meter_with_two_registers_may_import_and_export_in_one_hour():
    done = fill(profile(LONG_GAP, day_of(0, 4, 4, 4)), ago(7, [2] * 24))
    assert plain(done)[:2] == (day_of(6, 2, 2, 2), day_of(0, 4, 4, 4))


def test_a_gap_in_export_alone_is_filled_from_the_like_days_that_have_export():
    done = fill(profile([1] * 24, LONG_GAP), ago(7, [1] * 24, [8] * 24), ago(14, [1] * 24))
    assert plain(done) == ([1] * 24, day_of(6, 8, 8, 8), day_of(0, EXPORT, EXPORT, EXPORT))


def test_a_day_with_no_export_channel_gets_none_from_its_like_days():
    assert plain(fill(profile(LONG_GAP), ago(7, [2] * 24, [8] * 24)))[:2] == (day_of(6, 2, 2, 2), NONE)


def test_a_reading_above_the_ceiling_is_a_gap_today_and_on_a_like_day():
    done = fill(profile(day_of(10, 11, 11, 11), [3] * 24), ago(7, [99] * 24), ago(14, [4] * 24), ceiling=10)
    assert plain(done) == (day_of(10, 4, 4, 4), [3] * 24, day_of(0, IMPORT, IMPORT, IMPORT))


def test_a_day_wholly_above_the_ceiling_with_no_like_day_is_zero():
    assert plain(fill(profile([11] * 24), ceiling=10)) == ([0] * 24, NONE, [IMPORT] * 24)


def test_filling_keeps_the_marks_that_were_there():
    marks = [Mark.IMPORT_ESTIMATED] + [0] * 23
    assert plain(fill(profile(day_of(6, None), marks=marks)))[2] == [Mark.IMPORT_ESTIMATED, *day_of(0, IMPORT)[1:]]


def test_on_a_one_way_meter_a_reading_means_zero_the_other_way():
    done = fill(profile(day_of(6, None, None, None), day_of(None, 4, 4, 4)), ago(7, [2] * 24, [2] * 24))
    assert plain(done)[:2] == (day_of(6, 0, 0, 0), day_of(0, 4, 4, 4))


NETTED_DAY = (day_of(6, 0, 0, 0), day_of(0, 8, 8, 8), [Mark.NETTED] * 24)


def test_a_netting_meter_whose_sunny_hours_are_the_gap_gets_its_export_back():
    # On the day of import alone, it exported nothing: so the mean export is half of 8.
    done = fill(profile(LONG_GAP), ago(7, *NETTED_DAY), ago(14, [2] * 24))
    assert plain(done) == (day_of(6, 1, 1, 1), day_of(0, 4, 4, 4), day_of(0, BOTH, BOTH, BOTH))


def test_a_netting_meter_gets_no_export_channel_for_a_gap_in_which_it_never_exported():
    night = [None] * 3 + [6] * 21
    assert plain(fill(profile(night), ago(7, *NETTED_DAY)))[:2] == ([6] * 24, NONE)


def test_where_a_meter_nets_a_reading_above_the_ceiling_leaves_both_directions_unknown():
    spoilt = profile(day_of(6, 0, 0, 0), day_of(0, 99, 99, 99), [Mark.NETTED] * 24)
    done = fill(spoilt, ago(7, [2] * 24), ceiling=10)
    assert plain(done) == (day_of(6, 2, 2, 2), [0] * 24, day_of(Mark.NETTED, *[Mark.NETTED | BOTH] * 3))


def test_a_meter_that_nets_today_exported_nothing_on_its_like_days_of_import_alone():
    today = profile(LONG_GAP, day_of(0, None, None, None), [Mark.NETTED] * 24)
    assert plain(fill(today, ago(7, [2] * 24), ago(1, [2] * 24, [8] * 24)))[1] == [0] * 24


def test_nobodys_fill_depends_on_who_else_is_filled():
    days = {
        "plain": profile(LONG_GAP),
        "larger": profile(day_of(60, None, None, None, None)),
        "two registers": profile(LONG_GAP, day_of(0, 4, 4, 4)),
        "one way": profile(day_of(6, None, None, None), day_of(None, 4, 4, 4)),
        "sunny gap": profile(LONG_GAP),
        "night gap": profile([None] * 3 + [6] * 21),
    }
    days = [replace(day, customers=[name]) for name, day in days.items()]
    earlier = [
        ago(7, [2] * 24, name="two registers"),
        ago(7, [2] * 24, [2] * 24, name="one way"),
        ago(7, day_of(6, 0, 0, 0), day_of(0, 1, 1, 1), [Mark.NETTED] * 24, name="sunny gap"),
        *(ago(7 * weeks, *NETTED_DAY, name="night gap") for weeks in (1, 2, 3)),
    ]
    together = fill(Profiles.stacked(days), *earlier)
    assert [plain(together, row) for row in range(len(days))] == [plain(fill(day, *earlier)) for day in days]
    assert plain(together, row=4)[1] == day_of(0, 1, 1, 1)


def test_only_a_gap_in_a_channel_that_the_meter_has_needs_filling():
    days = [([1, 1], None), ([1, 1], [0, 5]), ([1, None], None), ([1, 1], [0, None]), ([1, 6], None), ([1, 1], [6, 6])]
    metered = Profiles.stacked([profile(*channels) for channels in days])
    assert needs_filling(metered, ceiling=5).tolist() == [False, False, True, True, True, True]


def test_a_holiday_is_filled_from_sundays_and_stands_in_for_no_working_day():
    earlier = [ago(7, [20] * 24), ago(3, [30] * 24), ago(4, [40] * 24), ago(14, [50] * 24)]
    for holiday, value in (WEDNESDAY, 30), (WEDNESDAY - timedelta(7), 50):
        done = fill(profile(LONG_GAP), *earlier, holidays=Holidays(days=frozenset({holiday})))
        assert plain(done)[0] == day_of(6, value, value, value)


def test_the_holidays_that_bear_on_a_day_are_its_own_and_those_of_four_weeks_before():
    days = [WEDNESDAY + timedelta(offset) for offset in (-29, -28, -1, 0, 1)]
    assert holidays_around(WEDNESDAY, Holidays(days=frozenset(days))) == tuple(days[1:4])
