"""The next value of many short, noisy, daily series, and an 80% band around it.

Each series is a Gaussian process whose kernel is unknown. Every kernel of `kernels` makes a prediction, and these are
averaged by how well each explains the series' past. The series of one grid share what they have in common: which
kernels are usual, which days were odd for everyone, and how wide a band must be.

Throughout, `values` has a row for each series and a column for each of `days`, oldest first, with NaN where unknown.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from statistics import median
from typing import NamedTuple, Self

import numpy as np

from app.domain.forecasting.calibration import Spreads, half_widths
from app.domain.forecasting.days import LONGEST_LEAD_DAYS, likeness
from app.domain.forecasting.kernels import KERNELS, OUTLIER_KERNELS, covariances
from app.domain.holidays import NO_HOLIDAYS, Holidays
from app.domain.units import Floats, Mask

_OUTLIER_SPREADS = 2
# Real noise has heavier tails than the model's, so the untempered likelihood is surer than it should be.
_LIKELIHOOD_TEMPERING = 0.7
_EM_ITERATIONS = 5

_SAMPLE_ROWS = 2000
_CHUNK_ROWS = 8192
_CALIBRATION_DAYS = 14
# With no past to learn from: the spread as a share of the caller's scale.
_FIRST_SPREAD = 0.1
# How much a prior counts for: in days of a series' own, and in series of the grid's.
_PRIOR_DAYS = 1
_PRIOR_ROWS = 10


def predict_band(
    values: Floats, scale: Floats, days: Sequence[date], target: date, holidays: Holidays = NO_HOLIDAYS
) -> Floats:
    """Return three rows: each series' expected value on `target`, and the low and high ends of its band.

    Each series needs at least one number. `scale` is positive and says roughly how far each series could move, which
    lets them borrow each other's spread.
    """
    sample = slice(None, None, -(-len(values) // _SAMPLE_ROWS))
    model, _ = _Model.fit(_Cleaned.of(values[sample], days, holidays), scale[sample], days, target, holidays)
    chunks = [slice(start, start + _CHUNK_ROWS) for start in range(0, len(values), _CHUNK_ROWS)]
    predictions = [model.predict(_Cleaned.of(values[rows], days, holidays), scale[rows]) for rows in chunks]
    centre, if_working, *spreads = np.hstack(predictions)

    trials = _trials(values[sample], scale[sample], days, target, _CALIBRATION_DAYS, holidays)
    past = [np.vstack([trial.errors, *trial.spreads]) for trial in trials]
    past_errors, *past_spreads = np.hstack([np.empty((1 + len(spreads), 0)), *past])
    below, above = half_widths(Spreads(*spreads), past_errors, Spreads(*past_spreads))
    # Some customers work through a holiday, so its band stretches toward their working day.
    below, above = np.hypot(below, (centre - if_working).clip(0)), np.hypot(above, (if_working - centre).clip(0))
    return np.array([centre, centre - below, centre + above])


def predict(
    values: Floats, scale: Floats, days: Sequence[date], target: date, holidays: Holidays = NO_HOLIDAYS
) -> tuple[Floats, Floats]:
    """Return each series' expected value on `target`, and half the width of its band. See `predict_band`."""
    centre, low, high = predict_band(values, scale, days, target, holidays)
    return centre, (high - low) / 2


def rehearse(
    values: Floats, scale: Floats, days: Sequence[date], target: date, count: int, holidays: Holidays = NO_HOLIDAYS
) -> tuple[Floats, Floats]:
    """Predict each of the last `count` days from as far back as `target` is, and return the errors and the spreads.

    Both have a row for each day and a column for each series; NaN where there was too little to go on.
    """
    errors, spreads = np.full((2, len(days), len(values)), np.nan)
    for trial in _trials(values, scale, days, target, count, holidays):
        errors[trial.column, trial.rows], spreads[trial.column, trial.rows] = trial.errors, trial.spreads.own
    return errors[-count:], spreads[-count:]


class _Trial(NamedTuple):
    """One past day, predicted from the days before it for the series in `rows`."""

    column: int
    rows: Mask
    errors: Floats
    spreads: Spreads


