"""Who subsidises whom: each customer's bill under three schemes, against their bill under interval pricing."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from app.domain.analysis.kmeans import profile_clusters
from app.domain.analysis.population import Population, PricedDay
from app.domain.analysis.tally import Tally, exact, rounded_ratio
from app.domain.mci import interval_cost
from app.domain.units import Rates


@dataclass(frozen=True)
class Bills:
    """One customer's import, and what it comes to in money units."""

    customer: str
    energy: int
    interval: int
    flat: int
    profile: int
    gkc: int

    def excess(self, scheme: str) -> int:
        """Return the bill under `flat`, `profile` or `gkc`, less the interval-priced one."""
        return int(getattr(self, scheme)) - self.interval


@dataclass(frozen=True)
class Transfer:
    """The sums that customers overpay and underpay under a scheme. The two differ by its gap in revenue."""

    overpaying: int
    overpaid: int
    underpaying: int
    underpaid: int
    largest_overpayment: int
    largest_underpayment: int

    @classmethod
    def of(cls, differences: Sequence[int]) -> "Transfer":
        """Sum up each customer's bill less their interval-priced bill."""
        over, under = [gap for gap in differences if gap > 0], [-gap for gap in differences if gap < 0]
        return cls(len(over), sum(over), len(under), sum(under), max(over, default=0), max(under, default=0))


def compare_bills(days: Iterable[tuple[PricedDay, Rates]], k: int, seed: int) -> tuple[int, list[Bills]]:
    """Return the flat rate and everyone's bills, given each day with the GkC rate of each of its customers.

    Nothing is pooled: each day has its own prices and its own profile clusters. The flat rate is the one rate for
    all customers and days that recovers the cost.
    """
    tally = Tally()
    for day, gkc_rates in days:
        energy = exact(day.energy)
        profile_rates = profile_clusters(Population.of(day.load, day.prices), k, seed).paid
        cost = interval_cost(day.load, day.prices)
        tally.add(day.customers, energy, cost, energy * exact(profile_rates), energy * exact(gkc_rates))
    rows = tally.rows()
    flat_rate = rounded_ratio(sum(sums[1] for _, sums in rows), sum(sums[0] for _, sums in rows))
    return flat_rate, [
        Bills(customer, energy, cost, energy * flat_rate, profile, gkc)
        for customer, (energy, cost, profile, gkc) in rows
    ]
