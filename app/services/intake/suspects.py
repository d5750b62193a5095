"""Listing a day's suspects, accepting them, and holding or releasing them when the setting changes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime
from operator import attrgetter

from app.db import activity, days, suspects
from app.db.database import Database, Transaction
from app.domain.customers import some_ids
from app.domain.errors import InvalidInput, WrongState
from app.domain.grids import Grid
from app.domain.suspects import Suspect
from app.services.estimates import estimating
from app.services.paging import Window, paged
from app.services.settlement.amounts import Amounts, MoneyMoved
from app.services.settlement.restating import Restatement
from app.services.writing import undone_if, writing


@dataclass(frozen=True)
class AcceptanceReport(Amounts):
    """How many suspects were accepted, and what that bills."""

    accepted: int
    dry_run: bool


def list_suspects(db: Database, grid: Grid, day: date, window: Window) -> Iterator[Suspect]:
    """Yield the day's suspects, in order of meter."""
    with db.snapshot() as tx:
        yield from paged(lambda after, limit: suspects.page(tx, grid, day, after, limit), attrgetter("meter"), window)


def accept(
    db: Database,
    grid: Grid,
    day: date,
    meters: list[str] | None,
    *,
    seen_revision: int | None = None,
    dry_run: bool = False,
    now: datetime,
) -> AcceptanceReport:
    """Say that some meters' suspect days are right, or with no list all of the day's, and bill them. It is idempotent.

    `InvalidInput` is raised for a meter whose day neither is suspect nor was accepted, and `WrongState` if the day
    has changed since `seen_revision`.
    """
    with writing(db, grid) as (tx, grid), undone_if(dry_run, tx):
        if seen_revision not in (None, days.state(tx, grid, day).revision):
            raise WrongState(f"The readings of {day} have changed since, so nothing was accepted. Look at them again.")
        found = suspects.page(tx, grid, day) if meters is None else suspects.among(tx, grid, day, meters)
        others = sorted(set(meters or ()).difference(each.meter for each in found))
        if unknown := sorted(set(others).difference(suspects.accepted_energy(tx, grid, day, others))):
            raise InvalidInput(f"{day} is not suspect for {some_ids(unknown)}. Its /suspects lists those that are.")
        money = MoneyMoved(tx, grid)
        if found:
            suspects.set_acceptances(tx, grid, day, {each.meter: each.energy for each in found})
            _reconsider(tx, grid, day, found, [], now)
            estimating.note_change(tx, grid)
            activity.add(tx, grid, "suspects.accept", now, day=day, meters=[each.meter for each in found])
        return AcceptanceReport(len(found), dry_run, **Amounts.fields_of(money.by_customer()))


def follow_setting(tx: Transaction, grid: Grid, now: datetime) -> None:
    """Hold the suspects of open days or let them go, as `hold_suspect` now says. Closed days' bills stay."""
    hold = grid.settings.hold_suspect
    for day, count, held in suspects.counts(tx, grid):
        if held != count * hold and not days.state(tx, grid, day).closed:
            found = suspects.page(tx, grid, day)
            _reconsider(tx, grid, day, found, [replace(each, held=hold) for each in found], now)


def _reconsider(tx: Transaction, grid: Grid, day: date, old: list[Suspect], new: list[Suspect], now: datetime) -> None:
    restatement = Restatement(tx, grid, day, now)
    restatement.reconsider(old, new)
    restatement.finish()
