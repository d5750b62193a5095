"""The grid's typical profile, for customers who have no past of their own."""

from datetime import date

import numpy as np

from app.domain.forecasting.days import COVERAGE, Floats, likeness
from app.domain.forecasting.replay import Metered
from app.domain.units import Indices, Rates

_PEERS_A_DAY = 200
_DAYS = 3
# Fewer than this cannot show how much customers differ.
_ENOUGH_PEERS = 8
_CHUNK_ROWS = 2048


class Peers:
    """An even sample of the grid's profiles."""

    def __init__(self, customers: int) -> None:
        self._stride = -(-customers // _PEERS_A_DAY)
        self._shapes: dict[date, dict[int, Floats]] = {}

    def __bool__(self) -> bool:
        return bool(self._shapes)

    def add(self, day: date, rows: Indices, load: Floats) -> None:
        """Keep one profile from each stretch of rows."""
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
        days = sorted(self._shapes)
        best = likeness(days, target, half_life_days=7, other_type=0.1).argsort(kind="stable")[-_DAYS:]
        return np.array([shape for index in best for shape in self._shapes[days[index]].values()])


def _outcomes(shapes: Floats, rows: Indices, metered: Metered, prices: Rates) -> Floats:
    """Let each customer's day end as each shape does, and return the mean and the band of the resulting MCIs."""
    outcomes = np.repeat(_summary((shapes @ prices)[None]), len(rows), axis=1)
    under_way = np.flatnonzero(metered.intervals[rows].any(axis=1))
    # No shape may be empty where the customer has used energy, or where they still could.
    shapes = 0.98 * shapes + 0.02 / len(prices)
    for start in range(0, len(under_way), _CHUNK_ROWS):
        some = under_way[start : start + _CHUNK_ROWS]
        to_come = ~metered.intervals[rows[some]]
        rest, rest_cost = to_come @ shapes.T, to_come @ (shapes * prices).T
        so_far = np.where(metered.energy[rows[some], None] > 0, 1 - rest, 0)
        outcomes[:, some] = _summary((so_far * metered.mci[rows[some], None] + rest_cost) / (so_far + rest))
    return outcomes


def _summary(values: Floats) -> Floats:
    return np.vstack([values.mean(axis=1), np.quantile(values, [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2], axis=1)])
