"""A day's prices: their units, where they come from, and the cost curve."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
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
class DayPrices:
    """The price of each interval of a day, in rate units."""

    basis: PriceBasis
    values: tuple[int, ...]

    @classmethod
    def of(cls, basis: PriceBasis, rates: Rates) -> "DayPrices":
        return cls(basis, tuple(rates.tolist()))

    @property
    def rates(self) -> Rates:
        return np.array(self.values, dtype=np.int64)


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
