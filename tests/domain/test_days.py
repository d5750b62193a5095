from datetime import UTC, date, datetime

import pytest

from app.domain.days import Calendar, zone_named
from app.domain.errors import InvalidInput


@pytest.mark.parametrize(
    ("zone", "minutes", "day", "intervals"),
    [
        ("UTC", 5, "2025-03-30", 288),
        ("Europe/Vienna", 15, "2025-03-30", 92),
        ("Europe/Vienna", 60, "2025-10-26", 25),
        ("America/Santiago", 60, "2025-09-07", 23),
        ("America/Santiago", 60, "2025-04-05", 25),
        ("America/Havana", 30, "2025-11-02", 50),
        ("Asia/Kathmandu", 60, "2025-01-15", 24),
        ("Australia/Lord_Howe", 30, "2025-10-05", 47),
    ],
)
def test_a_day_is_as_long_as_the_clock_makes_it(zone, minutes, day, intervals):
    assert Calendar(zone_named(zone), minutes).intervals(date.fromisoformat(day)) == intervals


def test_a_day_with_no_midnight_starts_when_the_clock_jumps():
    calendar = Calendar(zone_named("America/Santiago"), 60)
    assert calendar.start(date(2025, 9, 7)) == datetime(2025, 9, 7, 4, tzinfo=UTC)
    assert calendar.clock_slots(date(2025, 9, 7)).tolist() == list(range(1, 24))


@pytest.mark.parametrize(
    ("zone", "day", "cause"),
    [
        ("Australia/Lord_Howe", date(2025, 10, 5), "23.5 hours"),
        ("Pacific/Apia", date(2011, 12, 30), "0 hours"),
        ("UTC", date.max, "out of range"),
    ],
)
def test_a_day_that_cannot_be_divided_is_refused(zone, day, cause):
    with pytest.raises(InvalidInput, match=cause):
        Calendar(zone_named(zone), 60).intervals(day)


@pytest.mark.parametrize("name", ["Mars/Olympus", "localtime", "../etc/passwd", "Europe", "", "UTC\0"])
def test_only_iana_names_are_zones(name):
    with pytest.raises(InvalidInput, match="IANA"):
        zone_named(name)
