"""The two sides of an 80% band, fitted to recent errors by quantile regression.

Each side is a weighted sum of three measures of how far a series strays. The weights are those that would have left a
tenth of the recent outcomes beyond that side, with the least pinball loss. So narrow and wide bands are calibrated
alike, and a series that strays one way gets a band that leans that way.
"""

from typing import NamedTuple

import numpy as np

from app.domain.forecasting.days import COVERAGE
from app.domain.units import Floats

_QUANTILE = (1 + COVERAGE) / 2
# The weights to start from, and how strongly a fit is drawn to them: about as much as by a few hundred outcomes.
_PRIOR_WEIGHTS = np.array([0.75, 0.6, 0.5])
_PRIOR_STRENGTH = 100
_ITERATIONS = 15
_SMALLEST_RESIDUAL = 0.05  # in spreads; keeps an outcome on the fitted line from taking all the weight


class Spreads(NamedTuple):
    """How far each series strays, in its own units."""

    own: Floats  # the mean size of its residuals
    usual: Floats  # the same for the grid's median series
    below: Floats  # by how much its like days fell short of the prediction, on average over them all
    above: Floats  # by how much they exceeded it


def half_widths(spreads: Spreads, past_errors: Floats, past_spreads: Spreads) -> tuple[Floats, Floats]:
    """Return how far each series' band reaches below its prediction, and how far above.

    `past_errors` are outcomes less predictions, and `past_spreads` the spreads that came with those predictions.
    """
    # A meter that repeats itself to the last digit says nothing of how far the others stray.
    varies = past_spreads.own >= 1
    past, errors = Spreads(*(each[varies] for each in past_spreads)), past_errors[varies]
    below = _fit(_predictors(past, past.below) / past.own[:, None], -errors / past.own)
    above = _fit(_predictors(past, past.above) / past.own[:, None], errors / past.own)
    return (_predictors(spreads, spreads.below) @ below).clip(0), (_predictors(spreads, spreads.above) @ above).clip(0)


def _predictors(spreads: Spreads, one_side: Floats) -> Floats:
    """Return three columns: the series' own spread, that drawn halfway to the grid's, and its reach on one side."""
    return np.column_stack([spreads.own, np.sqrt(spreads.own * spreads.usual), one_side])


def _fit(predictors: Floats, errors: Floats) -> Floats:
    """Return the weights of a ridge-penalised quantile regression, by iteratively reweighted least squares.

    scikit-learn's takes no such prior, and solves a linear program that would outlast the rest of the forecast.
    """
    weights, penalty = _PRIOR_WEIGHTS, _PRIOR_STRENGTH * np.eye(len(_PRIOR_WEIGHTS))
    for _ in range(_ITERATIONS):
        pull = 1 / np.abs(errors - predictors @ weights).clip(_SMALLEST_RESIDUAL)
        weights = np.linalg.solve(
            (predictors.T * pull) @ predictors + penalty,
            predictors.T @ (pull * errors + 2 * _QUANTILE - 1) + penalty @ _PRIOR_WEIGHTS,
        )
    return weights
