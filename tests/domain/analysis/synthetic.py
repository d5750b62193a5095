"""Small synthetic populations."""

from datetime import date

import numpy as np
from hypothesis import strategies as st

from app.domain.analysis.bands import gkc_clusters
from app.domain.analysis.kmeans import profile_clusters
from app.domain.analysis.population import Population, PricedDay
from app.domain.analysis.skc import skc_clusters


def population(load, prices):
    return Population.of(np.array(load), np.array(prices))


def priced_day(loads, prices, day=date(2025, 6, 1)):
    return PricedDay(day, list(loads), np.array(list(loads.values())), np.array(prices))


def random_population(seed, size, intervals):
    """Spiky loads, under prices of either sign."""
    random = np.random.default_rng(seed)
    load = (random.gamma(0.7, 1000, (size, intervals))).astype(np.int64) + 1
    return Population.of(load, random.integers(-(10**7), 3 * 10**7, intervals))


@st.composite
def awkward_populations(draw):
    """Few distinct values, so that ties, repeated shapes and flat prices are common."""
    intervals = draw(st.integers(1, 5))
    row = st.lists(st.integers(0, 4), min_size=intervals, max_size=intervals)
    load, prices = draw(st.lists(row.filter(any), min_size=1, max_size=14)), draw(row)
    return population(load, (np.array(prices) - 1) * 10**7)


def all_schemes(people, rho, k):
    by_profile = profile_clusters(people, k, seed=0)
    return by_profile, skc_clusters(by_profile, rho), gkc_clusters(people, rho)
