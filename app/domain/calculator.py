"""From kWh and prices to a day's tariffs, in everyday units and with no database."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from itertools import compress
from typing import TypeAlias

import numpy as np

from app.domain.balancing import balanced_bands
from app.domain.errors import InvalidInput, quoted
from app.domain.gkc import gkc_within
from app.domain.mci import interval_cost, mci, row_sums
from app.domain.units import MAX_PRICE_PER_KWH, MAX_READING_KWH, Energy, Rates, as_energy, as_rate, per_kwh, plain

Number: TypeAlias = float | Decimal | str


@dataclass(frozen=True)
class Calculated:
    """A day's tariffs, all in currency per kWh. A customer who used no energy has no MCI and no rate."""

    rho: Decimal
    tariffs: list[Decimal]  # their rates, cheapest first
    mci: dict[str, Decimal | None]
    rates: dict[str, Decimal | None]


def calculate_tariffs(
    kwh: Mapping[str, Sequence[Number]],
    prices: Sequence[Number],
    *,
    rho: Number | None = None,
    max_tariffs: int | None = None,
    balanced: bool = False,
) -> Calculated:
    """Group customers into the fewest tariffs that keep everyone within `rho` of their MCI.

    `kwh` holds each customer's import in each interval, and `prices` each interval's price per kWh. `rho` and
    `max_tariffs` are a grid's settings of those names. The rates are those of an open day, or with `balanced` those
    that closing it would give. Raises `InvalidInput`.

    >>> calculate_tariffs({"a": [1, 1], "b": [3, 1]}, [0.10, 0.30], rho=0.05).tariffs
    [Decimal('0.175')]
    """
    if rho is None and max_tariffs is None:
        raise InvalidInput("Give rho, max_tariffs, or both.")
    if max_tariffs is not None and max_tariffs < 1:
        raise InvalidInput(f"max_tariffs is {max_tariffs}. Give 1 or more.")
    if not len(prices):
        raise InvalidInput("There are no prices. Give one for each interval.")
    least_rho = None if rho is None else as_rate(_within(rho, "rho", per_kwh(1), MAX_PRICE_PER_KWH))
    rates = np.array([as_rate(_within(price, "A price", -MAX_PRICE_PER_KWH, MAX_PRICE_PER_KWH)) for price in prices])

    everyone = _loads(kwh, len(rates))
    consumes = row_sums(everyone) > 0
    load, names = everyone[consumes], list(compress(kwh, consumes))
    mcis = mci(load, rates)
    used_rho, bands = gkc_within(mcis, least_rho, max_tariffs)
    if balanced:
        bands = balanced_bands(mcis, row_sums(load), sum(interval_cost(load, rates).tolist()), used_rho)

    def by_customer(values: Rates) -> dict[str, Decimal | None]:
        return dict.fromkeys(kwh) | dict(zip(names, map(_per_kwh, values), strict=True))

    return Calculated(
        rho=_per_kwh(used_rho),
        tariffs=list(map(_per_kwh, bands.rate)),
        mci=by_customer(mcis),
        rates=by_customer(bands.rate[bands.index_of(mcis)]),
    )


def _loads(kwh: Mapping[str, Sequence[Number]], intervals: int) -> Energy:
    """Return a row of energy units for each customer."""
    table = np.empty((len(kwh), intervals))
    for row, (customer, readings) in enumerate(kwh.items()):
        if len(readings) != intervals:
            raise InvalidInput(f"{quoted(customer)} has {len(readings)} readings, but there are {intervals} prices.")
        table[row] = [_within(reading, f"A reading of {quoted(customer)}", 0, MAX_READING_KWH) for reading in readings]
    return as_energy(table)


def _within(number: Number, what: str, least: int | Decimal, most: int) -> Decimal:
    """Return a number as it is written (0.1, not the nearest binary fraction), or refuse it."""
    with suppress(InvalidOperation):
        if least <= (exact := Decimal(str(number))) <= most:
            return exact
    raise InvalidInput(f"{what} is {quoted(number)}. Give a number from {plain(Decimal(least))} to {most:,}.")


def _per_kwh(rate: int) -> Decimal:
    return Decimal(plain(per_kwh(rate)))
