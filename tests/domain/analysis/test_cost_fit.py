import numpy as np
import pytest

from app.domain.analysis.cost_fit import fit_cost_curve
from app.domain.errors import InvalidInput


def fit(load, price):
    return fit_cost_curve(np.array(load, dtype=float), np.array(price, dtype=float))


def test_a_line_is_recovered_far_from_the_origin():
    found = fit([1e9, 1e9 + 1, 1e9 + 2], [-1, 1, 3])
    assert (found.a, found.b, found.r_squared, found.warnings) == (2, -2e9 - 1, 1, [])


def test_a_poor_fit_is_warned_of():
    found = fit([0, 1, 2], [0, 2, 1])
    assert (found.a, found.b, found.r_squared) == pytest.approx((0.5, 0.5, 0.25))
    assert "only 25%" in found.warnings[0]


def test_a_falling_curve_is_warned_of_however_well_it_fits():
    assert "slope is negative" in fit([0, 1, 2], [2, 1, 0]).warnings[0]


def test_flat_prices_have_no_r_squared():
    found = fit([0, 1, 2], [0.1, 0.1, 0.1])
    assert (found.a, found.b, found.r_squared, len(found.warnings)) == (0, 0.1, None, 1)


@pytest.mark.parametrize(
    ("load", "reason"), [([1, 2], "at least 3"), ([4, 4, 4], "same in every"), ([0, 1e-320, 0], "same in every")]
)
def test_a_history_that_cannot_show_a_slope_is_refused(load, reason):
    with pytest.raises(InvalidInput, match=reason):
        fit(load, range(len(load)))
