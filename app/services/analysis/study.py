"""A period's profiles as one population, with the GkC tariffs that the tools examine."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from pydantic import Field

from app.domain.analysis.bands import BandClusters, gkc_clusters, published_clusters
from app.domain.analysis.population import Population, pool
from app.domain.gkc import rho_within
from app.domain.units import RATE_SCALE, Rates
from app.services.analysis.period import Period
from app.services.analysis.reports import Options, PerKwh, Rate, Report, rate_option


class RhoOptions(Options):
    rho: PerKwh | None = Field(None, description="Try this rho, per kWh, in place of the published one.")

    def rho_on(self, period: Period, mci: Rates) -> int:
        """Return the rho asked for, or else the one that the grid's settings would give these MCIs."""
        settings = period.grid.settings
        return rate_option(self.rho) if self.rho else rho_within(mci, settings.rho, settings.max_tariffs)


class StudyReport(Report):
    rho: Rate
    profiles: int = Field(
        description="How many profiles are complete and have consumption; each customer's day is one."
    )
    prices: list[float] = Field(
        description="The price of each interval, at which all profiles were priced.", examples=[[0.082, 0.078, 0.09]]
    )


@dataclass(frozen=True, eq=False)
class Study:
    """A period's pooled profiles and their tariffs.

    `customers` names the population's rows, day by day, and `tariff_ids` gives the id of each of `tariffs`.
    """

    period: Period
    customers: dict[date, list[str]]
    daily_mci: dict[date, Rates]
    rho: int
    tariffs: BandClusters
    tariff_ids: list[int]

    @property
    def population(self) -> Population:
        return self.tariffs.population

    def heading(self, warnings: list[str] | None = None) -> dict[str, Any]:
        """Return the fields of a `StudyReport`."""
        prices = (self.population.prices / RATE_SCALE).tolist()
        common = self.period.heading(list(self.customers), warnings)
        return common | {"rho": self.rho, "profiles": len(self.population), "prices": prices}


def study(period: Period, options: RhoOptions) -> Study:
    """Pool the period's profiles, and group them with GkC.

    A single day, with no other rho asked for, keeps the tariffs that it published, balanced or not.
    """
    rated, held = [], 0
    for day, rates in period.rated_days():
        held += day.load.size
        period.require_room(held)
        rated.append((day, rates))
    days = [day for day, _ in rated]
    population = pool(days, period.grid.calendar, period.price_day)
    if len(days) == 1 and options.rho is None:
        published = period.published[days[0].day]
        rho = published.terms.rho
        tariffs = published_clusters(population, rated[0][1], rho)
        id_of = {tariff.rate: tariff.id for tariff in published.tariffs}
        ids = [id_of[rate] for rate in tariffs.rates.tolist()]
    else:
        rho = options.rho_on(period, population.mci)
        tariffs = gkc_clusters(population, rho)
        ids = list(range(1, len(tariffs) + 1))
    customers, daily_mci = {day.day: day.customers for day in days}, {day.day: day.mci for day in days}
    return Study(period, customers, daily_mci, rho, tariffs, ids)
