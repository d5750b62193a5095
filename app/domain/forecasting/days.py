"""Which past days a forecast uses, and how much each counts."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from app.domain.holidays import NO_HOLIDAYS, Holidays
from app.domain.units import Floats

HISTORY_DAYS = 28
# A customer's older days say less of them than the rest of the grid does.
STALE_AFTER_DAYS = 35
# A band for a day further ahead than this is calibrated on errors made this far ahead, or too few would be left.
LONGEST_LEAD_DAYS = 7
COVERAGE = 0.8


def likeness(
    days: Sequence[date], target: date, half_life_days: float, other_type: float, holidays: Holidays = NO_HOLIDAYS
) -> Floats:
    """Return a weight for each day, which is 1 for the newest and halves with every `half_life_days` of age.

    A working day's weight for a target that is a rest day, or the reverse, is also multiplied by `other_type`.

    >>> likeness([date(2025, 1, 5), date(2025, 1, 6)], date(2025, 1, 8), half_life_days=1, other_type=0.1).tolist()
    [0.05, 1.0]
    """
    newest, rests = max(days, default=target), holidays.is_rest_day(target)
    age = np.array([(newest - day).days for day in days])
    alike = np.array([holidays.is_rest_day(day) == rests for day in days], dtype=bool)
    return np.asarray(0.5 ** (age / half_life_days) * np.where(alike, 1, other_type))
