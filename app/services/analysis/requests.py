"""The requests for an analysis over a range of days: one model for each kind."""

from collections.abc import Callable
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, Field, model_validator

from app.db.database import Transaction
from app.domain.grids import Grid
from app.services.analysis.audit import AuditOptions, AuditReport, AuditRow, audit
from app.services.analysis.cost_fit import FitReport, fit_to_period
from app.services.analysis.inside_tariffs import InsideOptions, InsideReport, inside_tariffs
from app.services.analysis.period import IN_A_JOB, Period
from app.services.analysis.plans import PlanRow, PlansReport, plans
from app.services.analysis.price_movers import MoverOptions, MoverRow, MoversReport, price_movers
from app.services.analysis.reports import Findings, Options, Report
from app.services.analysis.sensitivity import (
    SensitivityOptions,
    SensitivityReport,
    SmallestRhoOptions,
    SmallestRhoReport,
    sensitivity,
    smallest_rho,
)
from app.services.analysis.study import RhoOptions
from app.services.analysis.subsidies import SubsidyOptions, SubsidyReport, SubsidyRow, subsidies

_MOST_DAYS = 366

# As text, a number is never taken for a count of seconds since 1970.
_Day = Annotated[date, BeforeValidator(lambda value: date.fromisoformat(str(value)))]


class _Range(Options):
    first: _Day = Field(alias="from", examples=["2025-01-01"])
    last: _Day = Field(alias="to", description="The last day, included.", examples=["2025-01-31"])

    @model_validator(mode="after")
    def _spans_a_year_at_most(self) -> Self:
        if not 0 <= (self.last - self.first).days < _MOST_DAYS:
            raise ValueError(
                f"From {self.first} to {self.last} is no range of 1 to {_MOST_DAYS} days. Mend from or to."
            )
        return self

    def period(self, tx: Transaction, grid: Grid) -> Period:
        return Period(tx, grid, self.first, self.last, IN_A_JOB)


class _Pool(_Range):
    price_day: _Day | None = Field(None, description="Price the pool as this day of the range, not as its mean day.")

    @model_validator(mode="after")
    def _is_priced_from_within(self) -> Self:
        if self.price_day and not self.first <= self.price_day <= self.last:
            raise ValueError(f"price_day {self.price_day} lies outside the range. Give a day within it, or none.")
        return self

    def period(self, tx: Transaction, grid: Grid) -> Period:
        return Period(tx, grid, self.first, self.last, IN_A_JOB, self.price_day)


class AuditRequest(AuditOptions, _Pool):
    kind: Literal["audit"]


class InsideRequest(InsideOptions, _Pool):
    kind: Literal["inside-tariffs"]


class SensitivityRequest(SensitivityOptions, _Pool):
    kind: Literal["sensitivity"]


class SmallestRhoRequest(SmallestRhoOptions, _Pool):
    kind: Literal["smallest-rho"]


class SubsidyRequest(SubsidyOptions, _Range):
    kind: Literal["subsidies"]


class PlansRequest(RhoOptions, _Range):
    kind: Literal["plans"]


class MoversRequest(MoverOptions, _Range):
    kind: Literal["price-movers"]


class FitRequest(_Range):
    kind: Literal["cost-fit"]


AnyRequest = Annotated[
    AuditRequest
    | InsideRequest
    | SensitivityRequest
    | SmallestRhoRequest
    | SubsidyRequest
    | PlansRequest
    | MoversRequest
    | FitRequest,
    Field(discriminator="kind"),
]
AnyReport = Annotated[
    AuditReport
    | InsideReport
    | SensitivityReport
    | SmallestRhoReport
    | SubsidyReport
    | PlansReport
    | MoversReport
    | FitReport,
    Field(discriminator="kind"),
]
AnyRow = AuditRow | SubsidyRow | PlanRow | MoverRow
ROWS: dict[str, type[BaseModel]] = {
    "audit": AuditRow,
    "subsidies": SubsidyRow,
    "plans": PlanRow,
    "price-movers": MoverRow,
}
TOOLS: dict[str, Callable[[Period, Any], Findings[Report, BaseModel]]] = {
    "audit": audit,
    "inside-tariffs": inside_tariffs,
    "sensitivity": sensitivity,
    "smallest-rho": smallest_rho,
    "subsidies": subsidies,
    "plans": plans,
    "price-movers": price_movers,
    "cost-fit": fit_to_period,
}
