from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.domain.gkc import band_starts, gkc, gkc_within, rho_within, smallest_rho

few_mcis = st.lists(st.integers(-30, 30), min_size=1, max_size=9)


def fewest_rates(values, rho):
    """Try every set of rates, smallest first. Any rate can be raised until its lowest member is exactly rho below."""
    candidates = {value + rho for value in values}
    for count in range(1, len(values) + 1):
        for rates in combinations(candidates, count):
            if all(any(abs(value - rate) <= rho for rate in rates) for value in values):
                return count
    raise AssertionError("a rate each always covers")


@given(few_mcis, st.integers(1, 12))
def test_no_set_of_rates_is_smaller(values, rho):
    assert len(gkc(np.array(values), rho)) == fewest_rates(values, rho)


@given(st.lists(st.integers(-(10**13), 10**13), min_size=1, max_size=200), st.integers(1, 10**12))
def test_everyone_is_within_rho_of_their_rate(values, rho):
    mci = np.array(values)
    bands = gkc(mci, rho)
    assert np.abs(bands.rate[bands.index_of(mci)] - mci).max() <= rho
    assert all(below < above for below, above in pairwise(bands.rate))


def test_a_band_includes_both_ends():
    assert band_starts(np.array([0, 10]), rho=5) == [0]
    assert band_starts(np.array([0, 11]), rho=5) == [0, 1]


def test_a_last_customer_who_stands_alone_gets_a_tariff():
    assert gkc(np.array([1, 2, 100]), rho=1).rate.tolist() == [1, 100]


def test_nobody_needs_no_tariff():
    assert len(gkc(np.array([], dtype=np.int64), rho=1)) == 0


@given(few_mcis, st.integers(1, 4))
def test_no_smaller_rho_keeps_the_count(values, at_most):
    rho = smallest_rho(lambda rho: len(gkc(np.array(values), rho)), at_most, enough=30)
    assert fewest_rates(values, rho) <= at_most
    assert rho == 1 or fewest_rates(values, rho - 1) > at_most


@given(st.lists(st.integers(-30, 30), min_size=2, max_size=40), st.integers(1, 12))
def test_crowded_mcis_are_banded_as_spread_ones_are(values, rho):
    crowded, spread = np.array(values), np.array(values) * 10**9
    near, far = gkc(crowded, rho), gkc(spread, rho * 10**9)
    assert (near.low * 10**9).tolist() == far.low.tolist()
    assert near.index_of(crowded).tolist() == far.index_of(spread).tolist()


@pytest.mark.parametrize(
    ("rho", "max_tariffs", "used", "rates"),
    [(None, 3, 1, [0, 6, 20]), (5, 2, 5, [3, 20]), (1, 2, 3, [3, 20]), (None, 1, 10, [10]), (2, None, 2, [0, 6, 20])],
)
def test_a_grids_rho_is_widened_only_as_far_as_max_tariffs_demands_and_never_narrowed(rho, max_tariffs, used, rates):
    found, bands = gkc_within(np.array([20, 0, 6]), rho, max_tariffs)
    assert (found, bands.rate.tolist()) == (used, rates)
    assert rho_within(np.array([20, 0, 6]), rho, max_tariffs) == used


@pytest.mark.parametrize("edge", [2**31 - 1, 2**31, -(2**31), -(2**31) - 1])
def test_an_mci_at_the_edge_of_32_bits_keeps_its_value(edge):
    assert gkc(np.array([edge, 0]), rho=1).rate.tolist() == sorted([edge, 0])


def test_a_few_customers_find_their_band_among_many():
    bands = gkc(np.arange(0, 3000, 10), rho=1)
    assert bands.index_of(np.array([2000, 2010, 2000])).tolist() == [200, 201, 200]


def test_a_rho_of_zero_gives_each_mci_its_own_rate():
    assert gkc(np.array([5, 4, 5]), rho=0).rate.tolist() == [4, 5]
