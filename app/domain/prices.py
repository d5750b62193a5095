"""A day's prices: their units, where they come from, and the cost curve."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction

import numpy as np

from app.domain.errors import InvalidInput, quoted
from app.domain.units import (
    ENERGY_PER_KWH,
    MAX_PRICE_PER_KWH,
    RATE_SCALE,
    Energy,
    Rates,
    as_rate,
    kwh,
    per_kwh,
    plain,
    whole_energy,
)

_UNIT = re.compile(r"(.{1,20}?)\s*(?:/|\sper\s)\s*([kM]Wh)", re.IGNORECASE)
_DOLLARS = "USD AUD CAD NZD SGD HKD"
_CROWNS = "SEK NOK DKK"
# Other names for money: the currencies that each may stand for, and how many of it make one of the currency.
MONEY_NAMES: dict[str, tuple[list[str], int]] = {
    name: (currencies.split(), parts)
    for names, currencies, parts in [
        ("€ euro euros", "EUR", 1),
        ("£", "GBP", 1),
        ("$", _DOLLARS, 1),
        ("kr", _CROWNS, 1),
        ("zł", "PLN", 1),
        ("kč", "CZK", 1),
        ("p pence gbx", "GBP", 100),
        ("c ct cts cent cents ¢", f"EUR ZAR {_DOLLARS}", 100),
        ("c€ €c €ct €cent eurct eurcent eurocent eurocents snt", "EUR", 100),
        ("öre øre ore", _CROWNS, 100),
        ("rp rappen", "CHF", 100),
    ]
    for name in names.split()
}

# The price of each interval of a day in rate units, or None where it is not known yet.
PartialRates = tuple[int | None, ...]


class PriceKind(StrEnum):
    """What the operator posts."""

    FORECAST = "forecast"
    ACTUAL = "actual"


class PriceBasis(StrEnum):
    """Where the prices in force came from."""

    FORECAST = "forecast"
    ACTUAL = "actual"
    COST_CURVE = "cost_curve"


@dataclass(frozen=True)
class Markup:
    """What a price rule does to one day's series: a factor, and an addition for each interval, in rate units."""

    factor: Decimal
    additions: tuple[int, ...]

    def on(self, posted: Sequence[int]) -> tuple[int, ...]:
        """Return `posted * factor + addition` for each interval: exact, then rounded once, half to even.

        >>> Markup(Decimal("1.5"), (0, 0, 10)).on([1, 3, -4])
        (2, 4, 4)
        """
        factor = Fraction(self.factor)
        return tuple(round(price * factor + add) for price, add in zip(posted, self.additions, strict=True))


@dataclass(frozen=True)
class DayPrices:
    """The price of each interval of a day, in rate units.

    `values` is what import costs. Where a price rule has changed it, `markup` gave it from `posted_values`. `export`
    is set where export is priced otherwise. Read them through `posted` and `for_export`.
    """

    basis: PriceBasis
    values: tuple[int, ...]
    posted_values: tuple[int, ...] = ()
    markup: Markup | None = None
    export: "DayPrices | None" = None

    @classmethod
    def of(cls, basis: PriceBasis, rates: Rates) -> "DayPrices":
        return cls(basis, tuple(rates.tolist()))

    @property
    def rates(self) -> Rates:
        return np.array(self.values, dtype=np.int64)

    @property
    def posted(self) -> "DayPrices":
        """Return the series before any rule: as it was posted, or as the cost curve gave it."""
        return DayPrices(self.basis, self.posted_values or self.values)

    @property
    def for_export(self) -> "DayPrices":
        """Return the prices that export earns."""
        return self.export or self

    @property
    def factor(self) -> Decimal:
        """Return how far `values` move when the posted price moves by one."""
        return self.markup.factor if self.markup else Decimal(1)

    def bill_like(self, other: "DayPrices") -> bool:
        """Say whether customers pay and earn the same under the other prices."""
        return (self.values, self.for_export.values) == (other.values, other.for_export.values)

    def marked_up(self, markup: Markup) -> "DayPrices":
        """Return the posted series under a markup."""
        posted = self.posted
        if markup.factor == 1 and not any(markup.additions):
            return posted
        return DayPrices(self.basis, markup.on(posted.values), posted.values, markup)

    def with_export(self, export: "DayPrices") -> "DayPrices":
        """Return these prices for import, with those for export."""
        imports = replace(self, export=None)
        return imports if export == imports else replace(self, export=export)

    def within_limit(self) -> "DayPrices":
        """Return the prices, each held to the limit on any price."""
        limit = MAX_PRICE_PER_KWH * RATE_SCALE
        values = tuple(max(-limit, min(price, limit)) for price in self.values)
        return replace(self, values=values, export=self.export and self.export.within_limit())


