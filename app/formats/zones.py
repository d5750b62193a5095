"""Time zones as files and options name them, and the moments that a clock time can stand for."""

import re
from bisect import bisect_left
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple

from app.domain.days import FIRST_DAY, LAST_DAY, zone_named
from app.domain.errors import InvalidInput
from app.formats.batches import DAY, HOUR
from app.formats.options import ANY

# The Australian market keeps this time all year.
MARKET_TIME = timezone(timedelta(hours=10))

# Exports mislabel the rows within so many seconds of a change of the clock.
NEAR_A_CHANGE = 2 * HOUR

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)
_HOURS = {
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "AEST": 10,
    "AEDT": 11,
    "ACST": 9.5,
    "ACDT": 10.5,
    "AWST": 8,
    "NZST": 12,
    "NZDT": 13,
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
}
# In a heading, these name the region's clock, summer time included.
_REGIONS = {
    "Europe/Brussels": "CET CEST MEZ MESZ",
    "Europe/Helsinki": "EET EEST",
    "Europe/Lisbon": "WET WEST BST",
    "Australia/Sydney": "AEDT",
    "America/New_York": "EDT EPT",
    "America/Chicago": "CDT CPT",
    "America/Denver": "MDT MPT",
    "America/Los_Angeles": "PDT PPT",
}
_IANA = re.compile(r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US)/[\w/+-]+")
_EARLIEST, _LATEST = (datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp() for day in (FIRST_DAY, LAST_DAY))


def zone_of_option(name: str) -> tzinfo:
    """Return the zone that the `timezone` option names."""
    # An unescaped plus sign in a URL arrives as a space.
    try:
        return _fixed(re.sub(r"^(UTC|GMT|) (?=\d)", r"\1+", name)) or zone_named(name)
    except InvalidInput as error:
        raise InvalidInput(error, timezone=ANY) from error


def zone_of_heading(heading: str) -> tzinfo | None:
    """Return the zone that a heading such as `MTU (CET/CEST)` names."""
    if iana := _IANA.search(heading):
        return zone_named(iana[0])
    names = re.findall(r"[A-Z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).upper())
    for region, abbreviations in _REGIONS.items():
        if set(names) & set(abbreviations.split()):
            return zone_named(region)
    if offset := re.search(r"(?:UTC|GMT) ?[+-]\d[\d:]*", heading, re.IGNORECASE):
        return _fixed(offset[0])
    return next((timezone(timedelta(hours=_HOURS[name])) for name in names if name in _HOURS and name != "Z"), None)


def zone_of_suffix(suffix: str, wall: datetime, local: tzinfo) -> tzinfo | None:
    """Return the zone that follows a time. An abbreviation is first tried as one of the local zone's own."""
    if _IANA.fullmatch(suffix):
        return zone_named(suffix)
    if fixed := _fixed(suffix):
        return fixed
    name = suffix.upper()
    for fold in (0, 1):
        moment = wall.replace(tzinfo=local, fold=fold)
        if moment.tzname() == name:
            return timezone(moment.utcoffset() or timedelta())
    return timezone(timedelta(hours=_HOURS[name])) if name in _HOURS else zone_of_heading(suffix)


def moments(wall: datetime, zone: tzinfo) -> tuple[int, int]:
    """Return the Unix time of a clock time by the offsets before and after any clock change near it.

    The two are equal as a rule. The second is later where the clock showed the time twice, and earlier where it
    skipped it.
    """
    return int(wall.replace(tzinfo=zone).timestamp()), int(wall.replace(tzinfo=zone, fold=1).timestamp())


class ClockChange(NamedTuple):
    """A local day on which the clock changes: when it starts, when it ends and when the clock moves, in Unix time."""

    start: int
    end: int
    moment: int


@lru_cache(maxsize=1024)
def clock_change(day: date, zone: tzinfo) -> ClockChange | None:
    """Return the change of the clock on a day, if there is one."""
    start, end = (moments(datetime.combine(day + timedelta(days), datetime.min.time()), zone)[0] for days in (0, 1))
    if end - start == DAY:
        return None
    after = datetime.fromtimestamp(end, zone).utcoffset()
    seconds = bisect_left(range(start, end), True, key=lambda at: datetime.fromtimestamp(at, zone).utcoffset() == after)
    return ClockChange(start, end, start + seconds)


def require_in_range(time: int, spelled: str) -> int:
    """Return a Unix time, or refuse it as beyond any grid's days."""
    if not _EARLIEST - DAY <= time <= _LATEST + 2 * DAY:
        raise InvalidInput(f"{spelled} is out of range. Give times from {FIRST_DAY} to {LAST_DAY}.")
    return time


def _fixed(text: str) -> tzinfo | None:
    """Read a fixed offset such as UTC+01:00."""
    match = _OFFSET.fullmatch(text.strip())
    if not match or int(match[2]) > 14:
        return None
    offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return timezone(-offset if match[1] == "-" else offset)
