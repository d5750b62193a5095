from datetime import date
from decimal import Decimal

import numpy as np

from app.domain.analysis.plans import period_use
from app.domain.analysis.price_movers import price_movers
from app.domain.analysis.subsidies import Bills, Transfer, compare_bills
from app.domain.prices import CostCurve
from app.domain.profiles import Profiles
from app.domain.units import as_energy, as_rate, money
from tests.domain.analysis.synthetic import priced_day

CURVE = CostCurve(Decimal("0.001"), Decimal("0.1"))


def test_under_a_flat_rate_the_night_owl_pays_for_the_peak():
    day = priced_day({"owl": [3, 0], "peak": [0, 1]}, [10, 50])
    flat_rate, bills = compare_bills([(day, np.array([11, 49]))], k=1, seed=0)
    assert flat_rate == 20
    assert bills == [
        Bills("owl", 3, 30, flat=60, profile=90, gkc=33),
        Bills("peak", 1, 50, flat=20, profile=30, gkc=49),
    ]
    assert Transfer.of([30, -20, -10, 0]) == Transfer(1, 30, 2, 30, 30, 20)


def test_bills_add_up_over_days_each_at_its_own_prices():
    days = [priced_day({"a": [1, 1]}, [10, 30]), priced_day({"a": [2, 0, 0], "b": [0, 0, 4]}, [-10, 0, 15])]
    flat_rate, bills = compare_bills([(day, day.mci) for day in days], k=5, seed=0)
    assert flat_rate == 10
    assert bills == [Bills("a", 4, 20, 40, 20, 20), Bills("b", 4, 60, 40, 60, 60)]


def test_bills_stay_exact_beyond_64_bits():
    day = priced_day({"smelter": [10**12 + 1]}, [10**13 - 1])
    bill = (10**12 + 1) * (10**13 - 1)
    assert compare_bills([(day, day.mci)] * 2, k=1, seed=0)[1] == [Bills("smelter", 2 * 10**12 + 2, *[2 * bill] * 4)]


def test_a_period_mci_weighs_each_day_by_its_energy():
    (use,) = period_use([priced_day({"a": [3]}, [10]), priced_day({"a": [1]}, [50])])
    assert (use.days, use.mci, use.spread) == (2, 20, 17)


def test_a_market_that_moves_everyone_alike_leaves_them_steady():
    loads = {"a": [1, 0], "b": [0, 1]}
    uses = period_use([priced_day(loads, [10, 30]), priced_day(loads, [110, 130])])
    assert [(use.mci, use.spread, use.own_spread) for use in uses] == [(60, 50, 0), (80, 50, 0)]


def test_customers_who_swap_habits_are_unsteady():
    uses = period_use([priced_day(dict(zip(ids, [[1, 0], [0, 1]], strict=True)), [10, 30]) for ids in ("ab", "ba")])
    assert [(use.mci, use.own_spread) for use in uses] == [(20, 10), (20, 10)]


def test_one_day_says_nothing_of_steadiness():
    (use,) = period_use([priced_day({"a": [1]}, [10])])
    assert (use.spread, use.own_spread) == (None, None)


def metered(imports, exports=None, day=date(2025, 6, 1)):
    profiles = Profiles.blank(day, list(imports), 2)
    profiles.imports[:] = as_energy(np.array(list(imports.values())))
    for customer, row in (exports or {}).items():
        profiles.exports[profiles.customers.index(customer)] = as_energy(np.array(row))
    return profiles


def test_a_big_customer_raises_their_own_mci_and_the_others():
    ((mill, days),) = price_movers([metered({"mill": [0, 98], "home": [1, 1]})], CURVE, as_rate("0.001"))
    assert (mill.customer, days, mill.load_share) == ("mill", 1, 0.98)
    assert mill.peak_price_shift == mill.own_mci_shift == as_rate("0.098")
    assert mill.others_mci_shift == as_rate("0.049")
    assert money(mill.cost_to_others) == Decimal("0.098")


def test_a_big_exporter_lowers_the_price():
    ((farm, _),) = price_movers([metered({"farm": [0, 0], "home": [1, 1]}, {"farm": [0, 10]})], CURVE, as_rate("0.001"))
    assert (farm.own_mci_shift, farm.others_mci_shift) == (0, as_rate("-0.005"))


def test_a_mover_is_reported_for_their_largest_day():
    days = [metered({"mill": [0, kwh]}, day=date(2025, 6, day)) for day, kwh in [(1, 5), (2, 9), (3, 1), (4, 7)]]
    ((mill, count),) = price_movers(days, CURVE, as_rate("0.001"))
    assert (mill.day, count) == (date(2025, 6, 2), 3)
