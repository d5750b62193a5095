from itertools import pairwise

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from app.domain.balancing import balanced_bands
from app.domain.corrections import making_room
from app.domain.tariffs import Tariff, numbered

mcis = st.lists(st.integers(-40, 40), max_size=8).map(lambda values: np.array(values, dtype=np.int64))


def rate_of(tariffs, mci):
    (rate,) = (tariff.rate for tariff in tariffs if tariff.mci_low <= mci <= tariff.mci_high)
    return rate


@settings(max_examples=300)
@given(mcis, st.integers(-300, 300), st.lists(mcis, max_size=5), st.integers(1, 10))
def test_every_latecomer_is_within_rho_and_no_rate_ever_moves(first, cost, waves, rho):
    tariffs = numbered(balanced_bands(first, np.ones_like(first), cost, rho))
    rates = {mci: rate_of(tariffs, mci) for mci in first}
    for wave in waves:
        tariffs = making_room(tariffs, wave, rho)
        assert all(rate_of(tariffs, mci) == rate for mci, rate in rates.items())
        rates |= {mci: rate_of(tariffs, mci) for mci in wave}
        assert all(abs(rate - mci) <= rho for mci, rate in rates.items())
        assert all(a.mci_high < b.mci_low and a.rate < b.rate for a, b in pairwise(tariffs))
        assert sorted(tariff.id for tariff in tariffs) == list(range(1, len(tariffs) + 1))


def test_a_tariff_opens_only_for_those_whom_no_rate_can_serve():
    tariffs = making_room((Tariff(1, 100, 100, 100),), np.array([105, 106, 110]), rho=5)
    assert tariffs == (Tariff(1, 100, 100, 105), Tariff(2, 108, 106, 110))
