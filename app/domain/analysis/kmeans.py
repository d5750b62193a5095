"""Profile-based pricing: k-means on the shapes, each cluster at the MCI of its centre (Section III)."""

from dataclasses import dataclass

import numpy as np

from app.domain.analysis.distance import blocks, first_crossing, nearest_centre
from app.domain.analysis.population import Population
from app.domain.analysis.scheme import Scheme
from app.domain.units import Floats, Indices


@dataclass(frozen=True, eq=False)
class ProfileClusters(Scheme):
    centres: Floats

    def effort(self, who: Indices, cluster: int, limit: Floats) -> Floats:
        """Return the least effort that brings each shape as near the cluster's centre as its own (Equation 7)."""
        centre, effort = self.centres[cluster], np.empty(len(who))
        for block in blocks(len(who), len(centre)):
            rows = who[block]
            own = self.centres[self.labels[rows]]
            shapes = self.population.shapes[rows]
            effort[block] = first_crossing(shapes, centre, centre, own, np.zeros(len(rows)), limit[block])
        return effort


def profile_clusters(population: Population, k: int, seed: int) -> ProfileClusters:
    """Return at most `k` clusters; the same ones for the same seed, whatever the order of the profiles.

    The centres are Euclidean k-means', but each profile goes to the centre nearest in L1, the distance of the
    disguise condition. Euclidean labels would leave some customers past the boundary at no effort.
    """
    centres = _kmeans_centres(population.shapes, k, seed)
    centres = centres[(centres @ population.prices).argsort(kind="stable")]
    used, labels = np.unique(nearest_centre(population.shapes, centres), return_inverse=True)
    rates = np.rint(centres[used] @ population.prices).astype(np.int64)
    return ProfileClusters(population, labels, rates, centres[used])


def _kmeans_centres(shapes: Floats, k: int, seed: int) -> Floats:
    distinct, copies = np.unique(shapes, axis=0, return_counts=True)
    if len(distinct) <= k:
        return distinct

    from sklearn.cluster import KMeans
    from threadpoolctl import threadpool_limits

    # Threads add their partial sums in the order that they finish, which would make a seed unrepeatable.
    with threadpool_limits(1, user_api="openmp"):
        model = KMeans(k, n_init=1, random_state=seed, copy_x=False).fit(distinct, sample_weight=copies)
    return np.asarray(model.cluster_centers_).clip(0)
