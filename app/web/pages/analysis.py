"""Choosing and defending a day's tariffs: rho against their count, the disguise audit, and subsidies."""

from collections.abc import Callable
from datetime import date
from typing import Annotated

from fastapi import Query, Response

from app.domain.analysis.sensitivity import tariff_counts
from app.domain.errors import Refusal, WrongState, counted
from app.domain.units import MAX_PRICE_PER_KWH, RATE_SCALE, money, per_kwh, plain
from app.services.administration import overview
from app.services.analysis.audit import AuditOptions, audit
from app.services.analysis.period import on_day
from app.services.analysis.subsidies import SubsidyOptions, subsidies
from app.services.fields import LocalDay
from app.services.pricing import tariffs
from app.web import charts
from app.web.charts import Axis, Chart, Colour, Series
from app.web.display import percent
from app.web.pages.days import summary_of
from app.web.routing import page_router, status_of
from app.web.visits import DAY, Operator, Visit

router = page_router(DAY)

_Clusters = Annotated[int, Query(ge=1, le=100)]
_SCHEMES: dict[str, tuple[str, Colour]] = {
    "flat": ("One flat rate", "grey"),
    "profile": ("Profile clusters", "amber"),
    "skc": ("Split clusters (SkC)", "blue"),
    "gkc": ("These tariffs (GkC)", "green"),
}
_ROUND_NUMBERS = sorted(
    {round(step * 10**power) for power in range(14) for step in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)}
)


@router.get("/rho")
def rho_page(visit: Operator, day: LocalDay) -> Response:
    def figures() -> dict[str, object]:
        used = tariffs.day_tariffs(visit.db, visit.grid, day).published.terms.rho
        mci = overview.day_mci(visit.db, visit.grid, day)
        if not len(mci):
            raise WrongState(f"Nobody has a tariff on {day} yet. Upload its readings first.")
        most = min(used * 20, MAX_PRICE_PER_KWH * RATE_SCALE)
        rhos = sorted({used, *(rho for rho in _ROUND_NUMBERS if used / 10 <= rho <= most)})
        counts, labels = tariff_counts(mci, rhos), [visit.show.exact_rate(rho) for rho in rhos]
        chart = Chart(
            f"\N{GREEK SMALL LETTER RHO} in {visit.show.unit}",
            labels,
            [Series("Tariffs", counts, "green", "bars")],
            Axis("Tariffs", 0),
        )
        steps = [
            {"label": label, "setting": plain(per_kwh(rho)), "count": counted(count, "tariff")}
            for label, rho, count in zip(labels, rhos, counts, strict=True)
        ]
        return {"chart": chart, "steps": steps, "used": rhos.index(used)}

    return _tab(visit, day, "rho", figures)


@router.get("/audit")
def audit_page(
    visit: Operator, day: LocalDay, effort: Annotated[float, Query(ge=0, lt=100)] = 5, k: _Clusters = 30
) -> Response:
    def figures() -> dict[str, object]:
        report = on_day(visit.db, visit.grid, day, audit, AuditOptions(theta=effort / 100, k=k)).report
        schemes = [(*_SCHEMES[name], found) for name, found in report.schemes]
        gains = {name: round(found.max_gain * RATE_SCALE) for name, _, found in schemes}
        curves = [
            Series(name, [100 * count / report.profiles for count in found.strategic_by_theta], colour)
            for name, colour, found in schemes
        ]
        labels = [percent(theta, 1).replace(".0", "") for theta in report.thetas]
        largest = Series("Largest gain", charts.rates(visit.show, gains.values()), "green", "bars")
        return {
            "report": report,
            "schemes": [(name, found, gains[name], round(found.max_error * RATE_SCALE)) for name, _, found in schemes],
            "bound": round(report.bound * RATE_SCALE),
            "gains": Chart("Scheme", list(gains), [largest], charts.rate_axis(visit.show)),
            "shares": Chart("Effort", labels, curves, Axis("% of customers", 1)),
        }

    return _tab(visit, day, "audit", figures, fields={"effort": f"{effort:g}", "k": k})


@router.get("/subsidies")
def subsidies_page(visit: Operator, day: LocalDay, k: _Clusters = 30) -> Response:
    def figures() -> dict[str, object]:
        report = on_day(visit.db, visit.grid, day, subsidies, SubsidyOptions(k=k)).report
        schemes = {_SCHEMES[name][0]: found for name, found in report.schemes}
        series = [
            Series("Overpaid", [float(money(found.overpaid)) for found in schemes.values()], "amber", "bars"),
            Series("Underpaid", [float(money(found.underpaid)) for found in schemes.values()], "blue", "bars"),
        ]
        chart = Chart("Scheme", list(schemes), series, Axis(report.currency, 2))
        return {"report": report, "schemes": schemes, "chart": chart}

    return _tab(visit, day, "subsidies", figures)


def _tab(visit: Visit, day: date, tab: str, figures: Callable[[], dict[str, object]], **more: object) -> Response:
    """Render an analysis page with its figures, or with the reason why there are none."""
    heading = {"day": day, "summary": summary_of(visit, day), "tab": tab, **more}
    try:
        return visit.page(tab, **heading, **figures())
    except Refusal as refusal:
        return visit.page("day_refused", status_of(refusal), **heading, refusal=refusal)
