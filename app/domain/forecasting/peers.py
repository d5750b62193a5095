"""The grid's typical profile, for customers who have no past of their own."""

from datetime import date

import numpy as np

from app.domain.forecasting.days import COVERAGE, likeness
from app.domain.forecasting.replay import Metered
from app.domain.holidays import NO_HOLIDAYS, Holidays
from app.domain.units import Floats, Indices, Rates

_PEERS_A_DAY = 200
_LIKE_DAYS = 3
# Fewer than this cannot show how much customers differ.
_ENOUGH_PEERS = 8
# The share of even use that is mixed into every shape, so that none is empty where a customer has used energy.
_EVEN_SHARE = 0.02
_CHUNK_ROWS = 2048


class Peers:
    """An even sample of the grid's shapes: profiles scaled to a sum of 1."""

    def __init__(self, customers: int, holidays: Holidays = NO_HOLIDAYS) -> None:
        self._holidays = holidays
        self._stride = -(-customers // _PEERS_A_DAY)
        self._shapes: dict[date, dict[int, Floats]] = {}

    def __bool__(self) -> bool:
        return bool(self._shapes)

    def add(self, day: date, rows: Indices, load: Floats) -> None:
        """Take in some customers' load of a past day, and keep one shape from each stretch of rows."""
        stretches, first = np.unique(rows // self._stride, return_index=True)
        shapes = load[first] / load[first].sum(axis=1, keepdims=True)
        self._shapes[day] = dict(zip(stretches.tolist(), shapes, strict=True)) | self._shapes.get(day, {})

    def predict(self, rows: Indices, metered: Metered, day: date, prices: Rates) -> Floats:
        """Return three rows: the expected MCI of these customers, and the low and high ends of its band."""
        shapes = self._most_like(day)
        if len({peer for peers in self._shapes.values() for peer in peers}) >= _ENOUGH_PEERS:
            return _outcomes(shapes, rows, metered, prices)
        # Knowing nothing: half of the day's energy is spread evenly, and the other half may fall at any one time.
        vague = _outcomes((np.eye(len(prices)) + 1 / len(prices)) / 2, rows, metered, prices)
        if not self:
            return vague
        centre, low, high = _outcomes(shapes, rows, metered, prices)
        return np.array([centre, np.minimum(low, vague[1]), np.maximum(high, vague[2])])

    def _most_like(self, target: date) -> Floats:
        """Return the shapes of the days that are most like the target."""
        days = sorted(self._shapes)
        weights = likeness(days, target, half_life_days=7, other_type=0.1, holidays=self._holidays)
        best = weights.argsort(kind="stable")[-_LIKE_DAYS:]
        return np.array([shape for index in best for shape in self._shapes[days[index]].values()])


def _outcomes(shapes: Floats, rows: Indices, metered: Metered, prices: Rates) -> Floats:
    """Let each customer's day end as each shape does, and return the mean and the band of the resulting MCIs."""
    outcomes = np.repeat(_summary((shapes @ prices)[None]), len(rows), axis=1)
    under_way = np.flatnonzero(metered.intervals[rows].any(axis=1))
    shapes = (1 - _EVEN_SHARE) * shapes + _EVEN_SHARE / len(prices)
    for start in range(0, len(under_way), _CHUNK_ROWS):
        some = under_way[start : start + _CHUNK_ROWS]
        to_come = ~metered.intervals[rows[some]]
        rest, rest_cost = to_come @ shapes.T, to_come @ (shapes * prices).T
        so_far = np.where(metered.energy[rows[some], None] > 0, 1 - rest, 0)
        outcomes[:, some] = _summary((so_far * metered.mci[rows[some], None] + rest_cost) / (so_far + rest))
    return outcomes


def _summary(values: Floats) -> Floats:
    """Return three rows: the mean of each row of `values`, and the quantiles that bound 80% of it."""
    return np.vstack([values.mean(axis=1), np.quantile(values, [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2], axis=1)])
