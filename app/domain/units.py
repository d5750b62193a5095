"""Exact quantities.

Energy is held as whole milliwatt-hours; prices, MCI, rho and rates as whole 1e-8 of the currency per kWh; money as
their product, whole 1e-14 of the currency. Band edges then compare exactly, and sums do not depend on their order.
"""

from decimal import Decimal
from fractions import Fraction
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Energy: TypeAlias = NDArray[np.int64]
Rates: TypeAlias = NDArray[np.int64]
Integers: TypeAlias = NDArray[np.int64]  # whole numbers of any other unit
Exact: TypeAlias = NDArray[np.int64 | np.object_]  # whole numbers: 64-bit if all fit with room to add, else Python's
Masked: TypeAlias = np.ma.MaskedArray[Any, np.dtype[np.int64]]  # whole numbers, masked where there is none
Floats: TypeAlias = NDArray[np.float64]
Marks: TypeAlias = NDArray[np.uint8]  # the flags of `app.domain.profiles.Mark`, for each interval
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]

ENERGY_DECIMALS = 6
RATE_DECIMALS = 8
MONEY_DECIMALS = ENERGY_DECIMALS + RATE_DECIMALS
ENERGY_PER_KWH: int = 10**ENERGY_DECIMALS
RATE_SCALE: int = 10**RATE_DECIMALS

# A gigawatt-hour in one interval is a power station's output, not a meter on a microgrid.
MAX_READING_KWH = 1_000_000
# Leaves room for currencies in which a kWh costs thousands.
MAX_PRICE_PER_KWH = 100_000

_ROOM_TO_ADD = 2**62


def as_rate(per_kwh: Decimal | Fraction | str) -> int:
    """Return a price per kWh in rate units, rounded half to even.

    >>> as_rate("0.15")
    15000000
    """
    return round(Fraction(per_kwh) * RATE_SCALE)


def as_energy(kwh: Floats) -> Energy:
    """Return finite kWh in energy units. Up to `MAX_READING_KWH`, a float holds all six decimals."""
    return np.rint(kwh * ENERGY_PER_KWH).astype(np.int64)


def exact(numbers: ArrayLike) -> Exact:
    """Return whole numbers of any size as an array.

    >>> exact([1, 2]).dtype.name, exact([1, 2**63]).dtype.name
    ('int64', 'object')
    """
    array = np.asarray(numbers, dtype=object)
    return array.astype(np.int64) if _largest(array) < _ROOM_TO_ADD else array


def exact_product(one: Exact, other: Exact) -> Exact:
    """Multiply whole numbers, with no overflow."""
    kind = np.int64 if max(_largest(one), 1) * max(_largest(other), 1) < _ROOM_TO_ADD else object
    return np.asarray(np.multiply(one.astype(kind), other.astype(kind)))


def whole_energy(values: ArrayLike, name: str) -> Energy:
    """Return an argument as 64-bit energy units, or raise `TypeError` if it is not of integers."""
    return _whole(values, f"{name} must be in whole milliwatt-hours. Convert kWh with app.domain.units.as_energy.")


def whole_rates(values: ArrayLike, name: str) -> Rates:
    """Return an argument as 64-bit rate units, or raise `TypeError` if it is not of integers."""
    return _whole(
        values, f"{name} must be in whole units of 1e-8 per kWh. Convert each price with app.domain.units.as_rate."
    )


def per_kwh(rate: int) -> Decimal:
    """Return rate units as currency per kWh."""
    return _decimal(rate, RATE_DECIMALS)


def kwh(energy: int) -> Decimal:
    """Return energy units as kWh."""
    return _decimal(energy, ENERGY_DECIMALS)


def money(amount: int) -> Decimal:
    """Return money units (energy times rate) in the currency, unrounded."""
    return _decimal(amount, MONEY_DECIMALS)


def plain(number: Decimal) -> str:
    """Spell a number with no exponent and no trailing zeros.

    >>> plain(per_kwh(50)), plain(kwh(10_000_000))
    ('0.0000005', '10')
    """
    text = f"{number:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def _largest(numbers: Exact) -> int:
    return max(int(numbers.max(initial=0)), -int(numbers.min(initial=0)))


def _whole(values: ArrayLike, refusal: str) -> Integers:
    array = np.asarray(values)
    if array.dtype.kind not in "iub" and not all(isinstance(value, Integral) for value in array.flat):
        raise TypeError(refusal)
    return array.astype(np.int64, copy=False)


def _decimal(units: int, decimals: int) -> Decimal:
    # Built from text, because Decimal arithmetic would round to the context's 28 digits.
    return Decimal(f"{int(units)}e-{decimals}")
