"""What the three pricing schemes have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from app.domain.analysis.population import Population
from app.domain.units import Floats, Indices, Rates


@dataclass(frozen=True, eq=False)
class Scheme(ABC):
    """A population in clusters, none empty and the cheapest first. `labels` is the paper's `u`, `rates` its `p_n`."""

    population: Population
    labels: Indices
    rates: Rates

    def __len__(self) -> int:
        return len(self.rates)

    @property
    def paid(self) -> Rates:
        """Return each profile's rate."""
        return self.rates[self.labels]

    @property
    def sizes(self) -> Indices:
        return np.bincount(self.labels)

    @property
    def max_error(self) -> int:
        """Return how far any rate lies from the MCI of one who pays it. Theorem 1 needs this within rho."""
        return int(np.abs(self.paid - self.population.mci).max())

    @abstractmethod
    def effort(self, who: Indices, cluster: int, limit: Floats) -> Floats:
        """Return the least `mu` that gets each of `who` into `cluster`; infinite where that is above their `limit`."""


def members(labels: Indices) -> list[Indices]:
    """Return the rows of each cluster.

    >>> [rows.tolist() for rows in members(np.array([1, 0, 1]))]
    [[1], [0, 2]]
    """
    return np.split(labels.argsort(kind="stable"), np.bincount(labels).cumsum()[:-1])
