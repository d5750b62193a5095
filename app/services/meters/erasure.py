"""Erasing a former customer. Their readings go; what they were billed stays."""

from dataclasses import replace
from datetime import date, datetime
from functools import partial

import numpy as np

from app.db import activity, counts, customers, days, meters, profiles, removal, supplies, suspects
from app.db.database import Database, Transaction
from app.domain.customers import unknown_customer
from app.domain.days import FIRST_DAY, LAST_DAY, some_days
from app.domain.errors import WrongState, quoted
from app.domain.grids import Grid
from app.domain.registers import outside
from app.domain.supplies import Supply, days_of, erased_times
from app.services.estimates import estimating
from app.services.pricing import customer_days
from app.services.writing import writing


def erase_customer(db: Database, grid: Grid, customer: str, *, now: datetime) -> None:
    """Delete a customer's readings in every version, and their estimates, analysis rows and keys. It is idempotent.

    `WrongState` is raised while a supply of theirs has not ended, or they have readings on an open day.
    """
    with writing(db, grid) as (tx, grid):
        if not customers.exists(tx, grid, customer):
            raise unknown_customer(customer)
        theirs = supplies.of_customer(tx, grid, customer)
        for meter in (meter for meter, supply in theirs if supply.end > now):
            raise WrongState(
                f"The meter {quoted(meter)} still supplies {quoted(customer)}. End that supply, and erase them after."
            )
        states = {
            each.day: each for _, supply in theirs for each in days.between(tx, grid, *days_of(supply, grid.calendar))
        }
        open_days = (day for day in sorted(states) if not states[day].closed)
        if unbilled := [day for day in open_days if customer_days.shares_of(tx, grid, day, [customer], held_too=True)]:
            raise WrongState(f"{quoted(customer)} has readings that are not billed. Close {some_days(unbilled)} first.")

        for day, state in states.items():
            if _blank_day(tx, grid, day, customer):
                days.set_summable_from(tx, grid, day, state.revision)
        if theirs:
            _mark_erased(tx, grid, customer, theirs)
        removal.delete_what_names(tx, grid, customer)
        estimating.note_change(tx, grid)
        activity.add(tx, grid, "customer.erase", now, customer=customer)


def _blank_day(tx: Transaction, grid: Grid, day: date, customer: str) -> bool:
    """Take the customer's hours out of every stored form of their meters' day, and say whether there was any."""
    theirs = supplies.of_customers(tx, grid, day, [customer])
    without_theirs = partial(theirs.without, np.ones(len(theirs), dtype=bool))
    found = [profiles.rewrite(tx, grid, day, meter, without_theirs) for meter in set(theirs.meters)]
    emptied = list(set(theirs.meters).difference(profiles.of_meters(tx, grid, day, theirs.meters).customers))
    suspects.replace(tx, grid, day, suspects.among(tx, grid, day, emptied), [])
    suspects.set_acceptances(tx, grid, day, dict.fromkeys(emptied))
    if not profiles.any_on(tx, grid, day):
        days.save(tx, grid, replace(days.state(tx, grid, day), metered=False))
    return any(found)


def _mark_erased(tx: Transaction, grid: Grid, customer: str, theirs: list[tuple[str, Supply]]) -> None:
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
    customers.mark_erased(tx, grid, customer, max(days_of(supply, grid.calendar)[1] for _, supply in theirs))
