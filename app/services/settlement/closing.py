"""Closing a day, and resettling it."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta

from app.db import activity, assignments, customers, days, ledger, profiles, tariffs
from app.db.database import Database, Transaction
from app.domain.days import DayState
from app.domain.errors import WrongState
from app.domain.grids import Grid
from app.domain.profiles import positions
from app.domain.statements import Balance
from app.domain.tariffs import Cause, DayTariffs, TariffSet
from app.services import webhooks
from app.services.pricing.tariffs import current_tariffs
from app.services.settlement.amounts import MoneyMoved
from app.services.settlement.plan import Plan, plan_day
from app.services.writing import undone_if, writing


@dataclass(frozen=True)
class Settled:
    """The day's tariffs afterwards. `token` is None if there was nothing to do; only a dry run sums its `amounts`."""

    tariffs: DayTariffs
    token: str | None = None
    ledger_lines: int = 0
    amount: int = 0
    amounts: dict[str, Balance] = field(default_factory=dict)


def close(
    db: Database,
    grid: Grid,
    day: date,
    *,
    previewed: str | None = None,
    dry_run: bool = False,
    wait: timedelta | None = None,
    now: datetime,
) -> Settled:
    """Fill gaps, freeze the prices, balance the rates and write the ledger, in one transaction. It is idempotent.

    It refuses a day that has not ended or has no prices, and one that has changed since the preview that gave the
    token `previewed`. `wait` limits the wait for the grid's other writers.
    """
    with writing(db, grid, wait=wait) as (tx, grid), undone_if(dry_run, tx):
        state = days.state(tx, grid, day)
        if state.closed:
            return Settled(current_tariffs(tx, grid, day))
        if obstacle := too_early(grid, day, now):
            raise WrongState(obstacle)
        return _settle(tx, grid, replace(state, closed_at=now), _previewed_plan(tx, grid, day, previewed, now), dry_run)


def resettle(
    db: Database, grid: Grid, day: date, *, previewed: str | None = None, dry_run: bool = False, now: datetime
) -> Settled:
    """Price a closed day again from all that is now known, and post everyone's differences."""
    with writing(db, grid) as (tx, grid), undone_if(dry_run, tx):
        state = days.state(tx, grid, day)
        if not state.closed:
            raise WrongState(f"{day} is not closed, so there is nothing to resettle. Close it instead.")
        return _settle(tx, grid, state, _previewed_plan(tx, grid, day, previewed, now), dry_run)


def _settle(tx: Transaction, grid: Grid, state: DayState, plan: Plan, dry_run: bool) -> Settled:
    day, published, money = state.day, plan.outcome.published, MoneyMoved(tx, grid)
    before = current_tariffs(tx, grid, day) if published.cause is Cause.RESETTLEMENT else None
    _store_figures(tx, grid, plan, tariffs.in_force(tx, grid, day))
    lines, amount = _post(tx, grid, plan)
    if before and not lines and _figures(plan.outcome) == _figures(before):
        return Settled(before)
    days.save(tx, grid, replace(state, revision=published.revision))
    tariffs.publish(tx, grid, day, published, plan.outcome.totals)
    webhooks.announce_tariffs(tx, grid, day, published)
    action = "day.resettle" if before else "day.close"
    activity.add(tx, grid, action, published.published_at, day=day, revision=published.revision, ledger_lines=lines)
    return Settled(plan.outcome, plan.token, lines, amount, money.by_customer() if dry_run else {})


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
    if before and before.terms.gives_same_figures(terms.prices, terms.ceiling):
        gappy = list(set(plan.filled_shares.customers))
        assignments.remove(tx, grid, day, [*gappy, *customers.erased_on(tx, grid, day)])
        for batch in plan.priced if gappy else ():
            assignments.add(tx, grid, day, batch.take(positions(batch.customers, among=gappy) >= 0))
    else:
        assignments.remove(tx, grid, day)
        for batch in plan.priced:
            assignments.add(tx, grid, day, batch)


def _post(tx: Transaction, grid: Grid, plan: Plan) -> tuple[int, int]:
    """Post the plan's lines, and return how many they are and what they sum to."""
    day, published, lines, amount = plan.outcome.day, plan.outcome.published, 0, 0
    for batch in plan.postings(tx, grid):
        lines += ledger.append(tx, grid, day, batch, published.revision, published.cause, published.published_at)
        amount += batch.amount
    return lines, amount
