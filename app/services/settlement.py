"""Closing a day, and resettling it."""

from dataclasses import replace
from datetime import date, datetime

import structlog

from app.db import assignments, days, grids, ledger, profiles, tariffs
from app.db.database import Database, Transaction
from app.domain.days import ONE_DAY
from app.domain.errors import Refusal, WrongState
from app.domain.grids import Grid
from app.domain.tariffs import DayTariffs, Priced, TariffSet
from app.services import webhooks
from app.services.settlement_plan import Plan, plan_day
from app.services.tariffs import current_tariffs
from app.services.writing import writing

log = structlog.get_logger()


def close(db: Database, grid: Grid, day: date, *, previewed: int | None = None, now: datetime) -> DayTariffs:
    """Fill gaps, freeze the prices, balance the rates and write the ledger, in one transaction. A repeat is a read."""
    with writing(db, grid) as (tx, grid):
        state = days.state(tx, grid, day)
        if state.closed:
            return current_tariffs(tx, grid, day)
        _require_revision(state, previewed)
        plan = plan_day(tx, grid, day, now)
        if obstacle := too_early(grid, plan, now):
            raise WrongState(obstacle)
        _store_figures(tx, grid, plan, tariffs.in_force(tx, grid, day))
        _post(tx, grid, plan)
        _publish(tx, grid, plan, replace(state, closed_at=now))
        return plan.outcome


def resettle(db: Database, grid: Grid, day: date, *, previewed: int | None = None, now: datetime) -> DayTariffs:
    """Price a closed day again from all that is now known, and post everyone's differences."""
    with writing(db, grid) as (tx, grid):
        state = days.state(tx, grid, day)
        if not state.closed:
            raise WrongState(f"{day} is not closed, so there is nothing to resettle. Close it instead.")
        _require_revision(state, previewed)
        before, plan = current_tariffs(tx, grid, day), plan_day(tx, grid, day, now)
        _store_figures(tx, grid, plan, before.published)
        after = plan.outcome.published
        if not _post(tx, grid, plan) and (after.terms, after.tariffs) == (
            before.published.terms,
            before.published.tariffs,
        ):
            return before
        _publish(tx, grid, plan, state)
        return plan.outcome


def close_overdue(db: Database, *, now: datetime) -> None:
    """Close each priced and metered day that ended at least its grid's `auto_close_days` ago."""
    with db.snapshot() as tx:
        overdue = [
            (grid, day)
            for grid in grids.every(tx)
            if (wait := grid.settings.auto_close_days) is not None
            for day in days.open_and_metered(tx, grid, before=grid.calendar.day_of(now) - wait * ONE_DAY)
            if tariffs.in_force(tx, grid, day)
        ]
    for grid, day in overdue:
        try:
            close(db, grid, day, now=now)
        except Refusal as refusal:
            log.warning("could not close a day", grid=grid.name, day=str(day), cause=str(refusal))
        else:
            log.info("closed a day", grid=grid.name, day=str(day))


def too_early(grid: Grid, plan: Plan, now: datetime) -> str | None:
    """Say why a day that has not ended cannot be closed yet: hours that are still to come are not gaps."""
    day = plan.outcome.day
    if now < grid.calendar.end(day) and (plan.fills or not plan.priced):
        return f"{day} has not ended in {grid.calendar.zone.key}, and lacks readings. Close it once it has ended."
    return None


def _require_revision(state: days.DayState, previewed: int | None) -> None:
    if previewed not in (None, state.revision):
        raise WrongState(f"{state.day} has changed since this preview, so nothing was billed. Preview it again.")


def _store_figures(tx: Transaction, grid: Grid, plan: Plan, before: TariffSet | None) -> None:
    day, terms = plan.outcome.day, plan.outcome.published.terms
    profiles.replace_fills(tx, grid, plan.fills)
    if before and before.terms.gives_same_mci(terms.prices, terms.ceiling):
        assignments.remove(tx, grid, day, plan.fills.customers)
        assignments.add(tx, grid, day, Priced.of(plan.fills, terms.prices.rates))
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


def _publish(tx: Transaction, grid: Grid, plan: Plan, state: days.DayState) -> None:
    days.save(tx, grid, replace(state, revision=plan.outcome.revision))
    tariffs.publish(tx, grid, state.day, plan.outcome.published, plan.outcome.totals)
    webhooks.announce_tariffs(tx, grid, state.day, plan.outcome.published)
