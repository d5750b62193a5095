"""Choosing rho: the tariffs that each rho and slope would give, and the rho that a number of tariffs needs."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from app.domain.analysis.sensitivity import rho_for, rhos_around, tariff_counts
from app.domain.prices import PriceBasis
from app.domain.units import Rates, plain
from app.services.analysis.period import Period
from app.services.analysis.reports import Findings, Options, PerKwh, Rate, rate_option
from app.services.analysis.study import RhoOptions, StudyReport, study


class SensitivityOptions(Options):
    rhos: list[PerKwh] = Field([], max_length=20, description="Per kWh. By default, a fifth to five times the grid's.")
    slope_factors: list[Annotated[float, Field(gt=0, le=100)]] = Field(
        [0.5, 1, 2], min_length=1, max_length=5, description="Multiples of the slope `a`, or of a posted price's swing."
    )


class SlopeCounts(BaseModel):
    slope_factor: float = Field(examples=[2])
    a: str | None = Field(
        description="The slope itself, where the cost curve alone shaped the prices.", examples=["0.00024"]
    )
    tariffs: list[int] = Field(description="GkC's count at each of the report's `rhos`.", examples=[[69, 38, 20]])


class SensitivityReport(StudyReport):
    kind: Literal["sensitivity"] = "sensitivity"
    rhos: list[Rate]
    slopes: list[SlopeCounts]


class SmallestRhoOptions(Options):
    max_tariffs: int = Field(ge=1, le=10_000, examples=[10])


class RhoNeeded(BaseModel):
    rho: Rate
    tariffs: int = Field(description="GkC's count at that rho.")


class DayRhoNeeded(RhoNeeded):
    day: date


class SmallestRhoReport(StudyReport):
    kind: Literal["smallest-rho"] = "smallest-rho"
    max_tariffs: int
    smallest: RhoNeeded = Field(description="The smallest rho for the day, or for the range's days pooled.")
    by_day: list[DayRhoNeeded] = Field(description="The smallest rho for each day alone, at its own prices.")
    enough_for_every_day: Rate = Field(description="The largest rho in `by_day`: the one to set on the grid.")


def sensitivity(period: Period, options: SensitivityOptions) -> Findings[SensitivityReport, BaseModel]:
    """Count the tariffs that GkC gives at each rho and each multiple of the slope."""
    subject = study(period, RhoOptions())
    rhos = [rate_option(rho) for rho in options.rhos] or rhos_around(subject.rho)
    used = [period.published[day].terms.prices for day in subject.customers]
    # A time-of-day fee is part of the swing that is stretched, and no slope would stretch that.
    timed_fees = any(each.markup and len(set(each.markup.additions)) > 1 for each in used)
    on_the_curve = all(each.basis is PriceBasis.COST_CURVE for each in used) and not timed_fees
    curve = period.grid.settings.cost_curve if on_the_curve else None
    slopes = [
        SlopeCounts(
            slope_factor=factor,
            a=plain(curve.a * Decimal(repr(factor))) if curve else None,
            tariffs=tariff_counts(subject.population.mci, rhos, factor),
        )
        for factor in options.slope_factors
    ]
    return Findings(SensitivityReport(**subject.heading(), rhos=rhos, slopes=slopes))


def smallest_rho(period: Period, options: SmallestRhoOptions) -> Findings[SmallestRhoReport, BaseModel]:
    """Find the smallest rho that needs at most `max_tariffs`, for the pool and for each day."""
    subject = study(period, RhoOptions())

    def needed(mci: Rates) -> dict[str, int]:
        rho = rho_for(mci, options.max_tariffs)
        return {"rho": rho, "tariffs": tariff_counts(mci, [rho])[0]}

    by_day = [DayRhoNeeded(day=day, **needed(mci)) for day, mci in subject.daily_mci.items()]
    report = SmallestRhoReport(
        **subject.heading(),
        max_tariffs=options.max_tariffs,
        smallest=RhoNeeded(**needed(subject.population.mci)),
        by_day=by_day,
        enough_for_every_day=max(day.rho for day in by_day),
    )
    return Findings(report)
