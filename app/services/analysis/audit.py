"""The disguise audit of profile clusters, SkC and GkC, side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from math import isfinite
from typing import Literal

from pydantic import BaseModel, Field

from app.domain.analysis.disguise import Disguises, disguises, smoothness_bound
from app.domain.analysis.kmeans import profile_clusters
from app.domain.analysis.skc import skc_clusters
from app.domain.analysis.tally import exact
from app.domain.errors import TooLarge
from app.domain.units import RATE_SCALE, Rates
from app.services.analysis.period import Period
from app.services.analysis.price_movers import price_taker_warnings
from app.services.analysis.reports import ClusterCount, Findings, Kwh, Money, Rate, Seed, Share
from app.services.analysis.study import RhoOptions, Study, StudyReport, study

_THETAS = (0.005, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.75, 0.9)


class AuditOptions(RhoOptions):
    theta: float = Field(0.05, ge=0, lt=1, description="How far a customer will move toward another cluster's shape.")
    k: ClusterCount = 30
    seed: Seed = 0


class ClusterAudit(BaseModel):
    id: int
    rate: Rate
    size: int
    strategic: int = Field(description="How many of its members can reach a cheaper cluster: the paper's N(theta).")
    strategic_by_theta: list[int] = Field(description="`strategic` at each of the report's `thetas`.")


class SchemeAudit(BaseModel):
    clusters: int = Field(examples=[63])
    max_error: float = Field(description="The furthest that a rate is from a payer's MCI, per kWh.", examples=[0.0005])
    strategic: int = Field(description="How many can reach a cheaper cluster with an effort of at most theta.")
    strategic_share: Share
    strategic_by_theta: list[int] = Field(description="`strategic` at each of the report's `thetas`.")
    least_effort: Share | None = Field(
        description="The least effort of any profile; null if none can reach a cheaper cluster."
    )
    max_gain: float = Field(description="The most saved per kWh: the observed smoothness.", examples=[0.00102])
    within_bound: bool = Field(description="Whether `max_gain` keeps to Theorem 1's bound.")
    max_gain_amount: Money = Field(description="The most money that one profile saves.")
    total_gain_amount: Money = Field(description="What all would save, each disguising alone.")
    by_cluster: list[ClusterAudit] = Field(description="Cheapest first.")


class Schemes(BaseModel):
    profile: SchemeAudit
    skc: SchemeAudit
    gkc: SchemeAudit


class AuditReport(StudyReport):
    kind: Literal["audit"] = "audit"
    theta: Share
    k: int
    seed: int
    bound: float = Field(
        description="The most that a disguise can gain per kWh, by Theorem 1: rho * (1 + 1 / (1 - theta)).",
        examples=[0.00102632],
    )
    thetas: list[Share]
    schemes: Schemes


class AuditRow(BaseModel):
    """One profile under each scheme.

    An effort (the paper's CR) is the share of the way to another cluster's shape that the profile must move. It is null
    if no cheaper cluster can be reached.
    """

    customer: str
    day: date
    energy_kwh: Kwh
    mci: Rate
    profile_cluster: int
    profile_rate: Rate
    profile_effort: Share | None
    profile_gain: Rate
    profile_gain_amount: Money
    skc_cluster: int
    skc_rate: Rate
    skc_effort: Share | None
    skc_gain: Rate
    skc_gain_amount: Money
    gkc_cluster: int
    gkc_rate: Rate
    gkc_effort: Share | None
    gkc_gain: Rate
    gkc_gain_amount: Money


@dataclass(frozen=True, eq=False)
class _Audited:
    found: Disguises
    gains: Rates
    ids: Sequence[int]


def audit(period: Period, options: AuditOptions) -> Findings[AuditReport, AuditRow]:
    """Find who could pass for a cheaper cluster under each scheme, and what it would gain them."""
    subject, theta = study(period, options), options.theta
    by_profile = profile_clusters(subject.population, options.k, options.seed)
    skc = skc_clusters(by_profile, subject.rho)
    if len(skc) * len(subject.population) > period.budget.pairs:
        raise TooLarge(
            f"Auditing {len(subject.population):,} profiles against SkC's {len(skc):,} clusters is beyond the limit of "
            f"{period.budget.pairs:,} pairs. Give a larger rho or a smaller k, or {period.budget.otherwise}."
        )
    audited = {}
    for name, scheme in ("profile", by_profile), ("skc", skc), ("gkc", subject.tariffs):
        found = disguises(scheme)
        ids = subject.tariff_ids if name == "gkc" else range(1, len(scheme) + 1)
        audited[name] = _Audited(found, found.gains(theta), ids)
    bound = smoothness_bound(subject.rho, theta)
    report = AuditReport(
        **subject.heading(price_taker_warnings(period, subject.rho)),
        theta=theta,
        k=options.k,
        seed=options.seed,
        bound=bound / RATE_SCALE,
        thetas=list(_THETAS),
        schemes=Schemes(**{name: _summary(result, theta, bound) for name, result in audited.items()}),
    )
    return Findings(report, _rows(subject, audited))


def _summary(audited: _Audited, theta: float, bound: float) -> SchemeAudit:
    found, gains, scheme = audited.found, audited.gains, audited.found.scheme
    amounts = exact(gains) * exact(scheme.population.energy)
    counts, curves = found.strategic_counts(theta), [found.strategic_counts(other) for other in _THETAS]
    return SchemeAudit(
        clusters=len(scheme),
        max_error=scheme.max_error / RATE_SCALE,
        strategic=counts.sum(),
        strategic_share=counts.sum() / len(gains),
        strategic_by_theta=[curve.sum() for curve in curves],
        least_effort=_reachable(found.effort.min()),
        max_gain=gains.max() / RATE_SCALE,
        within_bound=int(gains.max()) <= round(bound),
        max_gain_amount=amounts.max(),
        total_gain_amount=amounts.sum(),
        by_cluster=[
            ClusterAudit(id=number, rate=rate, size=size, strategic=count, strategic_by_theta=curve)
            for number, rate, size, count, *curve in zip(
                audited.ids, scheme.rates, scheme.sizes, counts, *curves, strict=True
            )
        ],
    )


def _rows(subject: Study, audited: dict[str, _Audited]) -> Iterator[AuditRow]:
    people = subject.population
    profiles = ((day, customer) for day, customers in subject.customers.items() for customer in customers)
    for row, (day, customer) in enumerate(profiles):
        energy = int(people.energy[row])
        cells = {"customer": customer, "day": day, "energy_kwh": energy, "mci": int(people.mci[row])}
        for name, result in audited.items():
            cluster, gain = result.found.scheme.labels[row], int(result.gains[row])
            cells |= {
                f"{name}_cluster": result.ids[cluster],
                f"{name}_rate": int(result.found.scheme.rates[cluster]),
                f"{name}_effort": _reachable(result.found.effort[row]),
                f"{name}_gain": gain,
                f"{name}_gain_amount": gain * energy,
            }
        yield AuditRow.model_validate(cells)


def _reachable(effort: float) -> float | None:
    return float(effort) if isfinite(effort) else None
