"""Greedy k-means clustering (GkC): the fewest bands that keep every MCI within rho of its rate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from app.domain.units import MAX_PRICE_PER_KWH, RATE_SCALE, Indices, Rates, whole_rates

# MCIs are whole numbers. Where they crowd a short range, a table over that range is faster than comparing them.
_TABLE_CELLS_PER_MCI = 32


@dataclass(frozen=True, eq=False)
class Bands:
    """Disjoint bands in rising order: the lowest and highest MCI in each, and its rate."""

    low: Rates
    high: Rates
    rate: Rates

    @classmethod
    def at_midpoints(cls, low: Rates, high: Rates) -> "Bands":
        """Rate each band at its midpoint, which is within rho of both ends; its members' mean need not be."""
        return cls(low, high, (low + high) // 2)

    def __len__(self) -> int:
        return len(self.low)

    def index_of(self, mci: Rates) -> Indices:
        """Return which band holds each MCI, for MCIs that the bands cover."""
        mci = whole_rates(mci, "mci")
        least, beyond = (int(mci.min()), int(mci.max()) + 1) if len(mci) else (0, 0)
        if beyond - least >= _TABLE_CELLS_PER_MCI * len(mci):
            return np.searchsorted(self.low, mci, side="right") - 1
        edges = np.r_[least, self.low, beyond].clip(least, beyond)
        table = np.repeat(np.arange(-1, len(self), dtype=np.min_scalar_type(-1 - len(self))), np.diff(edges))
        found = np.subtract(mci, least, dtype=np.intp)
        found[:] = table.take(found)
        return found


def band_starts(sorted_mci: Rates, rho: int, limit: int | None = None) -> list[int]:
    """Return the position at which each band opens (Algorithm 2). No cover has fewer bands (Theorem 2).

    A band is at most `2 * rho` wide and includes both ends. With a `limit`, only that many are found.

    >>> band_starts(np.array([3, 5, 6, 20]), rho=1)
    [0, 2, 3]
    """
    sorted_mci, rho = whole_rates(sorted_mci, "sorted_mci"), int(whole_rates(rho, "rho"))
    if rho < 0:
        raise ValueError(f"rho cannot be negative; got {rho}.")
    starts: list[int] = []
    start = 0
    while start < len(sorted_mci) and len(starts) != limit:
        starts.append(start)
        start = int(sorted_mci.searchsorted(sorted_mci[start] + 2 * rho, side="right"))
    return starts


def gkc(mci: Rates, rho: int) -> Bands:
    """Cover MCIs, given in any order, with the fewest bands, each rated at its midpoint."""
    return _cover(_in_order(mci), rho)


def smallest_rho(band_count: Callable[[int], int], at_most: int, enough: int) -> int:
    """Return the least positive rho for which `band_count(rho) <= at_most`, given a rho that is `enough`.

    The count never rises with rho, so bisection finds it.

    >>> smallest_rho(lambda rho: len(band_starts(np.array([0, 6, 20]), rho)), at_most=2, enough=10)
    3
    """
    low, high = 1, max(enough, 1)
    while low < high:
        middle = (low + high) // 2
        if band_count(middle) <= at_most:
            high = middle
        else:
            low = middle + 1
    return low


def day_rho(band_count: Callable[[int, int], int], rho: int | None, max_tariffs: int | None) -> int:
    """Return the rho that a day is priced with: the grid's own, widened only as far as `max_tariffs` demands.

    `band_count(rho, limit)` counts GkC's bands, and may stop counting at `limit`.
    """
    least = rho or 1
    if max_tariffs is None or band_count(least, max_tariffs + 1) <= max_tariffs:
        return least
    return smallest_rho(lambda rho: band_count(rho, max_tariffs + 1), max_tariffs, MAX_PRICE_PER_KWH * RATE_SCALE)


def gkc_within(mci: Rates, rho: int | None, max_tariffs: int | None) -> tuple[int, Bands]:
    """Run GkC under a grid's settings, and return the rho that it used with the bands.

    >>> rho, bands = gkc_within(np.array([0, 6, 20]), rho=1, max_tariffs=2)
    >>> rho, bands.rate.tolist()
    (3, [3, 20])
    """
    ordered = _in_order(mci)
    rho = _rho_of(ordered, rho, max_tariffs)
    return rho, _cover(ordered, rho)


def rho_within(mci: Rates, rho: int | None, max_tariffs: int | None) -> int:
    """Return the rho that `gkc_within` would use. With no `max_tariffs`, that takes no sort."""
    return _rho_of(mci if max_tariffs is None else _in_order(mci), rho, max_tariffs)


def _rho_of(ordered: Rates, rho: int | None, max_tariffs: int | None) -> int:
    return day_rho(lambda rho, limit: len(band_starts(ordered, rho, limit)), rho, max_tariffs)


def _cover(ordered: Rates, rho: int) -> Bands:
    edges = np.array([*band_starts(ordered, rho), len(ordered)])
    return Bands.at_midpoints(ordered[edges[:-1]], ordered[edges[1:] - 1])


def _in_order(mci: Rates) -> Rates:
    """Sort the MCIs; in half the time, where they fit in 32 bits, as all below 21 a kWh do."""
    mci = whole_rates(mci, "mci")
    fits = len(mci) and max(mci.max(), -mci.min()) < 2**31
    ordered = mci.astype(np.int32 if fits else np.int64)
    ordered.sort()
    return np.asarray(ordered, dtype=np.int64)
