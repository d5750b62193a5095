from decimal import Decimal

import numpy as np
import pytest

from app.domain.balancing import balanced_bands
from app.domain.calculator import calculate_tariffs
from app.domain.corrections import making_room
from app.domain.errors import InvalidInput
from app.domain.gkc import band_starts, gkc, gkc_within
from app.domain.mci import interval_cost, mci
from app.domain.prices import CostCurve

WHOLE, FLOATS = np.array([10, 30]), np.array([0.10, 0.30])


@pytest.mark.parametrize(
    ("call", "conversion"),
    [
        (lambda: mci(WHOLE[None], FLOATS), "as_rate"),
        (lambda: mci(FLOATS[None], WHOLE), "as_energy"),
        (lambda: mci(WHOLE[None], np.array([Decimal("0.1"), Decimal("0.3")])), "as_rate"),
        (lambda: interval_cost(WHOLE[None], FLOATS), "as_rate"),
        (lambda: interval_cost(FLOATS[None], WHOLE), "as_energy"),
        (lambda: gkc(FLOATS, 1), "as_rate"),
        (lambda: gkc(WHOLE, 0.005), "as_rate"),
        (lambda: gkc(WHOLE, 1).index_of(FLOATS), "as_rate"),
        (lambda: gkc_within(FLOATS, 1, None), "as_rate"),
        (lambda: gkc_within(WHOLE, 0.005, 2), "as_rate"),
        (lambda: balanced_bands(FLOATS, WHOLE, 1, 1), "as_rate"),
        (lambda: balanced_bands(WHOLE, FLOATS, 1, 1), "as_energy"),
        (lambda: balanced_bands(WHOLE, WHOLE, 1.5, 1), "interval_cost"),
        (lambda: making_room((), FLOATS, 1), "as_rate"),
        (lambda: CostCurve(Decimal(1), Decimal(0)).prices(FLOATS), "as_energy"),
    ],
)
def test_floats_are_refused_with_the_name_of_their_conversion(call, conversion):
    with pytest.raises(TypeError, match=conversion):
        call()


def test_a_negative_rho_is_refused():
    with pytest.raises(ValueError, match="negative"):
        band_starts(WHOLE, -1)


def test_narrow_integers_do_not_overflow():
    load, prices = np.full((1, 2), 2_000_000, np.int32), np.array([10_000_000, 30_000_000], np.int32)
    assert (mci(load, prices).tolist(), interval_cost(load, prices).tolist()) == ([20_000_000], [8 * 10**13])


def test_one_customers_row_alone_is_not_a_table_of_loads():
    with pytest.raises(ValueError, match="a row for each customer"):
        mci(WHOLE, WHOLE)


def test_max_tariffs_widens_rho_and_an_empty_home_has_no_rate():
    day = calculate_tariffs({"a": [1, 0], "empty": [0, 0], "b": np.array([0, 0.5])}, FLOATS, max_tariffs=1)
    assert (day.rho, day.tariffs) == (Decimal("0.1"), [Decimal("0.2")])
    assert day.mci == {"a": Decimal("0.1"), "empty": None, "b": Decimal("0.3")}
    assert day.rates == {"a": Decimal("0.2"), "empty": None, "b": Decimal("0.2")}


def test_balanced_rates_take_what_the_energy_cost():
    day = calculate_tariffs({"a": [3, 0], "b": [0, 1]}, ["0.10", "0.18"], rho="0.08", balanced=True)
    assert day.tariffs == [Decimal("0.12")]


@pytest.mark.parametrize("balanced", [False, True])
def test_nobody_needs_no_tariff(balanced):
    assert calculate_tariffs({}, [1], rho=1, balanced=balanced).tariffs == []


@pytest.mark.parametrize(
    ("change", "words"),
    [
        *(({"kwh": {"a": [1, bad]}}, "A reading of 'a'") for bad in (-1, None, float("nan"), "x", 1e7)),
        ({"kwh": {"a": [1]}}, "1 readings, but there are 2 prices"),
        ({"prices": [1, float("inf")]}, "A price"),
        ({"prices": []}, "no prices"),
        ({"rho": 0}, "rho is '0'"),
        ({"rho": None}, "or both"),
        ({"max_tariffs": 0}, "1 or more"),
    ],
)
def test_unusable_input_is_named(change, words):
    with pytest.raises(InvalidInput, match=words):
        calculate_tariffs(**{"kwh": {"a": [1, 1]}, "prices": [1, 2], "rho": 1} | change)
