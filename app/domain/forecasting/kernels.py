"""The Gaussian-process kernels for a daily series: a level, a slow drift, a weekend effect and a weekday effect."""

from collections.abc import Sequence
from datetime import date
from itertools import product
from typing import NamedTuple

import numpy as np

from app.domain.days import is_weekend
from app.domain.holidays import Holidays
from app.domain.units import Floats

_LEVEL_VARIANCE = 1000  # so large that nothing is assumed about a customer's level
_DRIFT_DAYS = 20
_DAY_OF_WEEK_DAYS = 100
# How alike working days, weekends and holidays are. Not everyone keeps a holiday, so it lies between the other two.
_TYPE_CORRELATION = np.array([[1, 0, 1 / 3], [0, 1, 2 / 3], [1 / 3, 2 / 3, 1]])


class Kernel(NamedTuple):
    """The variance of each part of a series, in units of the variance of its noise."""

    drift: float
    separate_drift: float  # the share of the drift that working days and rest days do not have in common
    weekend: float
    day_of_week: float


_TYPICAL = Kernel(drift=1, separate_drift=0.3, weekend=20, day_of_week=0.3)
_WEEKLY_ROUTINE = _TYPICAL._replace(day_of_week=20)
_FAST_DRIFT = Kernel(drift=100, separate_drift=0, weekend=20, day_of_week=0)

# But for the two extremes, each part is either faint or strong. Finer steps gain next to nothing.
KERNELS = [*(Kernel(*parts) for parts in product((0.3, 5), (0, 0.7), (0, 20), (0, 1))), _WEEKLY_ROUTINE, _FAST_DRIFT]
# A series' outliers are found with whichever of these fits it better, so that a weekly routine is not one.
OUTLIER_KERNELS = [_TYPICAL, _WEEKLY_ROUTINE]


def covariances(kernels: list[Kernel], days: Sequence[date], holidays: Holidays) -> Floats:
    """Return each kernel's covariance matrix over the days, without the noise."""
    number = np.array([day.toordinal() for day in days])
    weekday = np.array([holidays.weekday(day) for day in days])
    types = [1 if is_weekend(day) else 2 if day in holidays else 0 for day in days]
    apart, alike = np.abs(number[:, None] - number), _TYPE_CORRELATION[np.ix_(types, types)]
    drift, separate_drift, weekend, day_of_week = np.array(kernels).T[:, :, None, None]
    return np.asarray(
        _LEVEL_VARIANCE
        + drift * np.exp(-apart / _DRIFT_DAYS) * (1 - separate_drift * (1 - alike))
        + weekend * alike
        + day_of_week * np.exp(-apart / _DAY_OF_WEEK_DAYS) * (weekday[:, None] == weekday)
    )
