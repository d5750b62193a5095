"""Fitting the cost curve, to the grid's own history or to a file."""

from decimal import Decimal
from typing import Any, BinaryIO, Literal

import numpy as np
from pydantic import BaseModel, Field

from app.db import prices
from app.domain.analysis.cost_fit import CostFit, fit_cost_curve
from app.domain.days import some_days
from app.domain.errors import WrongState
from app.domain.grids import Grid
from app.domain.prices import PriceKind
from app.domain.profiles import MISSING, Profiles
from app.domain.units import ENERGY_PER_KWH, RATE_SCALE, Floats, Integers, plain
from app.formats.market_history import HistoryOptions, read_market_history
from app.services.analysis.period import Period
from app.services.analysis.reports import Findings, Options, Rate, Report, Share

# With more of its meters silent, an interval's load is too far below the truth to fit a line to.
_LEAST_REPORTING = 0.95


class FittedCurve(BaseModel):
    a: str = Field(examples=["0.00012"])
    b: Rate


class FitReport(Report):
    kind: Literal["cost-fit"] = "cost-fit"
    cost_curve: FittedCurve = Field(description="The fitted curve, in the units of the grid's `cost_curve` setting.")
    r_squared: Share | None = Field(description="The share of the price's variance that load explains; null if flat.")
    rms_error: Rate = Field(description="The typical distance of a price from the line, per kWh.")
    intervals: int


def fit_to_period(period: Period, _: Options) -> Findings[FitReport, BaseModel]:
    """Fit the cost curve to posted prices and metered net load. Days that the curve priced are left out."""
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
        warnings.append(f"Intervals left out, as under {_LEAST_REPORTING:.0%} of the meters reported: {left_out:,}.")
    return Findings(FitReport(**period.heading(used, fit.warnings + warnings), **_figures(fit)))


def fit_to_file(grid: Grid, source: BinaryIO, options: HistoryOptions) -> FitReport:
    """Fit the cost curve to a table of load and price, such as a market operator publishes. Nothing is stored."""
    currency = grid.settings.currency
    fit, left_out = _fit_where_known(*read_market_history(source, grid.calendar, currency, options))
    warnings = [f"Rows left out, for want of a load or a price: {left_out:,}."] if left_out else []
    return FitReport(currency=currency, days=[], warnings=fit.warnings + warnings, **_figures(fit))


def _totals(batch: Profiles) -> list[Integers]:
    reporting = ((batch.imports != MISSING) | (batch.exports != MISSING)).sum(axis=0)
    return [batch.net_load, reporting, np.full_like(reporting, len(batch))]


def _fit_where_known(load_kwh: Floats, price_per_kwh: Floats) -> tuple[CostFit, int]:
    known = ~np.isnan(load_kwh + price_per_kwh)
    return fit_cost_curve(load_kwh[known], price_per_kwh[known]), int((~known).sum())


def _figures(fit: CostFit) -> dict[str, Any]:
    curve = FittedCurve(a=plain(Decimal(f"{fit.a:.10g}")), b=round(fit.b * RATE_SCALE))
    rms_error = round(fit.rms_error * RATE_SCALE)
    return {"cost_curve": curve, "r_squared": fit.r_squared, "rms_error": rms_error, "intervals": fit.points}
