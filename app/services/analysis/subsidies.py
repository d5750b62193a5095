"""Who pays for whom under a flat rate, profile clusters and the published tariffs."""

from dataclasses import asdict
from typing import Literal

from pydantic import BaseModel, Field

from app.domain.analysis.subsidies import Bills, Transfer, compare_bills
from app.services.analysis.period import Period
from app.services.analysis.reports import ClusterCount, Findings, Kwh, Money, Options, Rate, Report, Seed


class SubsidyOptions(Options):
    k: ClusterCount = 30
    seed: Seed = 0


class SchemeSubsidy(BaseModel):
    """A scheme's bills against interval pricing."""

    revenue: Money
    overpaying: int = Field(description="How many customers pay more than their energy cost.")
    overpaid: Money = Field(description="The sum of what those customers overpay.")
    underpaying: int
    underpaid: Money
    largest_overpayment: Money
    largest_underpayment: Money


class SubsidySchemes(BaseModel):
    flat: SchemeSubsidy
    profile: SchemeSubsidy
    gkc: SchemeSubsidy = Field(description="The bills at the rates that each day published.")


class SubsidyReport(Report):
    kind: Literal["subsidies"] = "subsidies"
    customers: int
    energy_kwh: Kwh
    cost: Money = Field(description="Of all import, under interval pricing.")
    flat_rate: Rate = Field(description="The one rate, for all customers and days, that recovers the cost.")
    schemes: SubsidySchemes


class SubsidyRow(BaseModel):
    """One customer's bills for import. An excess is a bill less the interval-priced one; negative if subsidised."""

    customer: str
    energy_kwh: Kwh
    interval_bill: Money
    flat_bill: Money
    flat_excess: Money
    profile_bill: Money
    profile_excess: Money
    gkc_bill: Money
    gkc_excess: Money


def subsidies(period: Period, options: SubsidyOptions) -> Findings[SubsidyReport, SubsidyRow]:
    """Compare each customer's bill under each scheme with their bill under interval pricing."""
    flat_rate, bills = compare_bills(period.rated_days(), options.k, options.seed)
    report = SubsidyReport(
        **period.heading(period.rated),
        customers=len(bills),
        energy_kwh=sum(row.energy for row in bills),
        cost=sum(row.interval for row in bills),
        flat_rate=flat_rate,
        schemes=SubsidySchemes(**{name: _summary(bills, name) for name in SubsidySchemes.model_fields}),
    )
    return Findings(report, map(_row, bills))


def _summary(bills: list[Bills], scheme: str) -> SchemeSubsidy:
    transfer = Transfer.of([row.excess(scheme) for row in bills])
    return SchemeSubsidy(revenue=sum(getattr(row, scheme) for row in bills), **asdict(transfer))


def _row(bills: Bills) -> SubsidyRow:
    cells = {"customer": bills.customer, "energy_kwh": bills.energy, "interval_bill": bills.interval}
    for scheme in SubsidySchemes.model_fields:
        cells |= {f"{scheme}_bill": getattr(bills, scheme), f"{scheme}_excess": bills.excess(scheme)}
    return SubsidyRow.model_validate(cells)
