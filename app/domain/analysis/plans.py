"""Period plans: one MCI and one rate for a month or a year, and how steady each customer is (Section VII)."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import isqrt

import numpy as np

from app.domain.analysis.population import PricedDay
from app.domain.analysis.tally import Tally, exact, rounded_ratio
from app.domain.mci import interval_cost


@dataclass(frozen=True)
class PeriodUse:
    """One customer over a period. Their `mci`, as a flat rate, gives the period's interval-priced bill.

    `spread` is the energy-weighted standard deviation of their daily MCI. Much of that is the market, which moves
    everyone alike; `own_spread` is the same for their daily MCI less the whole grid's. One day has no spread.
    """

    customer: str
    days: int
    energy: int
    cost: int
    spread: int | None
    own_spread: int | None

    @property
    def mci(self) -> int:
        return rounded_ratio(self.cost, self.energy)


def period_use(days: Iterable[PricedDay]) -> list[PeriodUse]:
    """Return each customer's energy, cost and spread over the days, each day at its own prices."""
    tally = Tally()
    for day in days:
        energy, cost, mci = exact(day.energy), exact(interval_cost(day.load, day.prices)), exact(day.mci)
        own = mci - rounded_ratio(cost.sum(), energy.sum())
        moments = energy * mci, energy * mci**2, energy * own, energy * own**2
        tally.add(day.customers, np.ones_like(energy), energy, cost, *moments)
    return [
        PeriodUse(
            customer,
            count,
            energy,
            cost,
            spread=_deviation(energy, *moments[:2]) if count > 1 else None,
            own_spread=_deviation(energy, *moments[2:]) if count > 1 else None,
        )
        for customer, (count, energy, cost, *moments) in tally.rows()
    ]


def _deviation(weight: int, total: int, total_of_squares: int) -> int:
    return rounded_ratio(isqrt(weight * total_of_squares - total**2), weight)
