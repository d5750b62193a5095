"""The next value of many short, noisy, daily series, and an 80% band around it.

A series is taken to be a level, a slow drift, a weekend effect, an effect for each day of the week, and noise: a
Gaussian process. How strong each part is differs from one customer to the next, so every mix of strengths (a *habit*)
makes its own prediction, and these are averaged by how well each explains the customer's past. What all customers
have in common is learned from the grid: which habits are usual, which days were odd, and how wide a band must be.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from app.domain.days import is_weekend
from app.domain.forecasting.days import COVERAGE, Floats, likeness


class _Habit(NamedTuple):
    """The variance of each part of a series, in units of the variance of its noise."""

    drift: float
    separate_drift: float  # the share of the drift that weekdays and weekends do not have in common
    weekend: float
    day_of_week: float


_MIDDLING = _Habit(drift=1, separate_drift=0.3, weekend=20, day_of_week=0.3)
_BY_TIMETABLE = _MIDDLING._replace(day_of_week=20)
_CHANGING = _Habit(drift=100, separate_drift=0, weekend=20, day_of_week=0)
# But for the two extremes, each part is either faint or strong. Finer steps gain next to nothing.
_HABITS = [*(_Habit(*parts) for parts in product((0.3, 5), (0, 0.7), (0, 20), (0, 1))), _BY_TIMETABLE, _CHANGING]
# A row's outliers are judged by whichever of these fits it better, so that a weekly routine is not one.
_JUDGES = [_MIDDLING, _BY_TIMETABLE]
_LEVEL = 1000  # so large that nothing is assumed about a customer's level
_DRIFT_DAYS = 20
_DAY_OF_WEEK_DAYS = 100
_OUTLIER_SPREADS = 2
_TEMPER = 0.7  # real noise has heavier tails than the model's, so the likelihood is surer than it should be

_SAMPLE_ROWS = 2000
_CHUNK_ROWS = 8192
_REHEARSALS = 10
_LONGEST_REHEARSED_LEAD = 7
# With no past to learn from: a spread as a share of the caller's scale, and a half-width in spreads.
_FIRST_SPREAD = 0.1
_FIRST_WIDTH = 1.8
# How much a prior counts for: in days of a customer's own, and in customers or outcomes of the grid's.
_PRIOR_DAYS = 1
_PRIOR_ROWS = 10


def predict(values: Floats, scale: Floats, days: Sequence[date], target: date) -> tuple[Floats, Floats]:
    """Return each row's expected value on `target`, and the half-width of its band.

    `values` has a column for each of `days`, oldest first, NaN where unknown, and at least one number in each row.
    `scale` is positive and says roughly how far each row could move; it lets rows borrow each other's spread.
    """
    sample = slice(None, None, -(-len(values) // _SAMPLE_ROWS))
    model = _Model.learned_from(values[sample], scale[sample], days, target)
    chunks = [slice(start, start + _CHUNK_ROWS) for start in range(0, len(values), _CHUNK_ROWS)]
    centre, spread = np.hstack([model.predict(values[rows], scale[rows]) for rows in chunks])
    return centre, spread * _width(*rehearse(values[sample], scale[sample], days, target, _REHEARSALS))


def rehearse(values: Floats, scale: Floats, days: Sequence[date], target: date, count: int) -> tuple[Floats, Floats]:
    """Predict each of the last `count` days from as far back as `target` is, and return the errors and the spreads.

    Both have a row for each day and a column for each series; NaN where there was too little to go on.
    """
    lead = min((target - days[-1]).days, _LONGEST_REHEARSED_LEAD)
    columns = range(len(days))[-count:]
    errors, spreads = np.full((2, len(columns), len(values)), np.nan)
    for index, column in enumerate(columns):
        known = sum((days[column] - day).days >= lead for day in days)
        rows = np.isfinite(values[:, column]) & (np.isfinite(values[:, :known]).sum(axis=1) > 1)
        if rows.any():
            past = values[rows, :known]
            model = _Model.learned_from(past, scale[rows], days[:known], days[column])
            centre, spreads[index, rows] = model.predict(past, scale[rows])
            errors[index, rows] = values[rows, column] - centre
    return errors, spreads


def _width(errors: Floats, spreads: Floats) -> float:
    """Return how many spreads held 80% of the errors."""
    # A meter that repeats itself to the last digit says nothing of how far the others stray.
    moves = spreads >= 1
    missed = np.abs(errors[moves]) / spreads[moves]
    width = float(np.quantile(missed, COVERAGE)) if len(missed) else 0
    return (len(missed) * width + _PRIOR_ROWS * _FIRST_WIDTH) / (len(missed) + _PRIOR_ROWS)


class _Cleaned(NamedTuple):
    """Series about their own median, with gaps filled and outliers pulled in."""

    level: Floats
    values: Floats
    known: Floats  # 1 or 0
    surprise: Floats  # how far each known value lies from what the row's other days suggest

    @classmethod
    def of(cls, values: Floats, days: Sequence[date]) -> Self:
        finite = np.isfinite(values)
        known = finite.astype(np.float64)
        middle = (finite.sum(axis=1, keepdims=True) - [1, 0]) // 2
        level = np.take_along_axis(np.sort(values, axis=1), middle, axis=1).mean(axis=1, keepdims=True)
        centred = np.where(finite, values - level, 0)
        precision = np.linalg.inv(_covariances(_JUDGES, days) + np.eye(len(days)))
        from_other_days = np.eye(len(days)) - precision / precision.diagonal(axis1=1, axis2=2)[:, None]
        judge = np.argmin([np.vecdot(np.abs(centred - centred @ each), known) for each in from_other_days], axis=0)
        cleaned, surprise = np.empty((2, *values.shape))
        for index, each in enumerate(from_other_days):
            rows = judge == index
            cleaned[rows], surprise[rows] = _pulled_in(centred[rows], known[rows], each)
        return cls(level[:, 0], cleaned, known, surprise)

    @property
    def spread(self) -> Floats:
        return np.asarray(self.surprise.sum(axis=1) / self.known.sum(axis=1))

    def day_noise(self) -> Floats:
        """Return each day's noise variance: high if it surprised the whole grid, as a holiday or an outage does."""
        moves = self.spread >= 1
        surprises = (self.surprise[moves] / self.spread[moves, None]).sum(axis=0)
        oddness = (surprises + _PRIOR_ROWS) / (self.known[moves].sum(axis=0) + _PRIOR_ROWS)
        return np.asarray((oddness / np.median(oddness)) ** 2)


