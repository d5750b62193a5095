"""Clusters that are bands of MCI: GkC's tariffs, and what it takes to get into one."""

from dataclasses import dataclass

import numpy as np

from app.domain.analysis.population import Population
from app.domain.analysis.scheme import Scheme, members
from app.domain.gkc import gkc
from app.domain.units import Floats, Indices, Rates


@dataclass(frozen=True, eq=False)
class BandClusters(Scheme):
    """Each cluster admits the MCIs from its `floor` to its `ceiling`, which are within rho of its rate."""

    floor: Rates
    ceiling: Rates

    def effort(self, who: Indices, cluster: int, limit: Floats) -> Floats:
        """Return the least effort that brings each MCI into the cluster's band, or infinity above `limit`.

        MCI is linear in the profile, so effort `mu` moves it that share of the way to the target's.
        """
        mci = self.population.mci[who]
        outside = np.abs(mci - mci.clip(self.floor[cluster], self.ceiling[cluster]))
        effort = outside / np.maximum(np.abs(mci - self._target_mci(cluster)), 1)
        return np.where(effort <= limit, effort, np.inf)

    def target(self, cluster: int) -> Floats:
        """Return the shape that a disguise aims at, whose MCI is the cluster's rate, as Theorem 1 assumes.

        It is the members' mean, blended toward the cheapest or dearest of them. A balanced rate may lie beyond every
        member; the blend is then toward the day's cheapest or dearest interval.
        """
        rows = np.flatnonzero(self.labels == cluster)
        shapes, mci, prices = self.population.shapes[rows], self.population.mci[rows], self.population.prices
        mean, gap = np.asarray(shapes.mean(axis=0)), self._target_mci(cluster) - mci.mean()
        if gap == 0:
            return mean
        furthest = np.argmax if gap > 0 else np.argmin
        end, reach = shapes[furthest(mci)], mci[furthest(mci)] - mci.mean()
        if abs(reach) < abs(gap):
            end, reach = np.arange(len(prices)) == furthest(prices), prices[furthest(prices)] - mci.mean()
        return np.asarray(mean + gap / reach * (end - mean))

    def _target_mci(self, cluster: int) -> int:
        prices = self.population.prices
        return int(self.rates[cluster].clip(prices.min(), prices.max()))


def gkc_clusters(population: Population, rho: int) -> BandClusters:
    """Return the tariffs that GkC gives the population, at their midpoints."""
    bands = gkc(population.mci, rho)
    return published_clusters(population, bands.rate[bands.index_of(population.mci)], rho)


def published_clusters(population: Population, paid: Rates, rho: int) -> BandClusters:
    """Return the tariffs under which each profile pays `paid`.

    A tariff admits an MCI within rho of its rate, short of the members of the next one up.
    """
    rates, labels = np.unique(paid, return_inverse=True)
    low, high = np.array([(population.mci[rows].min(), population.mci[rows].max()) for rows in members(labels)]).T
    unclaimed = np.append(low[1:] - 1, rates[-1] + rho)
    ceiling = np.minimum(rates + rho, np.max([unclaimed, high, rates], axis=0))
    return BandClusters(population, labels, rates, rates - rho, ceiling)
