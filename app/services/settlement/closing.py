"""Closing a day, and resettling it."""

from dataclasses import replace
from datetime import date, datetime, timedelta

from app.db import assignments, customers, days, ledger, profiles, tariffs
from app.db.database import Database, Transaction
from app.domain.days import DayState
from app.domain.errors import WrongState
from app.domain.grids import Grid
from app.domain.profiles import positions
from app.domain.tariffs import DayTariffs, TariffSet
from app.services import webhooks
from app.services.pricing.tariffs import current_tariffs
from app.services.settlement.plan import Plan, plan_day
from app.services.writing import writing


def close(
    db: Database, grid: Grid, day: date, *, previewed: str | None = None, wait: timedelta | None = None, now: datetime
) -> DayTariffs:
    """Fill gaps, freeze the prices, balance the rates and write the ledger, in one transaction. It is idempotent.

    It refuses a day that has not ended or has no prices, and one that has changed since the preview that gave the
    token `previewed`. `wait` limits the wait for the grid's other writers.
    """
    with writing(db, grid, wait=wait) as (tx, grid):
        state = days.state(tx, grid, day)
        if state.closed:
            return current_tariffs(tx, grid, day)
        if obstacle := too_early(grid, day, now):
            raise WrongState(obstacle)
        plan = _previewed_plan(tx, grid, day, previewed, now)
        _store_figures(tx, grid, plan, tariffs.in_force(tx, grid, day))
        _post(tx, grid, plan)
        _publish(tx, grid, plan, replace(state, closed_at=now))
        return plan.outcome


def resettle(db: Database, grid: Grid, day: date, *, previewed: str | None = None, now: datetime) -> DayTariffs:
    """Price a closed day again from all that is now known, and post everyone's differences."""
    with writing(db, grid) as (tx, grid):
        state = days.state(tx, grid, day)
        if not state.closed:
            raise WrongState(f"{day} is not closed, so there is nothing to resettle. Close it instead.")
        before, plan = current_tariffs(tx, grid, day), _previewed_plan(tx, grid, day, previewed, now)
        _store_figures(tx, grid, plan, before.published)
        if not _post(tx, grid, plan) and _figures(plan.outcome) == _figures(before):
            return before
        _publish(tx, grid, plan, state)
        return plan.outcome


def too_early(grid: Grid, day: date, now: datetime) -> str | None:
    """Say why a day cannot be closed yet, if it has not ended: readings of hours to come can only be guesses."""
    if now < grid.calendar.end(day):
        return f"{day} has not ended in {grid.calendar.zone.key}. Close it once it has ended."
    return None


def _previewed_plan(tx: Transaction, grid: Grid, day: date, previewed: str | None, now: datetime) -> Plan:
    plan = plan_day(tx, grid, day, now)
    if previewed not in (None, plan.token):
        raise WrongState(
            f"The readings, prices or settings behind {day} have changed since this preview, so nothing was billed. "
            "Preview it again."
        )
    return plan


def _figures(day: DayTariffs) -> tuple[object, ...]:
    return day.published.terms, day.published.tariffs, [day.totals[tariff.id] for tariff in day.published.tariffs]


def _store_figures(tx: Transaction, grid: Grid, plan: Plan, before: TariffSet | None) -> None:
    day, terms = plan.outcome.day, plan.outcome.published.terms
    profiles.replace_fills(tx, grid, plan.fills)
    if before and before.terms.gives_same_mci(terms.prices, terms.ceiling):
        gappy = list(set(plan.filled_shares.customers))
        assignments.remove(tx, grid, day, [*gappy, *customers.erased_on(tx, grid, day)])
        for batch in plan.priced if gappy else ():
            assignments.add(tx, grid, day, batch.take(positions(batch.customers, among=gappy) >= 0))
    else:
        assignments.remove(tx, grid, day)
        for batch in plan.priced:
            assignments.add(tx, grid, day, batch)


def _post(tx: Transaction, grid: Grid, plan: Plan) -> int:
    day, published = plan.outcome.day, plan.outcome.published
    return sum(
        ledger.append(tx, grid, day, batch, published.revision, published.cause, published.published_at)
        for batch in plan.postings(tx, grid)
    )


def _publish(tx: Transaction, grid: Grid, plan: Plan, state: DayState) -> None:
    days.save(tx, grid, replace(state, revision=plan.outcome.revision))
    tariffs.publish(tx, grid, state.day, plan.outcome.published, plan.outcome.totals)
    webhooks.announce_tariffs(tx, grid, state.day, plan.outcome.published)
