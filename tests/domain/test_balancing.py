from itertools import combinations, pairwise

import numpy as np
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
