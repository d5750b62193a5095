"""Marginal cost impact: a customer's load-weighted price (Section II-A of the paper)."""

import numpy as np
from numpy.typing import NDArray

from app.domain.units import Energy, Rates, whole_energy, whole_rates

_INT64_HEADROOM = 2**61
_ROWS_IN_CACHE = 2**13  # each row is read twice


def interval_cost(load: Energy, prices: Rates) -> NDArray[np.int64 | np.object_]:
    """Return each row's bill under interval pricing, `sum(p(t) * l(t))`, exactly, in money units."""
    load, prices = _checked(load, prices)
    return _exact_cost(load, prices, row_sums(load))


def mci(load: Energy, prices: Rates) -> Rates:
    """Return each row's MCI, `sum(p(t) * l(t)) / sum(l(t))`, rounded half up to a whole rate unit.

    `load` has a row for each customer and no missing readings. A row that sums to zero has no MCI; it gets 0 here,
    and the caller leaves it out. Floats raise `TypeError`; `app.domain.calculator` takes kWh and prices per kWh.

    >>> mci(np.array([[1, 1], [3, 1]]), prices=np.array([10, 30])).tolist()
    [20, 15]
    """
    load, prices = _checked(load, prices)
    found = np.empty(len(load), dtype=np.int64)
    for first in range(0, len(load), _ROWS_IN_CACHE):
        rows = slice(first, first + _ROWS_IN_CACHE)
        energy = row_sums(load[rows])
        divisor = np.maximum(energy, 1)
        found[rows] = np.add(_exact_cost(load[rows], prices, energy), divisor >> 1) // divisor
    return found


def row_sums(load: Energy) -> Energy:
    """Return each row's energy. On short rows, `einsum` takes half the time of `sum` or `@`."""
    return np.asarray(np.einsum("ij->i", load))


def _checked(load: Energy, prices: Rates) -> tuple[Energy, Rates]:
    load, prices = whole_energy(load, "load"), whole_rates(prices, "prices")
    if load.ndim != 2 or load.shape[1:] != prices.shape:
        raise ValueError(
            f"load needs a row for each customer and a column for each price; got {load.shape} and {prices.shape}."
        )
    return load, prices


def _exact_cost(load: Energy, prices: Rates, energy: Energy) -> NDArray[np.int64 | np.object_]:
    cost: NDArray[np.int64] = np.einsum("ij,j->i", load, prices)
    overflowed = energy > _INT64_HEADROOM // max(int(np.abs(prices).max()), 1)
    if not overflowed.any():
        return cost
    unbounded = cost.astype(object)
    unbounded[overflowed] = load[overflowed].astype(object) @ prices.astype(object)
    return unbounded
