"""What the tariffs would be if each customer had one rate for the whole period."""

from statistics import median_low
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from app.domain.analysis.plans import PeriodUse, period_use
from app.domain.analysis.scheme import members
from app.domain.gkc import gkc
from app.services.analysis.period import Period
from app.services.analysis.reports import Findings, Kwh, Money, Rate, Report
from app.services.analysis.study import RhoOptions


class Plan(BaseModel):
    id: int
    rate: Rate
    mci_low: Rate
    mci_high: Rate
    customers: int
    energy_kwh: Kwh


class PlansReport(Report):
    kind: Literal["plans"] = "plans"
    rho: Rate
    customers: int
    revenue: Money
    cost: Money = Field(description="The cost of all import, under interval pricing.")
    steady_customers: int
    median_own_spread: Rate | None
    plans: list[Plan] = Field(description="Cheapest first.")


class PlanRow(BaseModel):
    customer: str
    days: int
    energy_kwh: Kwh
    mci: Rate = Field(description="The MCI over the period, each day at its own prices.")
    plan: int
    rate: Rate
    spread: Rate | None = Field(description="The daily MCI's standard deviation, by energy; null for one day.")
    own_spread: Rate | None = Field(description="The standard deviation of the daily MCI less the whole grid's.")
    steady: bool | None = Field(description="Whether `own_spread` is within rho.")


def plans(period: Period, options: RhoOptions) -> Findings[PlansReport, PlanRow]:
    """Give each customer one MCI for the whole period, and group those with GkC."""
    uses = period_use(day for day, _ in period.rated_days())
    mci = np.array([use.mci for use in uses])
    rho = options.rho_on(period, mci)
    bands = gkc(mci, rho)
    labels = bands.index_of(mci)
    found = [
        Plan(
            id=index + 1,
            rate=bands.rate[index],
            mci_low=bands.low[index],
            mci_high=bands.high[index],
            customers=len(rows),
            energy_kwh=sum(uses[row].energy for row in rows),
        )
        for index, rows in enumerate(members(labels))
    ]
    spreads = [use.own_spread for use in uses if use.own_spread is not None]
    report = PlansReport(
        **period.heading(period.rated),
        rho=rho,
        customers=len(uses),
        revenue=sum(plan.rate * plan.energy_kwh for plan in found),
        cost=sum(use.cost for use in uses),
        steady_customers=sum(spread <= rho for spread in spreads),
        median_own_spread=median_low(spreads) if spreads else None,
        plans=found,
    )
    return Findings(report, (_row(use, found[label], rho) for use, label in zip(uses, labels, strict=True)))


def _row(use: PeriodUse, plan: Plan, rho: int) -> PlanRow:
    return PlanRow(
        customer=use.customer,
        days=use.days,
        energy_kwh=use.energy,
        mci=use.mci,
        plan=plan.id,
        rate=plan.rate,
        spread=use.spread,
        own_spread=use.own_spread,
        steady=None if use.own_spread is None else use.own_spread <= rho,
    )