@dataclass(frozen=True)
class CostCurve:
    """The marginal cost `p = a * L + b` (Equation 2): price per kWh, from the grid's net kWh in an interval."""

    a: Decimal
    b: Decimal

    def prices(self, net_load: Energy) -> Rates:
        """Return the price of each interval, in rate units.

        >>> CostCurve(Decimal("0.01"), Decimal("-0.02")).prices(np.array([0, 5_000_000])).tolist()
        [-2000000, 3000000]
        """
        slope, intercept = Fraction(self.a) / ENERGY_PER_KWH, Fraction(self.b)
        rates = []
        for load in whole_energy(net_load, "net_load").tolist():
            rates.append(as_rate(slope * load + intercept))
            if abs(rates[-1]) > MAX_PRICE_PER_KWH * RATE_SCALE:
                raise InvalidInput(
                    f"At a load of {plain(kwh(load))} kWh the cost curve gives {plain(per_kwh(rates[-1]))} per kWh, "
                    f"beyond the limit of {MAX_PRICE_PER_KWH:,}. Check the readings' unit and the grid's cost_curve."
                )
        return np.array(rates, dtype=np.int64)


def as_rates(values: Sequence[Decimal], unit: str, currency: str) -> Rates:
    """Return prices given in `unit` in rate units.

    >>> as_rates([Decimal("-12.5")], "EUR/MWh", "EUR").tolist()
    [-1250000]
    """
    factor = price_factor(unit, currency)
    rates = [as_rate(Fraction(value) * factor) for value in values]
    for index, rate in enumerate(rates):
        if abs(rate) > MAX_PRICE_PER_KWH * RATE_SCALE:
            raise InvalidInput(
                f"values[{index}]: {quoted(values[index])} {unit} is beyond the limit of {MAX_PRICE_PER_KWH:,} "
                "per kWh. Check the value and its unit."
            )
    return np.array(rates, dtype=np.int64)


def price_factor(unit: str, currency: str) -> Fraction:
    """Return what a price in `unit` is multiplied by to give the grid's currency per kWh.

    >>> price_factor("EUR/MWh", "EUR")
    Fraction(1, 1000)
    >>> price_factor("p/kWh", "GBP")
    Fraction(1, 100)
    """
    match = _UNIT.fullmatch(unit.strip())
    # Markets write GBp for pence, so this one name depends on its case.
    money = re.sub(r"[\s.-]", "", match[1].replace("GBp", "p")).lower() if match else ""
    if not match or not (money in MONEY_NAMES or re.fullmatch("[a-z]{3}", money)):
        raise InvalidInput(f"The price unit {quoted(unit)} is unknown. Give unit as {currency}/kWh or {currency}/MWh.")
    currencies, parts = MONEY_NAMES.get(money, ([money.upper()], 1))
    if currency not in currencies:
        named = currencies[0] if len(currencies) == 1 else f"{quoted(match[1])} ({', '.join(currencies)})"
        raise InvalidInput(f"The prices are in {named}, but the grid bills in {currency}. Convert them to {currency}.")
    return Fraction(1, parts * (1000 if match[2].lower() == "mwh" else 1))
