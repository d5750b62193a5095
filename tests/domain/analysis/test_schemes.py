import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.domain.analysis.anatomy import anatomies, cross_table
from app.domain.analysis.bands import gkc_clusters, published_clusters
from app.domain.analysis.kmeans import profile_clusters
from app.domain.analysis.skc import cuts
from tests.domain.analysis.synthetic import all_schemes, awkward_populations, population, random_population


def test_a_seed_gives_the_same_clusters_in_any_order_of_customers():
    people = random_population(0, 200, 6)
    backward = people.take(np.arange(200)[::-1])
    paid = profile_clusters(people, 8, seed=1).paid.tolist()
    assert profile_clusters(backward, 8, seed=1).paid.tolist() == paid[::-1]
    assert profile_clusters(people, 8, seed=2).paid.tolist() != paid


def test_each_profile_is_with_the_centre_nearest_in_l1():
    scheme = profile_clusters(random_population(0, 200, 6), 8, seed=0)
    distances = np.abs(scheme.population.shapes[:, None] - scheme.centres).sum(axis=2)
    assert scheme.labels.tolist() == distances.argmin(axis=1).tolist()


def test_fewer_shapes_than_k_get_a_cluster_each():
    scheme = profile_clusters(population([[1, 3], [2, 6], [1, 0]], [0, 100]), k=30, seed=0)
    assert (scheme.rates.tolist(), scheme.labels.tolist()) == ([0, 75], [1, 1, 0])


def test_skc_keeps_a_cluster_exactly_two_rho_wide_whole():
    assert cuts(np.array([0, 10]), rho=5) == []
    assert cuts(np.array([0, 11]), rho=5) == [5]


@given(awkward_populations(), st.integers(1, 10**7), st.integers(1, 6))
def test_skc_only_splits_profile_clusters_and_never_needs_fewer_than_gkc(people, rho, k):
    by_profile, skc, gkc = all_schemes(people, rho, k)
    assert skc.parent[skc.labels].tolist() == by_profile.labels.tolist()
    assert len(skc) >= len(gkc)
    for scheme in by_profile, skc, gkc:
        assert scheme.sizes.min() > 0
        assert scheme.rates.tolist() == sorted(scheme.rates)


@given(awkward_populations(), st.integers(1, 10**7))
def test_a_target_is_a_shape_whose_mci_is_the_rate(people, rho):
    for scheme in all_schemes(people, rho, k=2)[1:]:
        for cluster, rate in enumerate(scheme.rates):
            target = scheme.target(cluster)
            assert target.min() >= -1e-12
            assert target.sum() == pytest.approx(1)
            assert target @ people.prices == pytest.approx(rate, abs=0.51)


def test_a_rate_beyond_every_member_is_aimed_at_through_the_dearest_interval():
    scheme = published_clusters(population([[1, 1]], [0, 100]), np.array([60]), rho=10)
    assert scheme.target(0) == pytest.approx([0.4, 0.6])


def test_one_tariff_can_hold_unlike_shapes():
    people = population([[1, 0, 0], [0, 1, 0], [0, 0, 1]], [10, 10, 90])
    tariffs = gkc_clusters(people, rho=1)
    cheap, dear = anatomies(tariffs, subclusters=3, seed=0)
    assert (cheap.centre.tolist(), cheap.sigma, len(cheap.subclusters)) == ([0.5, 0.5, 0], 1, 2)
    assert (dear.centre.tolist(), dear.sigma, len(dear.subclusters)) == ([0, 0, 1], 0, 1)
    assert cross_table(tariffs, profile_clusters(people, 3, seed=0)).tolist() == [[1, 1, 0], [0, 0, 1]]
