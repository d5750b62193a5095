"""Projecting what a customer's days with no figures yet will cost, from what their recent days did."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from app.domain.holidays import Holidays
from app.domain.statements import Balance

FEWEST_DAYS = 7
MOST_DAYS = 28

_HALF_LIFE_DAYS = 5
# The range's two parts, set for 80% on the data in docs/customers.md. One is the scatter of days about their mean, in
# standard deviations. The other is the drift of that mean with weather and prices, as a share of it over a fortnight.
_SCATTER = 1.5
_DRIFT, _DRIFT_DAYS = 0.25, 15


class Projection(NamedTuple):
    """An expected amount, and the range that it will probably lie in, in money units."""

    expected: int
    low: int
    high: int

    def plus(self, amount: int) -> "Projection":
        return Projection(*(each + amount for each in self))


def project(past: Mapping[date, Balance], ahead: Mapping[date, float], holidays: Holidays) -> Projection | None:
    """Return the cost of the days `ahead`, each with the share of it that is supplied; None if `past` is too short.

    A working day is expected to cost the mean of the past ones, weighted toward the latest, and a rest day likewise.
    """
    days = sorted(past)[-MOST_DAYS:]
    if len(days) < FEWEST_DAYS:
        return None
    amounts = np.array([float(past[day].total) for day in days])
    weights = 0.5 ** (np.array([(days[-1] - day).days for day in days]) / _HALF_LIFE_DAYS)
    rests = np.array([holidays.is_rest_day(day) for day in days])
    means = {
        rest: np.average(amounts, weights=weights * (rests == rest) if rest in rests else weights)
        for rest in (False, True)
    }
    expected = sum(share * means[holidays.is_rest_day(day)] for day, share in ahead.items())

    count, effective_days = sum(ahead.values()), weights.sum() ** 2 / (weights @ weights)
    deviation = np.std(amounts - np.where(rests, means[True], means[False]), ddof=len(means))
    scatter = _SCATTER * deviation * np.sqrt(count + count**2 / effective_days)
    # Charge and credit drift apart, so a solar home whose total is near zero is no more certain for that.
    turnover = np.average([float(abs(past[day].charge) + abs(past[day].credit)) for day in days], weights=weights)
    margin = np.hypot(scatter, _DRIFT * turnover * count * np.sqrt(count / _DRIFT_DAYS))
    may_earn = any(min(past[day].charge, past[day].credit) < 0 for day in days)
    low = expected - margin if may_earn else max(expected - margin, 0)
    return Projection(round(expected), round(low), round(expected + margin))
