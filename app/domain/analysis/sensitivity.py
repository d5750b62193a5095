"""How the number of tariffs depends on rho and on the slope of the cost curve (Section VI-C), and the inverse."""

from collections.abc import Sequence

import numpy as np

from app.domain.gkc import band_starts, smallest_rho
from app.domain.units import Rates


def rhos_around(rho: int) -> list[int]:
    """Return values worth trying, from a fifth of `rho` to five times it."""
    return sorted({max(round(rho * factor), 1) for factor in (0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 4, 5)})


def tariff_counts(mci: Rates, rhos: Sequence[int], slope_factor: float = 1) -> list[int]:
    """Return GkC's count at each rho, were the slope `a` multiplied by `slope_factor`.

    Under `p = a * L + b`, an MCI is `a` times a load-weighted mean of `L`, plus `b`. The factor thus stretches the
    distances between MCIs, and `b` moves none of them. For posted prices it stretches the day's price swing alike.

    >>> tariff_counts(np.array([0, 2, 4, 6]), rhos=[1, 3]), tariff_counts(np.array([0, 2, 4, 6]), [1, 3], 2)
    ([2, 1], [4, 2])
    """
    stretched = np.rint(np.sort(mci - mci.min()) * slope_factor).astype(np.int64)
    return [len(band_starts(stretched, rho)) for rho in rhos]


def rho_for(mci: Rates, max_tariffs: int) -> int:
    """Return the smallest rho at which GkC needs at most `max_tariffs`."""
    ordered = np.sort(mci)
    # Bands of this width, laid end to end, span every MCI.
    enough = int(ordered[-1] - ordered[0]) // (2 * max_tariffs) + 1
    return smallest_rho(lambda rho: len(band_starts(ordered, rho)), max_tariffs, enough)
