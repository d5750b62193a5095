"""Balanced rates: the fewest tariffs, everyone within rho, and revenue as near to cost as those two allow.

A band may be rated anywhere in `[high - rho, low + rho]`, and there are usually many minimal covers. So first choose
a cover whose ranges can reach the cost, and then the rates within them that do.
"""

from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral

import numpy as np

from app.domain.gkc import Bands, band_starts
from app.domain.units import Energy, Floats, Indices, Rates, whole_energy, whole_rates

# Where a border between two bands has more places than this to lie, an even sample of them is tried.
_PLACES_TRIED = 200
_BISECTIONS = 12


def balanced_bands(mci: Rates, energy: Energy, cost: int, rho: int) -> Bands:
    """Return a minimal cover of the MCIs, rated so that `sum(rate * energy)` is as near to `cost` as can be.

    The midpoint would rate this band at 14, and take 56 for energy that cost 48:

    >>> balanced_bands(np.array([10, 18]), energy=np.array([3, 1]), cost=48, rho=8).rate.tolist()
    [12]
    """
    mci, energy = whole_rates(mci, "mci"), whole_energy(energy, "energy")
    if not isinstance(cost, Integral):
        raise TypeError("cost must be in whole money units. Sum what app.domain.mci.interval_cost returns.")
    values, position = np.unique(mci, return_inverse=True)
    if not len(values):
        return Bands(values, values, values)
    weights = np.zeros_like(values)
    np.add.at(weights, position, energy)
    edges = _Covers.of(values, weights, rho).most_able_to_balance()
    low, high = values[edges[:-1]], values[edges[1:] - 1]
    band_energy = np.add.reduceat(weights, edges[:-1])
    means = np.add.reduceat(values * weights.astype(float), edges[:-1]) / band_energy
    return Bands(low, high, _rates_nearest(cost, means.round().astype(np.int64), high - rho, low + rho, band_energy))


@dataclass(frozen=True)
class _Covers:
    """The minimal covers of distinct, sorted MCIs. A cover is its edges: band j holds `values[edge[j]:edge[j + 1]]`."""

    values: Rates
    rho: int
    energy_below: Floats
    cost_below: Floats
    places: list[Indices]

    @classmethod
    def of(cls, values: Rates, weights: Energy, rho: int) -> "_Covers":
        """Find the range of places at which each edge of a minimal cover can lie."""
        # GkC from below puts every edge as high as a minimal cover can have it, and GkC from above as low.
        highest = [*band_starts(values, rho), len(values)]
        lowest = [0, *(len(values) - start for start in reversed(band_starts(-values[::-1], rho)))]
        places = [
            np.linspace(low, high, min(high - low + 1, _PLACES_TRIED)).round().astype(np.intp)
            for low, high in zip(lowest, highest, strict=True)
        ]
        values = values - values[0]  # small numbers keep more of their digits in the sums
        energy_below, cost_below = (np.r_[0, np.cumsum(terms)] for terms in (weights * 1.0, weights * 1.0 * values))
        return cls(values, rho, energy_below, cost_below, places)

    def most_able_to_balance(self) -> Indices:
        """Return the edges of a cover whose rates can meet the cost, or else of the one that comes nearest."""
        tried, least, most = [], 0.0, 1.0
        for _ in range(_BISECTIONS):
            lean = (least + most) / 2
            edges = self._best_cover(lean)
            above, below = (room.sum() for room in self._headroom(edges[:-1], edges[1:]))
            if min(above, below) >= 0:
                return edges
            tried.append((min(above, below), edges))
            least, most = (lean, most) if above < below else (least, lean)
        return max(tried, key=lambda attempt: attempt[0])[1]

    def _headroom(self, start: Indices, stop: Indices) -> tuple[Floats, Floats]:
        """Return by how much a band's revenue can be set above its cost, and by how much below."""
        energy = self.energy_below[stop] - self.energy_below[start]
        cost = self.cost_below[stop] - self.cost_below[start]
        return energy * (self.values[start] + self.rho) - cost, cost - energy * (self.values[stop - 1] - self.rho)

    def _best_cover(self, lean: float) -> Indices:
        """Find, by dynamic programming, the cover with the most of `lean * room above + (1 - lean) * room below`.

        At one half, that is the cover with the narrowest bands, weighted by energy.
        """
        score, came_from = np.zeros(1), []
        for starts, stops in pairwise(self.places):
            start, stop = starts[:, None], stops[None, :]
            above, below = self._headroom(start, stop)
            fits = self.values[stop - 1] - self.values[start] <= 2 * self.rho
            scores = np.where(fits, score[:, None] + lean * above + (1 - lean) * below, -np.inf)
            came_from.append(scores.argmax(axis=0))
            score = scores.max(axis=0)
        chosen = [0]
        for choices in reversed(came_from):
            chosen.append(choices[chosen[-1]])
        return np.array([places[choice] for places, choice in zip(self.places, reversed(chosen), strict=True)])


def _rates_nearest(cost: int, means: Rates, floor: Rates, ceiling: Rates, energy: Energy) -> Rates:
    """Shift every band from its mean MCI by the same amount, each as far as its range allows, to meet the cost."""
    exact_energy = energy.astype(object)

    def shortfall(shift: int) -> int:
        return int(cost - exact_energy @ (means + shift).clip(floor, ceiling).astype(object))

    low, high = int((floor - means).min()), int((ceiling - means).max())
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if shortfall(middle) >= 0 else (low, middle - 1)

    # One more step for all would overshoot, so it goes to those bands, largest first, that bring revenue nearer.
    rates, left = (means + low).clip(floor, ceiling), shortfall(low)
    for band in np.argsort(-energy, kind="stable"):
        if rates[band] < ceiling[band] and exact_energy[band] < 2 * left:
            rates[band] += 1
            left -= exact_energy[band]
    return np.asarray(rates)
