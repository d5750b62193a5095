"""Supervised k-means clustering (SkC): profile clusters, bisected by MCI until each is at most 2 rho wide."""

from dataclasses import dataclass

import numpy as np

from app.domain.analysis.bands import BandClusters
from app.domain.analysis.distance import blocks, first_entry
from app.domain.analysis.kmeans import ProfileClusters
from app.domain.analysis.scheme import members
from app.domain.units import Floats, Indices, Rates


@dataclass(frozen=True, eq=False)
class SkcClusters(BandClusters):
    """Bands of MCI, each inside the profile cluster that is its `parent`."""

    by_profile: ProfileClusters
    parent: Indices

    def effort(self, who: Indices, cluster: int, limit: Floats) -> Floats:
        """Return the least effort that brings each MCI into the band, and its shape into the parent's cell."""
        effort = super().effort(who, cluster, limit)
        in_band = np.flatnonzero(np.isfinite(effort))
        if not len(in_band):
            return effort
        target, centres, home = self.target(cluster), self.by_profile.centres, int(self.parent[cluster])
        for block in blocks(len(in_band), len(target)):
            at = in_band[block]
            shapes, own = self.population.shapes[who[at]], self.by_profile.labels[who[at]]
            effort[at] = first_entry(shapes, target, centres, home, own, effort[at], limit[at])
        return effort


def cuts(sorted_mci: Rates, rho: int) -> list[int]:
    """Return where Algorithm 1 splits the MCIs, in rising order. An MCI on a cut goes to the lower side.

    A cluster exactly `2 * rho` wide stays whole.

    >>> cuts(np.array([0, 4, 5, 6, 10]), rho=2)
    [2, 5]
    """
    lowest, highest = int(sorted_mci[0]), int(sorted_mci[-1])
    if highest - lowest <= 2 * rho:
        return []
    middle = (lowest + highest) // 2
    lower, upper = np.split(sorted_mci, [sorted_mci.searchsorted(middle, side="right")])
    return [*cuts(lower, rho), middle, *cuts(upper, rho)]


def skc_clusters(by_profile: ProfileClusters, rho: int) -> SkcClusters:
    """Bisect each profile cluster, and rate each part at its midpoint."""
    population = by_profile.population
    labels = np.empty(len(population), dtype=np.intp)
    parts: list[tuple[int, int, int, int]] = []
    for parent, rows in enumerate(members(by_profile.labels)):
        mci = np.sort(population.mci[rows])
        inner = np.array(cuts(mci, rho), dtype=np.int64)
        labels[rows] = len(parts) + inner.searchsorted(population.mci[rows])
        edges = [mci[0] - rho - 1, *inner, mci[-1] + rho]
        for index, part in enumerate(np.split(mci, mci.searchsorted(inner, side="right"))):
            rate = (part[0] + part[-1]) // 2
            parts.append((rate, max(rate - rho, edges[index] + 1), min(rate + rho, edges[index + 1]), parent))
    table = np.array(parts)
    order = table[:, 0].argsort(kind="stable")
    rates, floor, ceiling, parents = table[order].T
    return SkcClusters(population, order.argsort()[labels], rates, floor, ceiling, by_profile, parents)
