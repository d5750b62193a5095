"""How a past day relates to the day being forecast."""

from collections.abc import Sequence
from datetime import date
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from app.domain.days import is_weekend

Floats: TypeAlias = NDArray[np.float64]

HISTORY_DAYS = 28
# A customer's older days say less of them than the rest of the grid does.
STALE_AFTER_DAYS = 35
COVERAGE = 0.8


def likeness(days: Sequence[date], target: date, half_life_days: float, other_type: float) -> Floats:
    """Weigh past days: the newest of the target's type (weekday or weekend) most.

    >>> likeness([date(2025, 1, 5), date(2025, 1, 6)], date(2025, 1, 8), half_life_days=1, other_type=0.1).tolist()
    [0.05, 1.0]
    """
    newest = max(days, default=target)
    age = np.array([(newest - day).days for day in days])
    alike = np.array([is_weekend(day) == is_weekend(target) for day in days], dtype=bool)
    return np.asarray(0.5 ** (age / half_life_days) * np.where(alike, 1, other_type))
