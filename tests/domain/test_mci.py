import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from app.domain.mci import interval_cost, mci
from app.domain.units import ENERGY_PER_KWH, MAX_PRICE_PER_KWH, MAX_READING_KWH, RATE_SCALE, as_rate

TOP_PRICE = MAX_PRICE_PER_KWH * RATE_SCALE
readings = st.integers(0, 5 * ENERGY_PER_KWH) | st.integers(0, MAX_READING_KWH * ENERGY_PER_KWH)
loads = arrays(np.int64, (4, 25), elements=readings)
prices = arrays(np.int64, 25, elements=st.integers(-RATE_SCALE, RATE_SCALE) | st.integers(-TOP_PRICE, TOP_PRICE))


def test_free_energy_dilutes_the_mci():
    assert mci(np.array([[3, 1]]), np.array([0, as_rate("0.40")])).tolist() == [as_rate("0.10")]


@given(loads, prices)
def test_mci_times_energy_is_the_interval_priced_bill_to_rounding(load, price):
    for row, rate, cost in zip(load.tolist(), mci(load, price).tolist(), interval_cost(load, price), strict=True):
        bill = sum(p * energy for p, energy in zip(price.tolist(), row, strict=True))
        assert cost == bill
        assert 2 * abs(rate * sum(row) - bill) <= sum(row)


@given(loads, prices)
def test_an_mci_does_not_depend_on_who_else_was_priced(load, price):
    assert mci(load, price).tolist() == [mci(row[None], price)[0] for row in load]


def test_a_customers_mci_does_not_depend_on_how_many_come_before():
    load, prices = np.tile([[1, 1], [3, 1], [0, 2]], (7000, 1)), np.array([10, 30])
    assert mci(load, prices).tolist() == [20, 15, 30] * 7000
