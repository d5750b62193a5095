"""Fitting the cost curve, to the grid's own history or to a file."""

from decimal import Decimal
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from app.db import prices
from app.domain.analysis.cost_fit import CostFit, fit_cost_curve
from app.domain.analysis.population import Floats
from app.domain.days import some_days
from app.domain.errors import WrongState
from app.domain.prices import PriceKind
from app.domain.profiles import MISSING, Profiles
from app.domain.units import ENERGY_PER_KWH, RATE_SCALE, plain
from app.services.analysis.period import Period
from app.services.analysis.reports import Findings, Options, Report, Share

# With more of its meters silent, an interval's load is too far below the truth to fit a line to.
_LEAST_REPORTING = 0.95


class FittedCurve(BaseModel):
    a: str = Field(examples=["0.00012"])
    b: str = Field(examples=["0.035"])


class FitReport(Report):
    kind: Literal["cost-fit"] = "cost-fit"
    cost_curve: FittedCurve = Field(description="In the units of the grid's setting of that name.")
    r_squared: Share | None = Field(description="The share of the price's variance that load explains; null if flat.")
    rms_error: str = Field(description="The typical distance of a price from the line, per kWh.", examples=["0.011"])
    intervals: int


def fit_to_period(period: Period, _: Options) -> Findings[FitReport, BaseModel]:
    """Fit posted prices to the metered net load. Prices that came from the curve would only give it back."""
    used, forecasts, loads, rates = [], [], [], []
    for day in period.published:
        posted = prices.latest(period.tx, period.grid, day)
        if best := posted.get(PriceKind.ACTUAL) or posted.get(PriceKind.FORECAST):
            used.append(day)
            forecasts += [day] * (best.kind is PriceKind.FORECAST)
            load, reporting, meters = np.sum([_totals(batch) for batch in period.batches(day)], axis=0)
            loads.append(np.where(reporting >= _LEAST_REPORTING * meters, load / ENERGY_PER_KWH, np.nan))
            rates.append(best.prices.rates / RATE_SCALE)
    if not used:
        raise WrongState(f"No prices were posted for {some_days(list(period.published))}. Post them, or fit a file.")
    fit, left_out = _fit_where_known(np.concatenate(loads), np.concatenate(rates))
    warnings = [f"Forecast prices stood in for actual ones on {some_days(forecasts)}."] if forecasts else []
    if left_out:
        warnings.append(f"{left_out:,} intervals were left out: under {_LEAST_REPORTING:.0%} of the meters reported.")
    return Findings(FitReport(**period.heading(used, fit.warnings + warnings), **_figures(fit)))


def _totals(batch: Profiles) -> list[np.ndarray]:
    reporting = ((batch.imports != MISSING) | (batch.exports != MISSING)).sum(axis=0)
    return [batch.net_load, reporting, np.full_like(reporting, len(batch))]


def _fit_where_known(load_kwh: Floats, price_per_kwh: Floats) -> tuple[CostFit, int]:
    known = ~np.isnan(load_kwh + price_per_kwh)
    return fit_cost_curve(load_kwh[known], price_per_kwh[known]), int((~known).sum())


def _figures(fit: CostFit) -> dict[str, Any]:
    a, b, rms_error = (plain(Decimal(f"{value:.10g}")) for value in (fit.a, fit.b, fit.rms_error))
    curve = FittedCurve(a=a, b=b)
    return {"cost_curve": curve, "r_squared": fit.r_squared, "rms_error": rms_error, "intervals": fit.points}
