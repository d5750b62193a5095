"""Erasing a former customer. Their readings go; what they were billed stays."""

from collections.abc import Container, Mapping
from dataclasses import replace
from datetime import date, datetime
from functools import partial

import numpy as np

from app.db import (
    activity,
    counts,
    customers,
    days,
    ledger,
    meters,
    profiles,
    removal,
    supplies,
    suspects,
    waiting_files,
)
from app.db.database import Database, Transaction
from app.domain.customers import unknown_customer
from app.domain.days import FIRST_DAY, LAST_DAY, DayState, some_days
from app.domain.errors import WrongState, quoted
from app.domain.grids import Grid
from app.domain.registers import outside
from app.domain.supplies import Supply, days_of, erased_times
from app.services.estimates import estimating
from app.services.intake import upload_jobs
from app.services.intake.meter_days import Rewrite
from app.services.pricing import customer_days
from app.services.settlement.lacks import range_lacks
from app.services.writing import writing


def erase_customer(db: Database, grid: Grid, customer: str, *, now: datetime) -> None:
    """Delete a customer's readings in every version, and their estimates, analysis rows and keys. It is idempotent.

    `WrongState` is raised while a supply of theirs has not ended, or they have readings that are not billed.
    """
    with writing(db, grid) as (tx, grid):
        theirs = supplies.of_customer(tx, grid, customer)
        for meter in (meter for meter, supply in theirs if supply.end > now and not supply.erased):
            raise WrongState(
                f"The meter {quoted(meter)} still supplies {quoted(customer)}. End that supply, and erase them after."
            )
        theirs += _declare_withdrawn_meter(tx, grid, customer)
        if not customers.exists(tx, grid, customer):
            raise unknown_customer(customer)
        states = {
            each.day: each for _, supply in theirs for each in days.between(tx, grid, *days_of(supply, grid.calendar))
        }
        _require_billed(tx, grid, customer, states)

        everything = ledger.last_sequence(tx, grid)
        filled = range_lacks(tx, grid, FIRST_DAY, LAST_DAY, everything, customer).filled.get(customer, {})
        shared = {day: left for day, state in states.items() if (left := _blank_day(tx, grid, state, customer))}
        if theirs:
            _mark_erased(tx, grid, customer, theirs, filled)
        # What is left of a day may have rested on the erased hours, as a signed meter's zeros of export do.
        Rewrite(tx, grid, now).days(shared)
        removal.delete_what_names(tx, grid, customer)
        upload_jobs.forget_readings(tx, grid, {meter for meter, _ in theirs}, states)
        # Which readings a file holds is known only once it is read, and its sender can send it again.
        waiting_files.delete_unconfirmed(tx, grid)
        estimating.note_change(tx, grid)
        activity.add(tx, grid, "customer.erase", now, customer=customer)


def _declare_withdrawn_meter(tx: Transaction, grid: Grid, customer: str) -> list[tuple[str, Supply]]:
    """End the default supply of a meter whose readings were all taken back, since its history still has them."""
    if supplies.timelines(tx, grid, [customer]):
        return []
    for state in reversed(days.between(tx, grid)):
        if profiles.versions(tx, grid, state.day, customer):
            supply = Supply(customer, end=grid.calendar.end(state.day))
            supplies.replace(tx, grid, {customer: (supply, Supply(None, start=supply.end))})
            customers.add(tx, grid, [customer])
            return [(customer, supply)]
    return []


def _require_billed(tx: Transaction, grid: Grid, customer: str, states: Mapping[date, DayState]) -> None:
    def has_readings(day: date, among: Container[str] | None = None) -> bool:
        shares = customer_days.shares_of(tx, grid, day, [customer], held_too=True)
        return any(among is None or meter in among for meter in shares.meters)

    unbilled = f"{quoted(customer)} has readings that are not billed."
    if open_days := [day for day in sorted(states) if not states[day].closed and has_readings(day)]:
        raise WrongState(f"{unbilled} Close {some_days(open_days)} first.")
    holding = (day for day, _, held in sorted(suspects.counts(tx, grid)) if held and day in states)
    if held_days := [day for day in holding if has_readings(day, suspects.held(tx, grid, day))]:
        raise WrongState(f"{unbilled} Accept, replace or withdraw those that are held on {some_days(held_days)} first.")


def _blank_day(tx: Transaction, grid: Grid, state: DayState, customer: str) -> list[str]:
    """Take the customer's hours out of every stored form of their meters' day, and return those that keep readings."""
    day = state.day
    theirs = supplies.of_customers(tx, grid, day, [customer])
    without_theirs = partial(theirs.without, np.ones(len(theirs), dtype=bool))
    found = [profiles.rewrite(tx, grid, day, meter, without_theirs) for meter in set(theirs.meters)]
    if any(found):
        days.set_summable_from(tx, grid, day, state.revision)
    left = profiles.of_meters(tx, grid, day, list(set(theirs.meters)))
    billed = profiles.as_billed(tx, grid, left)
    profiles.replace_fills(tx, grid, billed.take(billed.differs_from(left)), left.customers)
    emptied = list(set(theirs.meters).difference(left.customers))
    # A suspect's reason quotes the day's readings. One that is held has none of theirs, or erasure was refused.
    flagged = suspects.among(tx, grid, day, list(set(theirs.meters)))
    suspects.replace(tx, grid, day, [each for each in flagged if each.meter in emptied or not each.held], [])
    suspects.set_acceptances(tx, grid, day, dict.fromkeys(emptied))
    if not profiles.any_on(tx, grid, day):
        days.save(tx, grid, replace(state, metered=False))
    return left.customers


def _mark_erased(
    tx: Transaction, grid: Grid, customer: str, theirs: list[tuple[str, Supply]], filled: Mapping[date, int]
) -> None:
    ids = list({meter for meter, _ in theirs})
    marked = {
        meter: tuple(replace(each, erased=True) if each.customer == customer else each for each in timeline)
        for meter, timeline in supplies.timelines(tx, grid, ids).items()
    }
    supplies.replace(tx, grid, marked)
    meter_of = {number: meter for number, (meter, _) in counts.registers_of(tx, grid, ids).items()}
    ever = dict.fromkeys(meter_of, (FIRST_DAY.toordinal(), LAST_DAY.toordinal()))
    counts.thin(tx, ever, meter_of, partial(outside, erased=erased_times(marked), calendar=grid.calendar))
    meters.recount_days(tx, grid, ids)
    customers.mark_erased(tx, grid, customer, max(days_of(supply, grid.calendar)[1] for _, supply in theirs), filled)
