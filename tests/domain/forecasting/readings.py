"""Small histories, in kWh, on a grid where hour h costs h cents."""

from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from app.domain.days import Calendar
from app.domain.profiles import MISSING, Profiles

CENT = 1_000_000
KWH = 1_000_000
HOURLY = Calendar(ZoneInfo("UTC"), 60)
WEDNESDAY = date(2025, 1, 15)


def at(*hours, kwh=1, intervals=24):
    return [kwh * (hour in hours) for hour in range(intervals)]


def until(hour, load):
    return list(load[:hour]) + [None] * (len(load) - hour)


def profiles(day, imports, exports=()):
    found = Profiles.blank(day, list(imports), len(next(iter(imports.values()))))
    for channel, loads in ((found.imports, imports), (found.exports, dict(exports))):
        for customer, load in loads.items():
            channel[found.customers.index(customer)] = [MISSING if x is None else round(x * KWH) for x in load]
    return found


def history(loads_on, before=WEDNESDAY, days=28, lag=2):
    """Return the days up to `lag` before, oldest first; `loads_on(day)` gives each customer's load."""
    past = [before - timedelta(ago) for ago in range(days + lag - 1, lag - 1, -1)]
    return [profiles(day, loads_on(day)) for day in past]


def chance(day):
    return np.random.default_rng(day.toordinal())
