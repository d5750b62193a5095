"""Reading and changing a grid's price rules."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from operator import attrgetter

from app.db import activity, days, price_rules, tariffs
from app.db.database import Database, Transaction
from app.domain.days import some_days
from app.domain.errors import WrongState
from app.domain.grids import Grid
from app.domain.price_rules import PriceRule, require_sound, rule_on
from app.domain.prices import DayPrices, PriceBasis
from app.services.administration.rule_documents import RuleDocument
from app.services.estimates import estimating
from app.services.pricing.open_days import reprice
from app.services.pricing.retail import retail_on
from app.services.writing import undone_if, writing

_DAYS_SEARCHED = 14


@dataclass(frozen=True)
class RulesReport:
    """The rules, the open days that they have repriced, and the closed days that a resettlement would reprice."""

    rules: list[PriceRule]
    open_days: list[date]
    closed_days: list[date]
    warnings: list[str]
    dry_run: bool


@dataclass(frozen=True)
class ExampleDay:
    """A day's prices under a rule. They start from the posted prices of `priced_on`, or with None from zero."""

    day: date
    prices: DayPrices
    priced_on: date | None


def example_day(db: Database, grid: Grid, rule: PriceRule, day: date) -> ExampleDay:
    """Apply a rule, stored or not, to a day's posted prices or, if it has none, to those of the nearest day."""
    calendar = grid.calendar
    with db.snapshot() as tx:
        nearest = sorted((state.day for state in days.between(tx, grid)), key=lambda other: abs(other - day))
        for other in nearest[:_DAYS_SEARCHED]:
            if published := tariffs.in_force(tx, grid, other):
                used, moved = published.terms.prices, calendar.same_clock_time(other, day)
                series = (DayPrices.of(each.basis, each.posted.rates[moved]) for each in (used, used.for_export))
                return ExampleDay(day, rule.apply(calendar, day, *series), other)
    zero = DayPrices(PriceBasis.FORECAST, (0,) * calendar.intervals(day))
    return ExampleDay(day, rule.apply(calendar, day, zero), None)


def list_rules(db: Database, grid: Grid) -> list[PriceRule]:
    """Return the grid's rules, oldest first."""
    with db.snapshot() as tx:
        return price_rules.every(tx, grid)


def replace_rules(
    db: Database,
    grid: Grid,
    rules: Sequence[PriceRule],
    *,
    dry_run: bool = False,
    replacing: Sequence[PriceRule] | None = None,
    now: datetime,
) -> RulesReport:
    """Replace all of the grid's rules, and reprice its open days. A closed day keeps its prices until it is resettled.

    `InvalidInput` is raised for a bad rule, and `WrongState` if `replacing` is given and is not what is stored.
    """
    require_sound(rules, grid.calendar.interval_minutes)
    new = sorted(rules, key=attrgetter("first_day"))
    with writing(db, grid) as (tx, grid), undone_if(dry_run, tx):
        old = price_rules.every(tx, grid)
        if replacing is not None and list(replacing) != old:
            raise WrongState(
                "Someone has changed the price rules meanwhile, so nothing was stored. Look at them again."
            )
        if new == old:
            return RulesReport(new, [], [], [], dry_run)
        price_rules.replace(tx, grid, new)
        touched = [each for each in days.between(tx, grid) if rule_on(old, each.day) != rule_on(new, each.day)]
        repriced = reprice(tx, grid, touched, now)
        stale = [state.day for state in touched if state.closed and _frozen_otherwise(tx, grid, state.day)]
        added, removed = _documents_only_in(new, old), _documents_only_in(old, new)
        activity.add(tx, grid, "price_rules.replace", now, added=added, removed=removed)
        estimating.note_new_terms(tx, grid)
    warnings = (
        [f"Already closed at other prices: {some_days(stale)}. No bill changes until you resettle."] if stale else []
    )
    return RulesReport(new, repriced, stale, warnings, dry_run)


def _documents_only_in(rules: list[PriceRule], others: list[PriceRule]) -> list[object]:
    return [
        RuleDocument.of(rule).model_dump(mode="json", by_alias=True, exclude_none=True)
        for rule in rules
        if rule not in others
    ]


def _frozen_otherwise(tx: Transaction, grid: Grid, day: date) -> bool:
    published = tariffs.in_force(tx, grid, day)
    if published is None:
        return False
    frozen = published.terms.prices
    return not retail_on(tx, grid, day).billed(frozen.posted).bill_like(frozen)
