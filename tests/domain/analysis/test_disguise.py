import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.domain.analysis.bands import gkc_clusters, published_clusters
from app.domain.analysis.disguise import disguises, smoothness_bound
from app.domain.analysis.distance import first_entry
from app.domain.analysis.kmeans import ProfileClusters, profile_clusters
from app.domain.analysis.skc import SkcClusters, cuts
from app.domain.gkc import gkc
from tests.domain.analysis.synthetic import all_schemes, awkward_populations, population, random_population

STEP = 1 / 2000
EFFORTS = np.arange(2001) / 2000
RHO = 10**6


def succeeds(scheme, rho, row, cluster):
    """Build the disguised profile at every one of EFFORTS, and apply the scheme's rule to it as the paper words it."""
    people, by_shape = scheme.population, isinstance(scheme, ProfileClusters)
    target = scheme.centres[cluster] if by_shape else scheme.target(cluster)
    moved = np.outer(1 - EFFORTS, people.shapes[row]) + np.outer(EFFORTS, target)
    if by_shape:
        own = scheme.centres[scheme.labels[row]]
        return np.abs(moved - own).sum(axis=1) >= np.abs(moved - target).sum(axis=1) - 1e-12
    mci = np.rint(moved @ people.prices)
    admitted = np.abs(mci - scheme.rates[cluster]) <= rho
    if isinstance(scheme, SkcClusters):
        parent = scheme.parent[cluster]
        distances = np.abs(moved[:, None] - scheme.by_profile.centres).sum(axis=2)
        splits = cuts(np.sort(people.mci[scheme.by_profile.labels == parent]), rho)
        admitted &= distances[:, parent] <= distances.min(axis=1) + 1e-12
        admitted &= np.searchsorted(splits, mci) == np.searchsorted(splits, people.mci[scheme.labels == cluster][0])
    return admitted


def brute_force(scheme, rho):
    """Return the least successful effort of every profile for every cheaper cluster."""
    least = np.full((len(scheme.population), len(scheme)), np.inf)
    for row, cluster in np.argwhere(scheme.paid[:, None] > scheme.rates):
        least[row, cluster] = EFFORTS[succeeds(scheme, rho, row, cluster)].min(initial=np.inf)
    return least


@pytest.mark.parametrize(("seed", "intervals"), [(0, 2), (1, 3), (2, 4), (3, 6), (4, 12), (5, 24)])
def test_least_effort_and_best_gain_equal_brute_force(seed, intervals):
    for scheme in all_schemes(random_population(seed, 30, intervals), RHO, k=5):
        found, least = disguises(scheme), brute_force(scheme, RHO)
        assert found.effort == pytest.approx(least.min(axis=1), abs=1.01 * STEP)
        for theta in (0.05, 0.3, 0.95):
            gains = np.where(least <= theta, scheme.paid[:, None] - scheme.rates, 0).max(axis=1)
            assert found.gains(theta).tolist() == gains.tolist()


def test_entry_into_a_cell_is_found_even_where_the_path_leaves_it_again():
    random, left_again = np.random.default_rng(0), 0
    for _ in range(20):
        shapes, centres, (target,) = (random.dirichlet(np.ones(5), count) for count in (20, 6, 1))
        found = first_entry(shapes, target, centres, 0, np.ones(20, dtype=int), np.zeros(20), np.ones(20))
        paths = shapes[:, None] + EFFORTS[:, None] * (target - shapes[:, None])
        distances = np.abs(paths[:, :, None] - centres).sum(axis=3)
        inside = distances[..., 0] <= distances.min(axis=2) + 1e-12
        assert found == pytest.approx(np.where(inside, EFFORTS, np.inf).min(axis=1), abs=1.01 * STEP)
        left_again += (inside.any(axis=1) & ~inside[:, -1]).sum()
    assert left_again > 10


