"""What is published for a day: its tariffs, and who is on which."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime
from enum import StrEnum
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.domain.gkc import Bands
from app.domain.mci import interval_cost, mci, row_sums
from app.domain.prices import DayPrices
from app.domain.profiles import Profiles
from app.domain.units import Energy, Exact, Mask, Masked, Rates, exact


class Status(StrEnum):
    ESTIMATED = "estimated"
    PROVISIONAL = "provisional"
    FINAL = "final"


class Cause(StrEnum):
    """What brought about a set of tariffs, or a line of the ledger."""

    UPDATE = "update"  # of an open day
    CLOSE = "close"
    CORRECTION = "correction"
    RESETTLEMENT = "resettlement"


@dataclass(frozen=True)
class Terms:
    """What a day's tariffs were computed under. A closed day keeps its terms, whatever becomes of the grid's."""

    prices: DayPrices
    rho: int
    ceiling: int | None
    holidays: tuple[date, ...] = ()  # those that bear on its fills; an open day has none

    def gives_same_mci(self, prices: DayPrices, ceiling: int | None) -> bool:
        """Say whether every profile keeps its MCI under those prices and that ceiling."""
        return (self.prices.values, self.ceiling) == (prices.values, ceiling)

    def gives_same_figures(self, prices: DayPrices, ceiling: int | None) -> bool:
        """Say whether every profile keeps its MCI, and also its export rate and what price rules add to both."""
        mine, theirs = (
            (each.posted.values, each.for_export.values, each.for_export.posted.values)
            for each in (self.prices, prices)
        )
        return self.gives_same_mci(prices, ceiling) and mine == theirs


@dataclass(frozen=True)
class Tariff:
    """One band of MCIs and its rate."""

    id: int
    rate: int
    mci_low: int
    mci_high: int


@dataclass(frozen=True)
class Totals:
    """Sums over a tariff's members: their number, their import, and its cost under interval pricing.

    `additions` is the part of that cost which price rules have added.
    """

    customers: int = 0
    energy: int = 0
    cost: int = 0
    additions: int = 0

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(
            self.customers + other.customers,
            self.energy + other.energy,
            self.cost + other.cost,
            self.additions + other.additions,
        )

    def __sub__(self, other: "Totals") -> "Totals":
        return Totals(
            self.customers - other.customers,
            self.energy - other.energy,
            self.cost - other.cost,
            self.additions - other.additions,
        )


@dataclass(frozen=True)
class TariffSet:
    """A day's tariffs, cheapest first, from the revision that first published them."""

    revision: int
    cause: Cause
    terms: Terms
    tariffs: tuple[Tariff, ...]
    published_at: datetime

    @property
    def status(self) -> Status:
        return Status.PROVISIONAL if self.cause is Cause.UPDATE else Status.FINAL


@dataclass(frozen=True)
class DayTariffs:
    """A day's tariffs as they stood at one revision, with the totals of each by its id."""

    day: date
    revision: int
    published: TariffSet
    totals: dict[int, Totals]

    @property
    def in_use(self) -> list[Tariff]:
        """Return the tariffs that have members. One that corrections emptied is kept, in case anyone returns."""
        return [tariff for tariff in self.published.tariffs if self.totals[tariff.id].customers]

    @property
    def revenue(self) -> int:
        """Return what the tariffs charge for import, in money units."""
        return sum(tariff.rate * self.totals[tariff.id].energy for tariff in self.published.tariffs)

    @property
    def cost(self) -> int:
        """Return what that import costs under interval pricing, in money units."""
        return sum(totals.cost for totals in self.totals.values())

    @property
    def additions(self) -> int:
        """Return the part of `cost` that price rules have added to the posted prices."""
        return sum(totals.additions for totals in self.totals.values())


class Assignment(NamedTuple):
    """One customer's tariff, energy and cost for a day.

    With no import there is no MCI, tariff or rate, and with no export there is no export rate. `additions` is the
    part of `cost` that price rules have added, and `export_additions` that of `credit`.
    """

    customer: str
    tariff: int | None
    rate: int | None
    mci: int | None
    energy: int
    cost: int
    export_energy: int
    export_rate: int | None
    additions: int = 0
    export_additions: int = 0

    @classmethod
    def of_nothing(cls, customer: str) -> "Assignment":
        """Return the figures of a customer who has no readings on the day."""
        return cls(customer, None, None, None, 0, 0, 0, None)

    @property
    def charge(self) -> int:
        return (self.rate or 0) * self.energy

    @property
    def credit(self) -> int:
        """Return what export adds to the bill: negative, unless its price was."""
        return -(self.export_rate or 0) * self.export_energy


class Assigned(NamedTuple):
    """Many customers' `Assignment`s, as columns. Where that has None, these are masked."""

    customer: list[str]
    tariff: Masked
    rate: Masked
    mci: Masked
    energy: Exact
    cost: Exact
    export_energy: Exact
    export_rate: Masked
    additions: Exact
    export_additions: Exact

    @classmethod
    def of(cls, assignments: Iterable[Assignment]) -> "Assigned":
        """Turn rows into columns."""
        cells = np.array(list(assignments), dtype=object).reshape(-1, len(cls._fields))
        customer, tariff, rate, mci, energy, cost, export_energy, export_rate, additions, export_additions = cells.T
        return cls(
            customer=customer.tolist(),
            tariff=_masked_if_none(tariff),
            rate=_masked_if_none(rate),
            mci=_masked_if_none(mci),
            energy=exact(energy),
            cost=exact(cost),
            export_energy=exact(export_energy),
            export_rate=_masked_if_none(export_rate),
            additions=exact(additions),
            export_additions=exact(export_additions),
        )

    def rows(self) -> list[Assignment]:
        """Turn columns into rows."""
        return list(map(Assignment._make, zip(self.customer, *(column.tolist() for column in self[1:]), strict=True)))

    def totals(self) -> defaultdict[int, Totals]:
        """Sum the customers, energy, cost and additions on each tariff, by its id."""
        members = np.flatnonzero(~np.ma.getmaskarray(self.tariff))
        members = members[np.argsort(self.tariff.data[members])]
        ids, firsts, counts = np.unique(self.tariff.data[members], return_index=True, return_counts=True)
        sums = (
            np.add.reduceat(each[members].astype(object), firsts) for each in (self.energy, self.cost, self.additions)
        )
        return defaultdict(Totals, zip(ids.tolist(), map(Totals, counts.tolist(), *sums), strict=True))


