"""Reading back one customer's or one meter's days, and their earlier versions."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from itertools import islice

from app.db import customers, days, profiles
from app.db.database import Database, Transaction
from app.domain.customers import unknown_customer
from app.domain.errors import NotFound, quoted
from app.domain.grids import Grid
from app.domain.profiles import ProfileVersion
from app.services.paging import Window
from app.services.pricing import customer_days


def customers_day(db: Database, grid: Grid, customer: str, day: date) -> ProfileVersion:
    """Return a customer's day as it stands: on a closed day, with its gaps filled."""
    with db.snapshot() as tx:
        return as_it_stands(tx, grid, customer, day)


def customers_versions(db: Database, grid: Grid, customer: str, day: date) -> list[ProfileVersion]:
    """Return every version of a customer's day as metered, oldest first."""
    with db.snapshot() as tx:
        return _required(customer_days.versions(tx, grid, day, customer), "customer", customer, day)


def customers_days(
    db: Database, grid: Grid, customer: str, first: date, last: date, window: Window
) -> Iterator[ProfileVersion]:
    """Yield a customer's days in a range as they stand; both ends are included."""
    with db.snapshot() as tx:
        if not customers.exists(tx, grid, customer):
            raise unknown_customer(customer)
        later = (state.day for state in days.between(tx, grid, first, last) if str(state.day) > window.after)
        yield from islice((found for day in later for found in _standing(tx, grid, customer, day)), window.limit)


def as_it_stands(tx: Transaction, grid: Grid, customer: str, day: date) -> ProfileVersion:
    """Return a customer's day as it stands, or raise `NotFound`."""
    return _required(_standing(tx, grid, customer, day), "customer", customer, day)[0]


def meters_day(db: Database, grid: Grid, meter: str, day: date) -> ProfileVersion:
    """Return a meter's day as it stands: on a closed day, with the gaps in its customers' time filled."""
    with db.snapshot() as tx:
        [latest] = _required(_newest(profiles.versions(tx, grid, day, meter)), "meter", meter, day)
        return replace(latest, profile=profiles.as_billed(tx, grid, latest.profile))


def meters_versions(db: Database, grid: Grid, meter: str, day: date) -> list[ProfileVersion]:
    """Return every version of a meter's day as metered, oldest first."""
    with db.snapshot() as tx:
        return _required(profiles.versions(tx, grid, day, meter), "meter", meter, day)


def _standing(tx: Transaction, grid: Grid, customer: str, day: date) -> list[ProfileVersion]:
    return [
        replace(latest, profile=customer_days.shares_of(tx, grid, day, [customer], held_too=True).summed())
        for latest in _newest(customer_days.versions(tx, grid, day, customer))
    ]


def _newest(versions: list[ProfileVersion]) -> list[ProfileVersion]:
    return [version for version in versions if version.superseded_in is None]


def _required(versions: list[ProfileVersion], kind: str, name: str, day: date) -> list[ProfileVersion]:
    if not versions:
        raise NotFound(f"There are no readings of the {kind} {quoted(name)} on {day}.")
    return versions
