"""How wrong a day's price forecast may be, learned from the errors of the forecasts before it.

An MCI is a load-weighted mean of prices, so a day's price errors move it by their load-weighted mean. Each past day's
errors are kept whole, as one scenario, and weighted by the customer's own load: level errors, shape errors and their
correlation across the day need no model. As in filtered historical simulation, each scenario is first rescaled from
the size of the errors around its day to the size of the latest ones, which follows a forecaster who gets better or
worse.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from math import pi, sqrt
from statistics import NormalDist
from typing import Self

import numpy as np

from app.domain.forecasting.days import COVERAGE, LONGEST_LEAD_DAYS
from app.domain.units import Floats, Mask, Rates

RECORD_DAYS = 56

# The size of the errors changes faster than their bias, and that faster than their pattern over the day.
_SIZE_HALF_LIFE_DAYS = 3
_BIAS_HALF_LIFE_DAYS = 7
_PATTERN_HALF_LIFE_DAYS = 20
_FEWEST_DAYS_FOR_BIAS = 3
# A mean error counts as bias only once its square is this many times what chance would give: two standard errors.
_BIAS_THRESHOLD = 4
# For normal errors: the half-width of the band, in mean absolute errors.
_HALF_WIDTH = NormalDist().inv_cdf((1 + COVERAGE) / 2) * sqrt(pi / 2)
# With no record: the half-width as a share of the prices' root mean square.
_ASSUMED_HALF_WIDTH = 1 / 3


class PriceDoubt(StrEnum):
    """What a band allows for prices that turn out otherwise."""

    NONE = "none"  # the prices are actual, or this grid's forecasts have been billed as they stood
    ASSUMED = "assumed"  # a wide margin, since there is no record to learn from yet
    LEARNED = "learned"  # as much as this grid's recent forecasts erred


@dataclass(frozen=True, eq=False)
class PriceErrors:
    """The errors to expect of one day's prices, in rate units, with a column for each interval.

    `bias` is to be added to the prices. `scenarios` has a row for each way in which they could still be wrong, scaled
    so that the rows' absolute effects on an MCI add up to the half-width of its band.
    """

    doubt: PriceDoubt
    bias: Floats
    scenarios: Floats

    @classmethod
    def of_level(cls, half_width: float, intervals: int) -> Self:
        """Return an error of the same size in every interval, which widens every band alike."""
        doubt = PriceDoubt.ASSUMED if half_width else PriceDoubt.NONE
        return cls(doubt, np.zeros(intervals), np.full((1, intervals), float(half_width)))

    @classmethod
    def assumed(cls, prices: Rates) -> Self:
        """Return the wide margin for a forecast that has no record."""
        return cls.of_level(_ASSUMED_HALF_WIDTH * float(_size(prices.astype(np.float64))), len(prices))

    @classmethod
    def learned(cls, record: Mapping[date, Floats], target: date) -> Self:
        """Learn from one or more earlier days' errors: the billed price less the forecast, on `target`'s intervals."""
        newest = max(record)
        days = sorted(day for day in record if (newest - day).days < RECORD_DAYS)
        errors, age = np.array([record[day] for day in days]), np.array([(newest - day).days for day in days])
        if not errors.any():
            return cls.of_level(0, errors.shape[1])
        # Each day is corrected only by what was known as far ahead of it, so that a bias cannot flatter itself.
        earlier = age >= age[:, None] + min((target - newest).days, LONGEST_LEAD_DAYS)
        biases = _biases(errors, age, np.vstack([earlier, np.ones(len(days), dtype=bool)]))
        return cls(PriceDoubt.LEARNED, biases[-1], _scenarios(errors - biases[:-1], age))

    def times(self, factor: float) -> Self:
        """Return the errors of prices that are these times `factor`, plus anything certain."""
        return type(self)(self.doubt if factor else PriceDoubt.NONE, self.bias * factor, self.scenarios * factor)

    def half_widths(self, load: Floats) -> Floats:
        """Return the half-width of the band on the price's part of the MCI, for each row of `load`."""
        effects = load @ self.scenarios.T
        return np.asarray(np.abs(effects, out=effects).sum(axis=1) / load.sum(axis=1))


def _biases(errors: Floats, age: Floats, known: Mask) -> Floats:
    """Return the recent mean error, with its level and its shape each shrunk toward zero as by James and Stein.

    There is a row for each row of `known`, which says which days may be used.
    """
    biases, enough = np.zeros((len(known), errors.shape[1])), known.sum(axis=1) >= _FEWEST_DAYS_FOR_BIAS
    weights = _weights(np.where(known[enough], age, np.inf), _BIAS_HALF_LIFE_DAYS)
    level = errors.mean(axis=1, keepdims=True)
    for part in (level, errors - level):
        mean = weights @ part
        off, size = part - mean[:, None], np.vecdot(mean, mean)
        by_chance = np.vecdot(weights, np.vecdot(off, off)) / (1 / np.vecdot(weights, weights) - 1)
        beyond_chance = (size - _BIAS_THRESHOLD * by_chance).clip(0) / np.where(size > 0, size, 1)
        biases[enough] += mean * beyond_chance[:, None]
    return biases


def _scenarios(errors: Floats, age: Floats) -> Floats:
    """Return the days' errors at today's size, weighted and scaled as `PriceErrors.scenarios` are."""
    usual_size = _weights(np.abs(age[:, None] - age), _SIZE_HALF_LIFE_DAYS) @ _size(errors)
    rescaled = errors * (usual_size[-1] / usual_size)[:, None]
    weights = _weights(age, _PATTERN_HALF_LIFE_DAYS)
    # A few days' errors may have cancelled over the day by luck, so at first one as large counts that does not.
    caution = 0.5 ** len(errors)
    weighted = np.vstack(
        [(1 - caution) * weights[:, None] * rescaled, np.full_like(errors[0], caution * usual_size[-1])]
    )
    # A size that is estimated from n days needs a wider band, much as Student's t is wider than the normal: 1 + 2/n.
    return np.asarray(_HALF_WIDTH * (1 + 2 * weights @ weights) * weighted)


def _weights(days_apart: Floats, half_life_days: float) -> Floats:
    weights = 0.5 ** (days_apart / half_life_days)
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def _size(series: Floats) -> Floats:
    """Return the root mean square over the day."""
    return np.asarray(np.sqrt(np.mean(series**2, axis=-1)))
