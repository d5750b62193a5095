from decimal import Decimal

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from app.domain.analysis.sensitivity import rho_for, tariff_counts
from app.domain.gkc import gkc
from app.domain.mci import mci
from app.domain.prices import CostCurve


def test_a_slope_factor_gives_the_counts_of_the_steeper_curve():
    load = np.random.default_rng(0).integers(1, 10**6, (300, 24))
    flat, steep = (
        mci(load, CostCurve(Decimal(a), Decimal(b)).prices(load.sum(0))) for a, b in [(".01", 0), (".03", 5)]
    )
    rhos = [10**5, 3 * 10**5, 10**6]
    assert tariff_counts(flat, rhos, slope_factor=3) == [len(gkc(steep, rho)) for rho in rhos]
    assert tariff_counts(flat, rhos) == [len(gkc(flat, rho)) for rho in rhos] != tariff_counts(steep, rhos)


@given(st.lists(st.integers(-1000, 1000), min_size=1, max_size=30), st.integers(1, 8))
def test_the_inverse_is_the_smallest_rho_that_keeps_to_the_count(values, at_most):
    rho = rho_for(np.array(values), at_most)
    assert len(gkc(np.array(values), rho)) <= at_most
    assert rho == 1 or len(gkc(np.array(values), rho - 1)) > at_most