def _trials(
    values: Floats, scale: Floats, days: Sequence[date], target: date, count: int, holidays: Holidays
) -> Iterator[_Trial]:
    """Yield an out-of-sample prediction of each of the last `count` days, made as far ahead as `target` is."""
    lead = min((target - days[-1]).days, LONGEST_LEAD_DAYS)
    for column in range(len(days))[-count:]:
        known = sum((days[column] - day).days >= lead for day in days)
        rows = np.isfinite(values[:, column]) & (np.isfinite(values[:, :known]).sum(axis=1) > 1)
        if rows.any():
            past = _Cleaned.of(values[rows, :known], days[:known], holidays)
            model, likelihood = _Model.fit(past, scale[rows], days[:known], days[column], holidays)
            centre, _, *spreads = model.predict(past, scale[rows], likelihood)
            yield _Trial(column, rows, values[rows, column] - centre, Spreads(*spreads))


class _Cleaned(NamedTuple):
    """Series less their own median (`level`), with gaps filled and outliers clipped."""

    raw: Floats
    level: Floats
    values: Floats
    known: Floats  # 1 or 0
    residuals: Floats  # absolute and leave-one-out: how far each known value lies from what the other days suggest

    @classmethod
    def of(cls, values: Floats, days: Sequence[date], holidays: Holidays) -> Self:
        finite = np.isfinite(values)
        known = finite.astype(np.float64)
        middle = (finite.sum(axis=1, keepdims=True) - [1, 0]) // 2
        level = np.take_along_axis(np.sort(values, axis=1), middle, axis=1).mean(axis=1, keepdims=True)
        centred = np.where(finite, values - level, 0)
        leave_one_out = _leave_one_out(tuple(days), holidays)
        best = np.argmin([np.vecdot(np.abs(centred - centred @ each), known) for each in leave_one_out], axis=0)
        cleaned, residuals = np.empty((2, *values.shape))
        for index, each in enumerate(leave_one_out):
            if (rows := best == index).any():
                cleaned[rows], residuals[rows] = _clip_outliers(centred[rows], known[rows], each)
        return cls(values, level[:, 0], cleaned, known, residuals)

    @property
    def spread(self) -> Floats:
        """Each series' mean absolute residual."""
        return np.asarray(self.residuals.sum(axis=1) / self.known.sum(axis=1))

    def day_noise(self) -> Floats:
        """Return each day's noise variance: high if the whole grid strayed on it, as in an outage."""
        spread = self.spread
        varies = spread >= 1
        strayed = (self.residuals[varies] / spread[varies, None]).sum(axis=0)
        oddness = (strayed + _PRIOR_ROWS) / (self.known[varies].sum(axis=0) + _PRIOR_ROWS)
        return np.asarray((oddness / median(oddness.tolist())) ** 2)


class _Processes(NamedTuple):
    """Each kernel's Gaussian process, conditioned on the same days. The first axis is the kernel."""

    precision: Floats
    log_determinant: Floats
    day_weights: Floats  # each day's part in the prediction
    working_day_weights: Floats  # the same, were the target no holiday

    @classmethod
    def over(cls, days: Sequence[date], target: date, day_noise: Floats, holidays: Holidays) -> Self:
        covariance = if_working = _covariances((*days, target), holidays)
        if target in holidays:
            if_working = _covariances((*days, target), Holidays(days=frozenset(day for day in days if day in holidays)))
        past = covariance[:, :-1, :-1] + np.diag(day_noise)
        precision = np.asarray(np.linalg.inv(past), dtype=np.float64)
        weights = (np.matvec(precision, each[:, -1, :-1]) for each in (covariance, if_working))
        return cls(precision, np.linalg.slogdet(past)[1], *weights)

    def likelihood(self, series: _Cleaned) -> Floats:
        """Return how well each kernel (a column) explains each series, whatever the size of the series' noise."""
        misfit = np.column_stack([np.vecdot(series.values @ each, series.values) for each in self.precision])
        count = series.known.sum(axis=1, keepdims=True)
        share_known = count / series.known.shape[1]
        log = -_LIKELIHOOD_TEMPERING / 2 * ((count - 1) * np.log1p(misfit) + share_known * self.log_determinant)
        return np.asarray(np.exp(log - log.max(axis=1, keepdims=True)))


