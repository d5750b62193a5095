"""How good estimates were, beside what a naive forecast would have said."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Self

import numpy as np

from app.domain.forecasting.days import COVERAGE
from app.domain.units import Mask, Rates


class Baseline(StrEnum):
    WEEK_MEAN = "week_mean"  # the customer's mean profile over the last seven known days
    LATEST_DAY = "latest_day"  # their latest profile
    MEAN_PRICE = "mean_price"  # the day's mean price, for everyone


@dataclass(frozen=True, eq=False)
class Baselines:
    """The naive forecasts of each customer's MCI; `known` says who had a profile in the last seven known days."""

    known: Mask
    week_mean: Rates
    latest_day: Rates


@dataclass(frozen=True)
class Score:
    """Sums over outcomes (one customer on one day), so that days add up. Errors are absolute, in rate units.

    The baselines are judged on the `compared` outcomes only: those that have all of them. An outcome's error is the
    load's part, which it would have had at the estimate's own prices, plus the price's part. The two can cancel, so
    their absolute sums may exceed `error`. `missed_by` is how far outside their bands the outcomes lay.
    """

    outcomes: int
    covered: int
    error: float
    band_width: float
    compared: int
    compared_error: float
    baseline_errors: dict[Baseline, float]
    load_error: float = 0
    price_error: float = 0
    missed_by: float = 0
    rate_covered: int = 0

    @classmethod
    def of(
        cls,
        actual: Rates,
        mci: Rates,
        low: Rates,
        high: Rates,
        baselines: Baselines,
        prices: Rates,
        repriced: Rates | None = None,
        rate_inside: Mask | None = None,
    ) -> Self:
        """Score estimates that were made at `prices`.

        Where the day's prices turned out otherwise, `repriced` holds the MCIs of the actual load at `prices`.
        `rate_inside` says whose rate fell in the band on the rate; by default, those whose MCI fell in its own.
        """
        repriced = actual if repriced is None else repriced
        inside = (low <= actual) & (actual <= high)

        def error(guess: Rates | float) -> float:
            return float(np.abs(guess - actual).sum(where=baselines.known, dtype=np.float64))

        return cls(
            outcomes=len(actual),
            covered=int(inside.sum()),
            error=float(np.abs(mci - actual).sum(dtype=np.float64)),
            band_width=float((high - low).sum(dtype=np.float64)),
            compared=int(baselines.known.sum()),
            compared_error=error(mci),
            baseline_errors={
                Baseline.WEEK_MEAN: error(baselines.week_mean),
                Baseline.LATEST_DAY: error(baselines.latest_day),
                Baseline.MEAN_PRICE: error(float(prices.mean())),
            },
            load_error=float(np.abs(repriced - mci).sum(dtype=np.float64)),
            price_error=float(np.abs(actual - repriced).sum(dtype=np.float64)),
            missed_by=float(np.abs(actual - actual.clip(low, high)).sum(dtype=np.float64)),
            rate_covered=int((inside if rate_inside is None else rate_inside).sum()),
        )

    @classmethod
    def total(cls, scores: Iterable[Self]) -> Self:
        parts = list(scores)
        return cls(
            outcomes=sum(part.outcomes for part in parts),
            covered=sum(part.covered for part in parts),
            error=sum(part.error for part in parts),
            band_width=sum(part.band_width for part in parts),
            compared=sum(part.compared for part in parts),
            compared_error=sum(part.compared_error for part in parts),
            baseline_errors={name: sum(part.baseline_errors[name] for part in parts) for name in Baseline},
            load_error=sum(part.load_error for part in parts),
            price_error=sum(part.price_error for part in parts),
            missed_by=sum(part.missed_by for part in parts),
            rate_covered=sum(part.rate_covered for part in parts),
        )

    @property
    def mean_error(self) -> int:
        return round(self.error / self.outcomes)

    @property
    def mean_load_error(self) -> int:
        return round(self.load_error / self.outcomes)

    @property
    def mean_price_error(self) -> int:
        return round(self.price_error / self.outcomes)

    @property
    def interval_score(self) -> int:
        """The mean width of a band plus ten times the mean miss (Winkler's score). Only an honest band minimises it."""
        return round((self.band_width + 2 / (1 - COVERAGE) * self.missed_by) / self.outcomes)

    @property
    def rate_coverage(self) -> float:
        return self.rate_covered / self.outcomes

    @property
    def mean_band_width(self) -> int:
        return round(self.band_width / self.outcomes)

    @property
    def coverage(self) -> float:
        return self.covered / self.outcomes

    def mean_error_of(self, baseline: Baseline) -> int | None:
        return round(self.baseline_errors[baseline] / self.compared) if self.compared else None

    def ratio_to(self, baseline: Baseline) -> float | None:
        """Return the estimates' error as a share of the baseline's; None if that made none."""
        theirs = self.baseline_errors[baseline]
        return self.compared_error / theirs if theirs else None
