"""What is published for a day: its tariffs, and who is on which."""

from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from app.domain.gkc import Bands
from app.domain.mci import interval_cost, mci
from app.domain.prices import DayPrices
from app.domain.profiles import Profiles
from app.domain.units import Energy, Rates


class Status(StrEnum):
    ESTIMATED = "estimated"
    PROVISIONAL = "provisional"
    FINAL = "final"


@dataclass(frozen=True)
class Terms:
    """What a day's tariffs were computed under. A closed day keeps its terms, whatever becomes of the grid's."""

    prices: DayPrices
    rho: int
    ceiling: int | None


@dataclass(frozen=True)
class Tariff:
    """One band of MCIs and its rate."""

    id: int
    rate: int
    mci_low: int
    mci_high: int


@dataclass(frozen=True)
class Totals:
    """Sums over a tariff's members: their number, their import, and its cost under interval pricing."""

    customers: int = 0
    energy: int = 0
    cost: int = 0

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(self.customers + other.customers, self.energy + other.energy, self.cost + other.cost)

    def __sub__(self, other: "Totals") -> "Totals":
        return Totals(self.customers - other.customers, self.energy - other.energy, self.cost - other.cost)


@dataclass(frozen=True)
class TariffSet:
    """A day's tariffs, cheapest first, from the revision that first published them."""

    revision: int
    status: Status
    terms: Terms
    tariffs: tuple[Tariff, ...]
    published_at: datetime


@dataclass(frozen=True)
class DayTariffs:
    """A day's tariffs as they stood at one revision, with the totals of each by its id."""

    day: date
    revision: int
    published: TariffSet
    totals: dict[int, Totals]

    @property
    def revenue(self) -> int:
        return sum(tariff.rate * self.totals[tariff.id].energy for tariff in self.published.tariffs)

    @property
    def cost(self) -> int:
        return sum(totals.cost for totals in self.totals.values())


@dataclass(frozen=True)
class Assignment:
    """One customer's day in figures. With no import there is no MCI, tariff or rate; likewise for export."""

    customer: str
    tariff: int | None
    rate: int | None
    mci: int | None
    energy: int
    cost: int
    export_energy: int
    export_rate: int | None


@dataclass(frozen=True, eq=False)
class Priced:
    """Complete profiles at a day's prices, a row a customer. Where an energy is zero, its rate means nothing."""

    customers: list[str]
    energy: Energy
    mci: Rates
    cost: NDArray[np.int64 | np.object_]
    export_energy: Energy
    export_rate: Rates

    @classmethod
    def of(cls, profiles: Profiles, prices: Rates) -> "Priced":
        """Price each channel on its own: netted, solar would bring the total near zero and the MCI without bound."""
        imports, exports = profiles.imports, profiles.exports.clip(0)
        return cls(
            profiles.customers,
            imports.sum(axis=1),
            mci(imports, prices),
            interval_cost(imports, prices),
            exports.sum(axis=1),
            mci(exports, prices),
        )


def numbered(bands: Bands) -> tuple[Tariff, ...]:
    """Return the bands as tariffs, numbered from 1."""
    columns = zip(bands.rate.tolist(), bands.low.tolist(), bands.high.tolist(), strict=True)
    return tuple(Tariff(number, *column) for number, column in enumerate(columns, start=1))