@dataclass(frozen=True, eq=False)
class _Model:
    """What a grid's series have in common, for predicting one day."""

    days: Sequence[date]
    target: date
    holidays: Holidays
    processes: _Processes
    kernel_prior: Floats
    usual_spread: float  # as a share of the scale

    @classmethod
    def fit(
        cls, series: _Cleaned, scale: Floats, days: Sequence[date], target: date, holidays: Holidays
    ) -> tuple[Self, Floats]:
        """Learn the days' noise, the usual spread and, by expectation-maximisation, how common each kernel is.

        Return the model, and the series' likelihood under its processes.
        """
        processes = _Processes.over(days, target, series.day_noise(), holidays)
        likelihood, prior = processes.likelihood(series), np.ones(len(KERNELS))
        for _ in range(_EM_ITERATIONS):
            prior = _normalised(likelihood * prior).sum(axis=0) + _PRIOR_ROWS / len(KERNELS)
        spreads = (series.spread / scale)[series.known.sum(axis=1) > 1]
        usual_spread = median(spreads.tolist()) if len(spreads) else _FIRST_SPREAD
        return cls(days, target, holidays, processes, prior, usual_spread), likelihood

    def predict(self, series: _Cleaned, scale: Floats, likelihood: Floats | None = None) -> Floats:
        """Return six rows: the expected values, the same were the target no holiday, and the four of `Spreads`."""
        likelihood = self.processes.likelihood(series) if likelihood is None else likelihood
        posterior = _normalised(likelihood * self.kernel_prior)
        centre, if_working = (
            series.level + np.vecdot(posterior, series.values @ weights.T)
            for weights in (self.processes.day_weights, self.processes.working_day_weights)
        )
        usual = self.usual_spread * scale
        return np.array([centre, if_working, self._own_spread(series, usual), usual, *self._sides(series.raw, centre)])

    def _own_spread(self, series: _Cleaned, usual: Floats) -> Floats:
        """Return each series' mean residual on recent like days, drawn toward `usual` and wider on little evidence."""
        weights = likeness(self.days, self.target, half_life_days=10, other_type=0.4, holidays=self.holidays)
        # A lone day cannot be compared with others, so it is no evidence of steadiness.
        evidence = series.known @ weights * (1 - 1 / series.known.sum(axis=1))
        spread = (series.residuals @ weights + _PRIOR_DAYS * usual) / (evidence + _PRIOR_DAYS)
        return np.asarray(spread * np.sqrt(1 + 1 / (evidence + _PRIOR_DAYS)))

    def _sides(self, values: Floats, centre: Floats) -> tuple[Floats, Floats]:
        """Return by how much recent like days lay below the prediction, and above it, each as a mean over them all."""
        weights = likeness(self.days, self.target, half_life_days=10, other_type=0.1, holidays=self.holidays)
        off, total = values - centre[:, None], np.isfinite(values) @ weights
        return np.fmax(-off, 0) @ weights / total, np.fmax(off, 0) @ weights / total


# These two depend on the days alone, which a grid's forecasts share with each other and with other grids'.
@lru_cache(maxsize=128)
def _covariances(days: tuple[date, ...], holidays: Holidays) -> Floats:
    return covariances(KERNELS, days, holidays)


@lru_cache(maxsize=128)
def _leave_one_out(days: tuple[date, ...], holidays: Holidays) -> Floats:
    """Return, for each of `OUTLIER_KERNELS`, the matrix that predicts each day of a series from its other days."""
    precision = np.linalg.inv(covariances(OUTLIER_KERNELS, days, holidays) + np.eye(len(days)))
    return np.asarray(np.eye(len(days)) - precision / precision.diagonal(axis1=1, axis2=2)[:, None])


def _clip_outliers(values: Floats, known: Floats, leave_one_out: Floats) -> tuple[Floats, Floats]:
    """Return the values, each moved to near what its series' other days suggest, and their absolute residuals."""
    cleaned, count = values, known.sum(axis=1, keepdims=True)
    for _ in range(3):
        expected = cleaned @ leave_one_out
        residuals = (values - expected) * known
        limit = _OUTLIER_SPREADS * np.abs(residuals).sum(axis=1, keepdims=True) / count
        cleaned = expected + residuals.clip(-limit, limit)
    return cleaned, np.abs(residuals)


def _normalised(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
