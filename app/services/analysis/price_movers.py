"""Who is big enough to move the price of a cost-curve grid."""

from datetime import date
from operator import attrgetter
from typing import Literal

from pydantic import BaseModel, Field

from app.domain.analysis import price_movers as effects
from app.domain.days import some_days
from app.domain.errors import WrongState, quoted
from app.domain.prices import PriceBasis
from app.domain.units import per_kwh, plain
from app.services.analysis.period import Period
from app.services.analysis.reports import Findings, Money, Options, PerKwh, Rate, Report, Share, rate_option

_LARGEST_SHOWN = 20


class MoverOptions(Options):
    threshold: PerKwh | None = Field(None, description="The shift in MCI that counts; by default the newest day's rho.")


class MoverRow(BaseModel):
    """A customer's effect on prices, on the day when it was largest. A shift is from the price without their load."""

    customer: str
    days: int = Field(description="On how many days they passed the threshold.")
    day: date
    load_share: Share
    peak_price_shift: Rate
    own_mci_shift: Rate
    others_mci_shift: Rate = Field(
        description="The energy-weighted shift in the others' MCIs; negative for an exporter."
    )
    cost_to_others: Money


class MoversReport(Report):
    kind: Literal["price-movers"] = "price-movers"
    threshold: Rate
    movers: int
    largest: list[MoverRow] = Field(description=f"Up to {_LARGEST_SHOWN} price movers, the largest effect first.")


def price_movers(period: Period, options: MoverOptions) -> Findings[MoversReport, MoverRow]:
    """Find the customers whose load moved the cost curve's prices by more than the threshold."""
    if period.grid.settings.cost_curve is None:
        raise WrongState("This grid has no cost_curve, so no customer moves its prices. Set one to use this tool.")
    if not (used := _curve_days(period)):
        raise WrongState(
            f"Posted prices set the tariffs of {some_days(list(period.published))}, and no customer moves those. "
            "Give days that the cost curve priced."
        )
    threshold = rate_option(options.threshold) if options.threshold else period.newest.terms.rho
    rows = _movers(period, threshold)
    heading = period.heading(used, _warnings(rows, threshold))
    report = MoversReport(**heading, threshold=threshold, movers=len(rows), largest=rows[:_LARGEST_SHOWN])
    return Findings(report, sorted(rows, key=attrgetter("customer")))


def price_taker_warnings(period: Period, rho: int) -> list[str]:
    """Return a warning if any customer's load moves the price, since Theorem 1 assumes that none does."""
    return _warnings(_movers(period, rho), rho)


def _curve_days(period: Period) -> list[date]:
    return [day for day, found in period.published.items() if found.terms.prices.basis is PriceBasis.COST_CURVE]


def _movers(period: Period, threshold: int) -> list[MoverRow]:
    if (curve := period.grid.settings.cost_curve) is None:
        return []
    factors = {day: float(period.published[day].terms.prices.factor) for day in _curve_days(period)}
    found = effects.price_movers(map(period.whole_day, factors), curve, threshold, factors)
    figures = [name for name in MoverRow.model_fields if name != "days"]
    return [MoverRow(days=days, **{name: getattr(mover, name) for name in figures}) for mover, days in found]


def _warnings(rows: list[MoverRow], threshold: int) -> list[str]:
    if not rows:
        return []
    top = rows[0]
    return [
        f"Customers big enough to move an MCI by more than {plain(per_kwh(threshold))} per kWh: {len(rows):,}. "
        f"The largest, {quoted(top.customer)}, moved their own by {plain(per_kwh(top.own_mci_shift))} and the others' "
        f"by {plain(per_kwh(top.others_mci_shift))} on {top.day}. Theorem 1 assumes that nobody can; "
        "consider billing them by interval."
    ]