class _Views(NamedTuple):
    """Each habit's view of the same days; the first axis is the habit."""

    precision: Floats
    log_determinant: Floats
    day_weights: Floats

    @classmethod
    def over(cls, days: Sequence[date], target: date, day_noise: Floats) -> Self:
        covariance = _covariances(_HABITS, [*days, target])
        past = covariance[:, :-1, :-1] + np.diag(day_noise)
        precision = np.asarray(np.linalg.inv(past), dtype=np.float64)
        return cls(precision, np.linalg.slogdet(past)[1], np.matvec(precision, covariance[:, -1, :-1]))

    def likelihood(self, series: _Cleaned) -> Floats:
        """Return how well each habit (a column) explains each row, whatever the size of the row's noise."""
        misfit = np.column_stack([np.vecdot(series.values @ each, series.values) for each in self.precision])
        count = series.known.sum(axis=1, keepdims=True)
        share_known = count / series.known.shape[1]
        log = -_TEMPER / 2 * ((count - 1) * np.log1p(misfit) + share_known * self.log_determinant)
        return np.asarray(np.exp(log - log.max(axis=1, keepdims=True)))


@dataclass(frozen=True, eq=False)
class _Model:
    """What a grid's customers have in common."""

    days: Sequence[date]
    target: date
    habits: _Views
    popularity: Floats
    usual_spread: float

    @classmethod
    def learned_from(cls, values: Floats, scale: Floats, days: Sequence[date], target: date) -> Self:
        series = _Cleaned.of(values, days)
        habits = _Views.over(days, target, series.day_noise())
        likelihood, popularity = habits.likelihood(series), np.ones(len(_HABITS))
        for _ in range(5):  # expectation-maximisation
            popularity = _shares(likelihood * popularity).sum(axis=0) + _PRIOR_ROWS / len(_HABITS)
        spreads = (series.spread / scale)[series.known.sum(axis=1) > 1]
        return cls(days, target, habits, popularity, float(np.median(spreads)) if len(spreads) else _FIRST_SPREAD)

    def predict(self, values: Floats, scale: Floats) -> Floats:
        """Return two rows: the expected values, and their spreads (the mean size of a surprise)."""
        series = _Cleaned.of(values, self.days)
        belief = _shares(self.habits.likelihood(series) * self.popularity)
        centre = series.level + np.vecdot(belief, series.values @ self.habits.day_weights.T)
        return np.array([centre, self._spread(series, scale)])

    def _spread(self, series: _Cleaned, scale: Floats) -> Floats:
        weights = likeness(self.days, self.target, half_life_days=10, other_type=0.4)
        # A lone day cannot be compared with others, so it is no evidence of steadiness.
        evidence = series.known @ weights * (1 - 1 / series.known.sum(axis=1))
        spread = (series.surprise @ weights + _PRIOR_DAYS * self.usual_spread * scale) / (evidence + _PRIOR_DAYS)
        return np.asarray(spread * np.sqrt(1 + 1 / (evidence + _PRIOR_DAYS)))


def _pulled_in(values: Floats, known: Floats, from_other_days: Floats) -> tuple[Floats, Floats]:
    """Return the values, each moved to near what the row's other days suggest, and how far off each was."""
    cleaned = values
    for _ in range(3):
        expected = cleaned @ from_other_days
        surprise = (values - expected) * known
        limit = _OUTLIER_SPREADS * np.abs(surprise).sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True)
        cleaned = expected + surprise.clip(-limit, limit)
    return cleaned, np.abs(surprise)


def _covariances(habits: list[_Habit], days: Sequence[date]) -> Floats:
    """Return each habit's covariance between the days, without the noise."""
    number = np.array([day.toordinal() for day in days])
    rest = np.array([is_weekend(day) for day in days])
    apart, same_type = np.abs(number[:, None] - number), rest[:, None] == rest
    drift, separate_drift, weekend, day_of_week = np.array(habits).T[:, :, None, None]
    return np.asarray(
        _LEVEL
        + drift * np.exp(-apart / _DRIFT_DAYS) * (1 - separate_drift * ~same_type)
        + weekend * same_type
        + day_of_week * np.exp(-apart / _DAY_OF_WEEK_DAYS) * (apart % 7 == 0)
    )


def _shares(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
