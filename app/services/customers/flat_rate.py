"""Comparing a customer's charges with one flat rate for all, at which the grid would have taken the same money."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from app.db import assignments, tariffs
from app.db.database import Transaction
from app.domain.grids import Grid
from app.domain.statements import Balance
from app.domain.tariffs import Totals

_FEWEST_CUSTOMERS = 10
_MOST_SEARCHED = 10_000  # members of one tariff; a page must not read a million rows


@dataclass(frozen=True)
class Comparison:
    """The flat `rate` over some closed days, and the customer's `own` sums on them."""

    days: int
    rate: int
    own: Balance

    @property
    def saving(self) -> int:
        """Return by how much the customer's charges were below the flat rate's. Export is left aside."""
        return self.rate * self.own.import_energy - self.own.charge


def compare(tx: Transaction, grid: Grid, customer: str, closed: Mapping[date, Balance]) -> Comparison | None:
    """Compare over a customer's closed days, but for those whose average would give a neighbour away.

    That is a day with few customers, or on which one neighbour used more than all the other neighbours together.
    """
    counted, revenue, energy, own = 0, 0, 0, Balance()
    for day, by_tariff in tariffs.final_totals(tx, grid, list(closed)).items():
        whole = sum(by_tariff.values(), Totals())
        half_of_others = (whole.energy - closed[day].import_energy) // 2
        if whole.customers < _FEWEST_CUSTOMERS or any(
            assignments.another_exceeds(tx, grid, day, tariff, customer, half_of_others)
            for tariff, totals in by_tariff.items()
            if totals.energy > half_of_others and totals.customers <= _MOST_SEARCHED
        ):
            continue
        counted, own, energy = counted + 1, own + closed[day], energy + whole.energy
        revenue += sum(tariff.rate * totals.energy for tariff, totals in by_tariff.items())
    return Comparison(counted, (2 * revenue + energy) // (2 * energy), own) if own.import_energy and energy else None
