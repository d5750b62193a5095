"""One customer's pages. They show prices and that customer's own figures, and nothing of anyone else."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date

from fastapi import Response

from app.domain.advice import Hour, cheapest_and_dearest_hours
from app.domain.days import ONE_DAY
from app.domain.errors import NotFound
from app.domain.estimates import Estimate, Run
from app.domain.prices import DayPrices
from app.domain.profiles import Mark, Profiles
from app.domain.tariffs import Assignment, Status
from app.domain.units import ENERGY_PER_KWH
from app.services.customers import disclosure, explanations, lookup, profiles, rates
from app.services.fields import CustomerId, LocalDay
from app.web import charts
from app.web.charts import Axis, Chart, Series
from app.web.fields import MonthName
from app.web.months import Month
from app.web.routing import page_router
from app.web.visits import CUSTOMER, AnyRole, OperatorOrCustomer, Visit

router = page_router(CUSTOMER)


@dataclass
class _Outlook:
    """Whatever is known so far of a customer's day."""

    day: date
    status: Status | None = None
    rate: int | None = None
    estimate: Estimate | None = None
    run: Run | None = None
    assignment: Assignment | None = None
    prices: DayPrices | None = None
    profile: Profiles | None = None
    cheapest: tuple[Hour, ...] = ()
    dearest: tuple[Hour, ...] = ()
    chart: Chart | None = None

    @property
    def mean_price(self) -> int | None:
        return round(sum(self.prices.values) / len(self.prices.values)) if self.prices else None


@router.get("")
def overview_page(visit: OperatorOrCustomer, customer: CustomerId) -> Response:
    if visit.operates:  # a customer's own key may come before their first reading
        lookup.require_known(visit.db, visit.grid, customer)
    newest = lookup.newest_day(visit.db, visit.grid, customer, before=visit.today)
    return visit.page(
        "customer",
        customer=customer,
        ahead={
            "Today": _outlook(visit, customer, visit.today),
            "Tomorrow": _outlook(visit, customer, visit.today + ONE_DAY),
        },
        latest=newest and _outlook(visit, customer, newest),
    )


@router.get("/days/{day}")
def why_page(visit: OperatorOrCustomer, customer: CustomerId, day: LocalDay) -> Response:
    lookup.require_known(visit.db, visit.grid, customer)
    why, filled = None, []
    with suppress(NotFound):
        why = explanations.explain(visit.db, visit.grid, customer, day, visit.key.role)
        filled = (why.profile.profile.marks[0] & Mark.IMPORT_FILLED).nonzero()[0].tolist()
    return visit.page("why", customer=customer, outlook=_outlook(visit, customer, day), why=why, filled=filled)


@router.get("/history")
def history_page(visit: AnyRole, customer: CustomerId, month: MonthName = None) -> Response:
    lookup.require_known(visit.db, visit.grid, customer)
    shown = month_for(visit, customer, month)
    history = lookup.history(visit.db, visit.grid, customer, shown.first, shown.last, visit.key.role)
    figures = [history[day].assignment if day in history else None for day in shown.days]
    series = [
        Series("Rate", charts.rates(visit.show, (each and each.rate for each in figures)), "blue"),
        Series("Used", [each.energy / ENERGY_PER_KWH if each else None for each in figures], "green", "bars", True),
    ]
    chart = charts.day_by_day(shown.days, series, charts.rate_axis(visit.show), Axis("kWh", 1))
    return visit.page("history", customer=customer, month=shown, history=history, chart=chart)


def month_for(visit: Visit, customer: str, name: str | None) -> Month:
    """Return the month that was asked for, or else that of the customer's newest whole day."""
    return Month.chosen(name, lookup.newest_day(visit.db, visit.grid, customer, before=visit.today) or visit.today)


def _outlook(visit: Visit, customer: str, day: date) -> _Outlook:
    db, grid, known = visit.db, visit.grid, _Outlook(day)
    with suppress(NotFound):
        known.prices = disclosure.day_prices(db, grid, day, visit.key.role)
    with suppress(NotFound):
        known.profile = profiles.customers_day(db, grid, customer, day).profile
    with suppress(NotFound):
        best = rates.best_rate(db, grid, customer, day, visit.key.role)
        if isinstance(best, rates.MeteredRate):
            known.status, known.rate, known.assignment = best.status, best.assignment.rate, best.assignment
        else:
            known.status, known.rate, known.estimate = Status.ESTIMATED, best.estimate.rate, best.estimate
            known.run, known.prices = best.run, best.prices
    if known.prices:
        known.cheapest, known.dearest = cheapest_and_dearest_hours(grid.calendar, day, known.prices)
    if known.prices or known.profile:
        imports, exports = (known.profile.imports[0], known.profile.exports[0]) if known.profile else (None, None)
        known.chart = charts.through_the_day(visit.show, day, known.prices, imports, exports, known.rate)
    return known
