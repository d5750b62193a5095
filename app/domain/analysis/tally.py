"""Exact sums for each customer over many days, without holding the days."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Python integers, since energy times a rate can pass 64 bits.
Exact: TypeAlias = NDArray[np.object_]


def exact(values: NDArray[Any]) -> Exact:
    """Return the values as Python integers, which cannot overflow."""
    return values.astype(object)


def rounded_ratio(total: int, weight: int) -> int:
    """Divide by a positive weight, rounding half up, as an MCI is rounded."""
    return (2 * total + weight) // (2 * weight)


class Tally:
    """Running sums of some columns, for customers who may come and go.

    >>> tally = Tally()
    >>> tally.add(["b", "a"], np.array([1, 2]), np.array([10, 20]))
    >>> tally.add(["b"], np.array([4]), np.array([40]))
    >>> tally.rows()
    [('a', [2, 20]), ('b', [5, 50])]
    """

    def __init__(self) -> None:
        self._sums: dict[str, list[int]] = {}

    def add(self, customers: Sequence[str], *columns: NDArray[Any]) -> None:
        """Add one value from each column to each customer's sums."""
        for customer, *values in zip(customers, *(column.tolist() for column in columns), strict=True):
            before = self._sums.get(customer)
            self._sums[customer] = [a + b for a, b in zip(before, values, strict=True)] if before else values

    def rows(self) -> list[tuple[str, list[int]]]:
        """Return each customer's sums, in order of id."""
        return sorted(self._sums.items())
