"""What a customer can do about their rate: when energy is cheap, and what a plan would earn."""

from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from functools import lru_cache

import numpy as np

from app.domain.days import Calendar
from app.domain.gkc import Bands
from app.domain.prices import DayPrices

HOURS_LISTED = 3

_LEVEL_FROM_MEAN = 1 / 3  # of the way to the day's lowest or highest price
_LEAST_DIFFERENCE = 0.02  # of the mean; less is not worth acting on


class Level(StrEnum):
    """How a price stands among its day's."""

    CHEAP = "cheap"
    AVERAGE = "average"
    DEAR = "dear"


@dataclass(frozen=True)
class Hour:
    """An hour, or another stretch, in the grid's local time, and its mean price in rate units."""

    start: datetime
    end: datetime
    price: int


def hours_of(calendar: Calendar, day: date, prices: DayPrices) -> list[Hour]:
    """Return the day's hours in order. The last is short where the clock changes by half an hour."""
    start = calendar.start(day)
    edges = [(start + index * calendar.interval).astimezone(calendar.zone) for index in range(len(prices.values) + 1)]
    step = 60 // calendar.interval_minutes
    hours = []
    for first in range(0, len(prices.values), step):
        values = prices.values[first : first + step]
        hours.append(Hour(edges[first], edges[first + len(values)], round(sum(values) / len(values))))
    return hours


def levels(prices: DayPrices) -> list[Level]:
    """Return whether each interval is cheap, average or dear for its day.

    >>> from app.domain.prices import PriceBasis
    >>> [str(level) for level in levels(DayPrices(PriceBasis.ACTUAL, (10, 19, 21, 30)))]
    ['cheap', 'average', 'average', 'dear']
    >>> {str(level) for level in levels(DayPrices(PriceBasis.ACTUAL, (2000, 2001)))}
    {'average'}
    """
    mean = sum(prices.values) / len(prices.values)
    below, above = (
        max(abs(extreme - mean) * _LEVEL_FROM_MEAN, abs(mean) * _LEAST_DIFFERENCE)
        for extreme in (min(prices.values), max(prices.values))
    )
    return [
        Level.CHEAP if price < mean - below else Level.DEAR if price > mean + above else Level.AVERAGE
        for price in prices.values
    ]


@lru_cache(maxsize=256)  # every customer of a grid asks for the same
def cheapest_and_dearest_hours(
    calendar: Calendar, day: date, prices: DayPrices
) -> tuple[tuple[Hour, ...], tuple[Hour, ...]]:
    """Return the day's cheapest hours and its dearest, the most extreme first and the earlier of equals.

    Only hours below the day's mean count as cheap and only those above it as dear, so a flat day has neither.
    """
    hours = hours_of(calendar, day, prices)
    mean = sum(hour.price for hour in hours) / len(hours)
    cheap = sorted((hour for hour in hours if hour.price < mean), key=lambda hour: hour.price)
    dear = sorted((hour for hour in hours if hour.price > mean), key=lambda hour: -hour.price)
    return tuple(cheap[:HOURS_LISTED]), tuple(dear[:HOURS_LISTED])


def rate_among(bands: Bands, rho: int, mci: int) -> int:
    """Return the rate that an MCI would get among these bands, which is within rho of it.

    It joins the band that holds it or can widen to it, and else opens its own. As in GkC, a band reaches up to `2 *
    rho` from its lowest member.

    >>> bands = Bands.at_midpoints(low=np.array([10]), high=np.array([12]))
    >>> [rate_among(bands, 2, mci) for mci in (9, 12, 14, 15)]
    [10, 11, 12, 15]
    """
    index = int(bands.index_of(np.array([mci]))[0])
    if index >= 0 and mci <= bands.low[index] + 2 * rho:
        return int(bands.low[index] + max(bands.high[index], mci)) // 2
    # It opens a band, which takes in the one above as far as it can reach.
    if index + 1 < len(bands) and bands.low[index + 1] <= mci + 2 * rho:
        return int(mci + min(bands.high[index + 1], mci + 2 * rho)) // 2
    return mci
