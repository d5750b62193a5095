"""The paper's experiments, on files of load and price instead of a stored grid."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from timeit import repeat
from typing import TypeVar

import numpy as np

from app.domain.analysis.anatomy import Anatomy, anatomies
from app.domain.analysis.bands import gkc_clusters
from app.domain.analysis.disguise import Disguises, disguises
from app.domain.analysis.kmeans import ProfileClusters, profile_clusters
from app.domain.analysis.plans import PeriodUse, period_use
from app.domain.analysis.population import Population, PricedDay, pool
from app.domain.analysis.sensitivity import rhos_around, tariff_counts
from app.domain.analysis.skc import skc_clusters
from app.domain.analysis.subsidies import Bills, compare_bills
from app.domain.days import Calendar
from app.domain.errors import InvalidInput
from app.domain.gkc import gkc
from app.domain.units import ENERGY_PER_KWH, RATE_SCALE, Floats
from app.formats import PricesFile, ReadingsFile

T = TypeVar("T")

_GAIN_THETAS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5)
_SLOPE_FACTORS = (0.5, 1, 2)
_SAMPLE_SIZES = 8
_SUBCLUSTERS = 6
FEW_PROFILES = 30


@dataclass(frozen=True)
class Setup:
    calendar: Calendar
    currency: str
    rho: int
    k: int
    theta: float
    seed: int
    first: date
    last: date
    price_day: date | None


@dataclass(frozen=True)
class Trial:
    """SkC and GkC on a random sample of the profiles."""

    profiles: int
    skc: int
    gkc: int
    kmeans_seconds: float
    skc_seconds: float
    gkc_seconds: float


@dataclass(frozen=True, eq=False)
class Experiments:
    """What the paper's figures and claims are drawn from. Schemes go by the names profile, skc and gkc."""

    setup: Setup
    days: list[date]
    load_kwh: Floats
    price_per_kwh: Floats
    by_profile: ProfileClusters
    audits: dict[str, Disguises]
    max_gains: dict[str, dict[float, int]]
    trials: list[Trial]
    tariffs: list[Anatomy]
    tariff_counts: dict[float, dict[int, int]]
    bills: list[Bills]
    period: list[PeriodUse]

    @property
    def most_diverse(self) -> tuple[int, int]:
        """Return the most diverse tariff up to the median profile's, and the most diverse from there on.

        Diversity is sigma. A tariff of `FEW_PROFILES` or more ranks above any smaller one, so that a handful of
        outliers does not count as a peak.
        """
        sizes, middle = self.audits["gkc"].scheme.sizes, self.median_tariff
        sigmas = np.array([tariff.sigma for tariff in self.tariffs]) - 2 * (sizes < FEW_PROFILES)
        return int(sigmas[: middle + 1].argmax()), middle + int(sigmas[middle:].argmax())

    @property
    def median_tariff(self) -> int:
        """Return the index of the tariff that holds the median profile."""
        return int(np.median(self.audits["gkc"].scheme.labels))


def run(readings: ReadingsFile, prices: PricesFile, setup: Setup) -> Experiments:
    """Run every experiment on the days of the range that have both prices and a complete profile."""
    metered = [day for day in readings.days if day.day in prices.days and setup.first <= day.day <= setup.last]
    days = [day for profiles in metered if (day := PricedDay.of(profiles, prices.days[profiles.day])).customers]
    if not days:
        raise InvalidInput(
            "No day has both prices and a complete profile with some consumption: the readings cover "
            f"{_span([day.day for day in readings.days])} and the prices {_span(list(prices.days))}. "
            "Check the files, --timezone, --from and --to."
        )
    population, rho = pool(days, setup.calendar, setup.price_day), setup.rho
    by_profile, by_mci = profile_clusters(population, setup.k, setup.seed), gkc_clusters(population, rho)
    schemes = {"profile": by_profile, "skc": skc_clusters(by_profile, rho), "gkc": by_mci}
    audits = {name: disguises(scheme) for name, scheme in schemes.items()}
    thetas = sorted({*_GAIN_THETAS, setup.theta})
    rhos = rhos_around(rho)
    rated = ((day, gkc_clusters(Population.of(day.load, day.prices), rho).paid) for day in days)
    return Experiments(
        setup,
        [day.day for day in days],
        load_kwh=np.concatenate([day.net_load for day in metered]) / ENERGY_PER_KWH,
        price_per_kwh=np.concatenate([prices.days[day.day] for day in metered]) / RATE_SCALE,
        by_profile=by_profile,
        audits=audits,
        max_gains={name: {theta: int(audit.gains(theta).max()) for theta in thetas} for name, audit in audits.items()},
        trials=list(_trials(population, setup)),
        tariffs=anatomies(by_mci, _SUBCLUSTERS, setup.seed),
        tariff_counts={
            factor: dict(zip(rhos, tariff_counts(population.mci, rhos, factor), strict=True))
            for factor in _SLOPE_FACTORS
        },
        bills=compare_bills(rated, setup.k, setup.seed)[1],
        period=period_use(days),
    )


def _trials(population: Population, setup: Setup) -> Iterator[Trial]:
    order = np.random.default_rng(setup.seed).permutation(len(population))
    for size in sorted({max(len(order) * step // _SAMPLE_SIZES, 1) for step in range(1, _SAMPLE_SIZES + 1)}):
        yield _trial(population.take(order[:size]), setup)


def _trial(sample: Population, setup: Setup) -> Trial:
    by_profile, kmeans_seconds = _timed(lambda: profile_clusters(sample, setup.k, setup.seed))
    skc, skc_seconds = _timed(lambda: skc_clusters(by_profile, setup.rho))
    labels, gkc_seconds = _timed(lambda: gkc(sample.mci, setup.rho).index_of(sample.mci))
    return Trial(len(sample), len(skc), int(labels.max()) + 1, kmeans_seconds, skc_seconds, gkc_seconds)


def _timed(work: Callable[[], T]) -> tuple[T, float]:
    """Return the result, and the least time of three runs: the one that other processes disturbed least."""
    return work(), min(repeat(work, number=1, repeat=3))


def _span(days: list[date]) -> str:
    return f"{min(days)} to {max(days)}" if days else "no day"
