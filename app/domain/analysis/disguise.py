"""The disguise audit: who could pass for a cheaper cluster, at what effort, and for what gain (Sections III and IV).

Clusters and prices are held as they are while one customer changes shape: the paper's price-taker assumption.
"""

from dataclasses import dataclass

import numpy as np

from app.domain.analysis.scheme import Scheme
from app.domain.units import Floats, Indices, Mask, Rates


def smoothness_bound(rho: int, theta: float) -> float:
    """Return the most that a disguise gains per kWh where everyone is within rho of their rate (Theorem 1).

    >>> smoothness_bound(rho=10, theta=0.5)
    30.0
    """
    return rho * (1 + 1 / (1 - theta))


@dataclass(frozen=True, eq=False)
class Disguises:
    """Each profile's least `effort` (the paper's CR) to reach a cheaper cluster, and the `easiest` such cluster.

    Where none can be reached, the effort is infinite and the easiest cluster is the profile's own.
    """

    scheme: Scheme
    effort: Floats
    easiest: Indices

    def strategic(self, theta: float) -> Mask:
        """Say who is able to disguise (Definition 1)."""
        return self.effort <= theta

    def strategic_counts(self, theta: float) -> Indices:
        """Return `N_n(theta)` for every cluster (Equation 10)."""
        return np.bincount(self.scheme.labels[self.strategic(theta)], minlength=len(self.scheme))

    def gains(self, theta: float) -> Rates:
        """Return the most that each profile saves per kWh with an effort of at most theta (Equation 14).

        The largest of them is the scheme's observed smoothness (Definition 2).
        """
        scheme, who = self.scheme, np.flatnonzero(self.strategic(theta))
        best = scheme.paid
        best[who] = scheme.rates[self.easiest[who]]
        for cluster, rate in enumerate(scheme.rates):
            who = who[best[who] > rate]
            best[who[np.isfinite(scheme.effort(who, cluster, np.full(len(who), theta)))]] = rate
        return scheme.paid - best


def disguises(scheme: Scheme) -> Disguises:
    """Return each profile's least effort to reach a cheaper cluster (Problem 8).

    It takes one cluster at a time, so that memory does not grow with profiles times clusters.
    """
    paid = scheme.paid
    least, easiest = np.full(len(paid), np.inf), scheme.labels.copy()
    # Dearest first: the clusters just below one's own are the easiest, and then cut short the search of the others.
    for cluster in reversed(range(len(scheme))):
        who = np.flatnonzero(paid > scheme.rates[cluster])
        effort = scheme.effort(who, cluster, np.minimum(least[who], 1))
        easier = np.isfinite(effort)
        least[who[easier]], easiest[who[easier]] = effort[easier], cluster
    return Disguises(scheme, least, easiest)
