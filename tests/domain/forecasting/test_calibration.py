import numpy as np
import pytest

from app.domain.forecasting.calibration import Spreads, half_widths


def test_a_tenth_falls_beyond_each_side_among_narrow_and_wide_bands_alike():
    """The errors are lopsided, and grow only with the root of the spread, so no one factor would do."""
    random = np.random.default_rng(0)
    own = np.exp(random.uniform(3, 7, 40_000))
    errors = np.sqrt(own * 150) * (random.exponential(size=len(own)) - 1)
    spreads = Spreads(own, np.full_like(own, 150), own / 2, own / 2)
    below, above = half_widths(spreads, errors, spreads)
    for fifth in np.array_split(own.argsort(), 5):
        assert np.mean(errors[fifth] < -below[fifth]) == pytest.approx(0.1, abs=0.02)
        assert np.mean(errors[fifth] > above[fifth]) == pytest.approx(0.1, abs=0.02)
