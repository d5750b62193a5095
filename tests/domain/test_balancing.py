from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.domain.balancing import balanced_bands
from app.domain.gkc import gkc


def balance(mci, energy, rho):
    mci, energy = np.array(mci), np.array(energy)
    cost = sum(int(m) * int(e) for m, e in zip(mci, energy, strict=True))
    bands = balanced_bands(mci, energy, cost, rho)
    rates = bands.rate[bands.index_of(mci)]
    return bands, rates, sum(int(r) * int(e) for r, e in zip(rates, energy, strict=True)) - cost


def least_gap(mci, energy, rho, count):
    """Try every cover with that many bands, at its lowest and highest rates."""
    order = np.argsort(mci)
    mci, energy = np.array(mci)[order], np.array(energy)[order]
    gaps = []
    for cuts in combinations(range(1, len(mci)), count - 1):
        bands = [(mci[a], mci[b - 1], energy[a:b].sum()) for a, b in pairwise([0, *cuts, len(mci)])]
        if all(high - low <= 2 * rho for low, high, _ in bands):
            least = sum((high - rho) * total for _, high, total in bands)
            most = sum((low + rho) * total for low, _, total in bands)
            gaps.append(max(least - mci @ energy, mci @ energy - most, 0))
    return min(gaps)


@pytest.mark.parametrize(
    ("mci", "energy", "cost", "rates"),
    [
        ([100, 200], [1, 1], 306, [103, 203]),  # each moves by the same amount
        ([100, 200], [1, 1], 294, [97, 197]),
        ([100, 116, 200], [1, 1, 1], 428, [110, 208]),  # the first can go no further than 100 + rho
        ([100, 116, 200], [1, 1, 1], 404, [106, 192]),
        ([100, 200], [1, 1], 999, [110, 210]),  # out of reach
        ([100, 200], [1, 1], 0, [90, 190]),
        ([100, 200], [2, 5], 1205, [100, 201]),  # a last step goes to the larger band
        ([100, 200], [2, 5], 1202, [101, 200]),  # or to the smaller, where that one would overshoot
        ([100, 200], [2, 5], 1201, [100, 200]),  # or to neither
        ([100, 200, 300], [2, 2, 2], 1204, [101, 201, 300]),
        ([100, 120, 200], [2, 3, 4], 1353, [110, 201]),  # and never to one that is at its limit
        ([100, 100, 110], [2, 1, 1], 412, [103]),
    ],
)
def test_rates_move_together_from_their_bands_means_to_meet_the_cost(mci, energy, cost, rates):
    assert balanced_bands(np.array(mci), np.array(energy), cost, rho=10).rate.tolist() == rates


def test_of_the_covers_that_balance_the_narrowest_is_chosen():
    assert balance([100, 101, 112, 130], [1, 1, 1, 1], rho=10)[0].low.tolist() == [100, 130]
    assert balance([100, 101, 119, 125], [1, 1, 1, 1], rho=10)[0].low.tolist() == [100, 119]


@pytest.mark.parametrize("seed", range(4))
def test_the_best_cover_is_found_when_a_few_customers_outweigh_the_rest(seed):
    rng = np.random.default_rng(seed)
    for _ in range(40):
        mci, energy = (50 + np.cumsum(rng.integers(1, 21, 6))) * 1000, 10 ** rng.integers(0, 3, 6)
        bands, _, gap = balance(mci, energy, rho=10_000)
        assert abs(gap) <= least_gap(mci, energy, 10_000, len(bands)) + energy.sum() / 2


@settings(max_examples=400)
@given(st.lists(st.tuples(st.integers(-20, 40), st.integers(1, 60)), min_size=1, max_size=9), st.integers(1, 12))
def test_no_minimal_cover_comes_nearer_to_the_cost(customers, rho):
    mci, energy, rho = [m * 1000 for m, _ in customers], [e for _, e in customers], rho * 1000
    bands, _, gap = balance(mci, energy, rho)
    rounding = sum(energy) / 2  # rates are whole numbers
    assert abs(gap) <= least_gap(mci, energy, rho, len(bands)) + rounding


@given(
    st.lists(st.tuples(st.integers(-(10**13), 10**13), st.integers(1, 10**14)), min_size=1, max_size=60),
    st.integers(1, 10**13),
)
def test_the_count_stays_minimal_and_everyone_within_rho(customers, rho):
    mci, energy = zip(*customers, strict=True)
    bands, rates, _ = balance(mci, energy, rho)
    assert len(bands) == len(gkc(np.array(mci), rho))
    assert np.abs(rates - mci).max() <= rho
    assert (np.diff(bands.rate) > 0).all()


def test_a_border_moves_when_gkcs_own_cover_cannot_balance():
    # GkC pins 0 and 20 to the rate 10, which overcharges the large customer by more than 21 can give back.
    bands, rates, gap = balance([0, 20, 21], [1000, 1, 1], rho=10)
    assert (bands.low.tolist(), rates[0]) == ([0, 20], 0)
    assert abs(gap) <= 1


def test_a_crowd_balances_to_the_last_digit_of_a_rate():
    rng = np.random.default_rng(0)
    mci, energy = rng.normal(15e6, 1e6, 50_000).astype(np.int64), rng.integers(1, 10**7, 50_000)
    assert abs(balance(mci, energy, rho=50_000)[2]) <= energy.sum() / 2


def test_no_band_is_stretched_beyond_two_rho_to_narrow_its_large_neighbours():
    bands, _, _ = balance([0, 10, 25, 38, 50], [1000, 1, 1, 1, 1000], rho=10)
    assert len(bands) == 3
    assert (bands.high - bands.low).max() <= 20


def test_revenue_beyond_64_bits_still_meets_the_cost():
    mci, energy = np.array([10**12, 2 * 10**12]), np.array([10**13, 10**13])
    assert balanced_bands(mci, energy, cost=3 * 10**25 + 6 * 10**13, rho=10).rate.tolist() == (mci + 3).tolist()
