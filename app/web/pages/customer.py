"""One customer's pages. They show prices and that customer's own figures, and nothing of any one neighbour."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime

from fastapi import Request, Response

from app.domain.advice import Hour, Level, cheapest_and_dearest_hours, hours_of, levels
from app.domain.days import ONE_DAY
from app.domain.errors import NotFound
from app.domain.estimates import Estimate, Run
from app.domain.prices import DayPrices
from app.domain.profiles import Mark, Profiles
from app.domain.projection import FEWEST_DAYS
from app.domain.tariffs import Assignment, Status
from app.domain.units import ENERGY_PER_KWH
from app.services.customers import disclosure, explanations, lookup, profiles, rates, spending
from app.services.fields import CustomerId, LocalDay
from app.web import charts, what_if_form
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
    away: bool = False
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


@dataclass(frozen=True)
class _PriceNow:
    """The present interval's prices, and until when its level lasts; None if to the end of the day."""

    interval: int
    price: int
    export_price: int
    level: Level
    until: datetime | None


@router.get("")
def overview_page(visit: OperatorOrCustomer, customer: CustomerId, request: Request) -> Response:
    if visit.operates:  # a customer's own key may come before their first reading
        lookup.require_known(visit.db, visit.grid, customer)
    newest = lookup.newest_day(visit.db, visit.grid, customer, before=visit.today)
    today, tomorrow = (_outlook(visit, customer, day) for day in (visit.today, visit.today + ONE_DAY))
    now, hours = today.prices and _price_now(visit, today.prices), []
    for each in (today, tomorrow):
        marked = now.interval if now and each is today else None
        each.chart = charts.cheap_and_dear(visit.show, each.day, each.prices, marked) if each.prices else None
        hours += hours_of(visit.grid.calendar, each.day, each.prices) if each.prices and not each.away else []
    month, money = _month_to_show(visit, customer, newest)
    what_if = what_if_form.answered(visit, customer, hours, request.query_params)
    return visit.page(
        "customer",
        customer=customer,
        month=month,
        money=money,
        now=now,
        ahead={"Today": today, "Tomorrow": tomorrow},
        what_if=what_if,
        fields=what_if and what_if.fields,
        refusal=what_if and what_if.refusal,
        latest=newest and _outlook(visit, customer, newest),
        fewest_days=FEWEST_DAYS,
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
    history = spending.history(visit.db, visit.grid, customer, shown.first, shown.last, visit.key.role)
    bills = [history.by_day.get(day) for day in shown.days]
    day_rates = (bill.assignment.rate if bill and bill.assignment else None for bill in bills)
    used = [bill.balance.import_energy / ENERGY_PER_KWH if bill else None for bill in bills]
    series = [Series("Rate", charts.rates(visit.show, day_rates), "blue"), Series("Used", used, "green", "bars", True)]
    if history.so_far.export_energy:
        exported = [-bill.balance.export_energy / ENERGY_PER_KWH if bill else None for bill in bills]
        series.append(Series("Exported", exported, "grey", "bars", True))
    chart = replace(charts.day_by_day(shown.days, series, charts.rate_axis(visit.show), Axis("kWh", 1)), stacked=True)
    return visit.page("history", customer=customer, month=shown, history=history, chart=chart)


def month_for(visit: Visit, customer: str, name: str | None) -> Month:
    """Return the month that was asked for, or else that of the customer's newest whole day."""
    return Month.chosen(name, lookup.newest_day(visit.db, visit.grid, customer, before=visit.today) or visit.today)


def _month_to_show(visit: Visit, customer: str, newest: date | None) -> tuple[Month, spending.MonthOutlook]:
    """Return this month or, if there is nothing to say of it, that of the customer's newest day."""
    for month in dict.fromkeys(map(Month.of, (visit.today, newest or visit.today))):
        found = spending.month_outlook(
            visit.db, visit.grid, customer, month.first, month.last, visit.key.role, today=visit.today
        )
        if found.spending.by_day or found.projection:
            break
    return month, found


def _price_now(visit: Visit, prices: DayPrices) -> _PriceNow:
    calendar, by_interval = visit.grid.calendar, levels(prices)
    at = (visit.now - calendar.start(visit.today)) // calendar.interval
    later = zip(calendar.starts(visit.today)[at:], by_interval[at:], strict=True)
    until = next((start for start, level in later if level is not by_interval[at]), None)
    return _PriceNow(at, prices.values[at], prices.for_export.values[at], by_interval[at], until)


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
    known.away = known.status is None and lookup.is_away(db, grid, customer, day)
    if known.prices:
        known.cheapest, known.dearest = cheapest_and_dearest_hours(grid.calendar, day, known.prices)
    if known.prices or known.profile:
        imports, exports = (known.profile.imports[0], known.profile.exports[0]) if known.profile else (None, None)
        known.chart = charts.through_the_day(visit.show, day, known.prices, imports, exports, known.rate)
    return known