def test_gkc_run_again_puts_a_successful_disguise_in_the_cheaper_tariff():
    people = random_population(7, 60, 6)
    scheme = gkc_clusters(people, RHO)
    found = disguises(scheme)
    assert found.strategic(1).sum() == len(people) - scheme.sizes[0] > 0
    for row in np.flatnonzero(found.strategic(1)):
        cluster, effort, mci = found.easiest[row], found.effort[row], people.mci.copy()
        mci[row] = round((1 - effort) * mci[row] + effort * scheme.rates[cluster])
        assert gkc(mci, RHO).index_of(mci)[row] == cluster


@given(
    awkward_populations() | st.builds(random_population, st.integers(0, 999), st.integers(1, 40), st.integers(2, 8)),
    st.integers(1, 10**7),
    st.sampled_from([0, 0.999999]) | st.floats(0, 0.99),
    st.integers(1, 6),
)
def test_nobody_gains_more_than_theorem_1_allows(people, rho, theta, k):
    for scheme in all_schemes(people, rho, k)[1:]:
        assert scheme.max_error <= rho
        assert disguises(scheme).gains(theta).max() <= smoothness_bound(rho, theta) + 1e-6


@given(awkward_populations(), st.integers(1, 10**7), st.floats(0, 0.99), st.randoms(use_true_random=False))
def test_theorem_1_holds_at_any_rates_within_rho(people, rho, theta, random):
    bands = gkc(people.mci, rho)
    rates = np.array(
        [random.randint(int(high - rho), int(low + rho)) for low, high in zip(bands.low, bands.high, strict=True)]
    )
    scheme = published_clusters(people, rates[bands.index_of(people.mci)], rho)
    assert disguises(scheme).gains(theta).max() <= smoothness_bound(rho, theta) + 1e-6


def test_the_bound_of_theorem_1_is_reached():
    # Tariffs at 0 and 30. The customer at 20 goes half way to 0, which is within 10 of it.
    scheme = published_clusters(population([[1, 0], [1, 1], [0, 1]], [0, 40]), np.array([0, 30, 30]), rho=10)
    found = disguises(scheme)
    assert found.effort.tolist() == [np.inf, 0.5, 0.75]
    assert found.gains(0.5).tolist() == [0, smoothness_bound(10, 0.5), 0]
    assert [found.strategic_counts(theta).tolist() for theta in (0.49, 0.5, 0.75)] == [[0, 0], [0, 1], [0, 2]]


def test_profile_clusters_pay_for_crossing_the_half_way_line():
    # Centres at 10% and 90% in the dear interval. From 80%, 50% is 3/7 of the way to 10%.
    found = disguises(profile_clusters(population([[10, 0], [8, 2], [2, 8], [0, 10]], [0, 100]), k=2, seed=0))
    assert found.effort == pytest.approx([np.inf, np.inf, 3 / 7, 5 / 9])
    assert found.gains(0.5).tolist() == [0, 0, 80, 0]


@given(awkward_populations(), st.integers(1, 10**7), st.integers(1, 6))
def test_nobody_disguises_without_effort_under_profile_clusters_or_gkc(people, rho, k):
    by_profile, _, by_mci = all_schemes(people, rho, k)
    assert not disguises(by_profile).strategic(0).any()
    assert not disguises(by_mci).strategic(0).any()


@pytest.mark.parametrize(
    "people", [population([[1, 2]], [5, 9]), population([[1, 0], [1, 2], [0, 1]], [-7, -7])], ids=["alone", "flat"]
)
def test_there_is_nothing_to_gain_alone_or_at_flat_prices(people):
    for scheme in all_schemes(people, rho=1, k=30):
        assert np.isinf(disguises(scheme).effort).all()
        assert not disguises(scheme).gains(0.99).any()


def test_the_audit_never_holds_a_table_of_profiles_by_clusters():
    _, scheme, _ = all_schemes(random_population(0, 8000, 8), rho=10**5, k=8)
    tracemalloc.start()
    disguises(scheme).gains(0.3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 8000 * len(scheme) / 4
