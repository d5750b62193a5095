"""Inside the tariffs: how alike their members are, and how they cut across profile clusters (Section VI-A and B)."""

from dataclasses import dataclass

import numpy as np

from app.domain.analysis.kmeans import ProfileClusters, profile_clusters
from app.domain.analysis.population import Population
from app.domain.analysis.scheme import Scheme, members
from app.domain.units import Floats, Indices


@dataclass(frozen=True, eq=False)
class Anatomy:
    """One cluster's members, their mean shape, their mean L1 distance from it (Equation 20), and its subclusters."""

    members: Population
    centre: Floats
    sigma: float
    subclusters: ProfileClusters


def anatomies(scheme: Scheme, subclusters: int, seed: int) -> list[Anatomy]:
    """Describe each cluster, and split it by shape into at most `subclusters` kinds."""
    found = []
    for rows in members(scheme.labels):
        part = scheme.population.take(rows)
        centre = part.shapes.mean(axis=0)
        sigma = float(np.abs(part.shapes - centre).sum(axis=1).mean())
        found.append(Anatomy(part, centre, sigma, profile_clusters(part, subclusters, seed)))
    return found


def cross_table(rows: Scheme, columns: Scheme) -> Indices:
    """Count the profiles that each cluster of one scheme shares with each cluster of another."""
    cells = np.bincount(rows.labels * len(columns) + columns.labels, minlength=len(rows) * len(columns))
    return cells.reshape(len(rows), len(columns))