@dataclass(frozen=True, eq=False)
class Priced:
    """Complete profiles at a day's prices, a row a customer. Where an energy is zero, its rate means nothing.

    `additions` has the columns `Assignment.additions` and `export_additions`; None stands for all zero.
    """

    customers: list[str]
    energy: Energy
    mci: Rates
    cost: NDArray[np.int64 | np.object_]
    export_energy: Energy
    export_rate: Rates
    additions: NDArray[np.object_] | None = None

    @classmethod
    def of(cls, profiles: Profiles, prices: DayPrices | Rates) -> "Priced":
        """Compute each profile's energy, MCI and cost. Bare rates price both channels.

        Import and export are priced apart: netted, solar would bring the total near zero, and the MCI would have no
        bound.
        """
        imports, exports = profiles.imports, profiles.exports.clip(0)
        paid, earned = (prices.rates, prices.for_export.rates) if isinstance(prices, DayPrices) else (prices, prices)
        priced = cls(
            profiles.customers,
            row_sums(imports),
            mci(imports, paid),
            interval_cost(imports, paid),
            row_sums(exports),
            mci(exports, earned),
        )
        if not isinstance(prices, DayPrices) or not (prices.markup or prices.for_export.markup):
            return priced
        on_import = priced.cost.astype(object) - interval_cost(imports, prices.posted.rates)
        withheld = mci(exports, prices.for_export.posted.rates) - priced.export_rate
        return replace(priced, additions=np.column_stack([on_import, withheld.astype(object) * priced.export_energy]))

    def take(self, rows: Mask) -> "Priced":
        """Return some of the rows."""
        return Priced(
            customers=list(compress(self.customers, rows)),
            energy=self.energy[rows],
            mci=self.mci[rows],
            cost=self.cost[rows],
            export_energy=self.export_energy[rows],
            export_rate=self.export_rate[rows],
            additions=None if self.additions is None else self.additions[rows],
        )

    def on(self, tariffs: tuple[Tariff, ...]) -> Assigned:
        """Put each customer on the tariff whose band holds their MCI."""
        consumes = self.energy > 0
        band = np.searchsorted([tariff.mci_low for tariff in tariffs], self.mci, side="right") * consumes
        ids, rates = np.array([(0, 0), *((tariff.id, tariff.rate) for tariff in tariffs)]).T
        additions = np.zeros((len(band), 2), dtype=np.int64) if self.additions is None else exact(self.additions)
        return Assigned(
            customer=self.customers,
            tariff=masked_unless(band > 0, ids[band]),
            rate=masked_unless(band > 0, rates[band]),
            mci=masked_unless(consumes, self.mci),
            energy=self.energy,
            cost=self.cost,
            export_energy=self.export_energy,
            export_rate=masked_unless(self.export_energy > 0, self.export_rate),
            additions=additions[:, 0],
            export_additions=additions[:, 1],
        )

    def assigned(self, tariffs: tuple[Tariff, ...]) -> list[Assignment]:
        """Return each customer's figures, with the tariff whose band holds their MCI."""
        return self.on(tariffs).rows()


def masked_unless(present: Mask, values: Exact) -> Masked:
    """Return the values, masked wherever `present` is false."""
    return np.ma.masked_array(values, ~present)


def none_unless(present: Mask, values: Rates) -> NDArray[np.object_]:
    """Return the values, with None wherever `present` is false.

    >>> none_unless(np.array([True, False]), np.array([7, 8])).tolist()
    [7, None]
    """
    column = values.astype(object)
    column[~present] = None
    return column


def numbered(bands: Bands, first_id: int = 1) -> tuple[Tariff, ...]:
    """Return the bands as tariffs, numbered in order."""
    columns = zip(bands.rate.tolist(), bands.low.tolist(), bands.high.tolist(), strict=True)
    return tuple(Tariff(number, *column) for number, column in enumerate(columns, start=first_id))


def totals_by_tariff(assignments: Iterable[Assignment]) -> defaultdict[int, Totals]:
    """Sum the customers, energy, cost and additions on each tariff, by its id."""
    return Assigned.of(assignments).totals()


def totals_of(priced: Iterable[Priced], tariffs: tuple[Tariff, ...]) -> defaultdict[int, Totals]:
    """Sum a day's batches by the tariffs that they fall on."""
    sums = defaultdict[int, Totals](Totals)
    for batch in priced:
        for tariff, totals in batch.on(tariffs).totals().items():
            sums[tariff] += totals
    return sums


def _masked_if_none(values: NDArray[np.object_]) -> Masked:
    present = np.array([value is not None for value in values], dtype=bool)
    return masked_unless(present, exact(np.where(present, values, 0)))
