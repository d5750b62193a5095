"""Finding customers, and the days on which one is supplied."""

from datetime import date

from app.db import assignments, customers, meters, overview, supplies, tariffs
from app.db.database import Database
from app.domain.customers import unknown_customer
from app.domain.days import ONE_DAY
from app.domain.grids import Grid
from app.domain.supplies import days_of
from app.domain.tariffs import Assignment
from app.services.paging import Window


def search(db: Database, grid: Grid, text: str, window: Window, day: date | None) -> dict[str, Assignment | None]:
    """Return the customers whose id contains the text, each with their figures for the day, if they have any."""
    with db.snapshot() as tx:
        names = overview.customers_containing(tx, grid, text, window.after, window.limit)
        found: dict[str, Assignment | None] = dict.fromkeys(names)
        if day and (published := tariffs.in_force(tx, grid, day)):
            found |= {
                each.customer: each for each in assignments.of_customers(tx, grid, day, published.revision, names)
            }
    return found


def require_known(db: Database, grid: Grid, customer: str) -> None:
    with db.snapshot() as tx:
        if not customers.exists(tx, grid, customer):
            raise unknown_customer(customer)


def newest_day(db: Database, grid: Grid, customer: str, before: date) -> date | None:
    """Return the last day before that one on which the customer has a reading."""
    with db.snapshot() as tx:
        found = []
        for meter, supply in supplies.of_customer(tx, grid, customer):
            first, last = days_of(supply, grid.calendar)
            found.append(meters.newest_day(tx, grid, meter, first, min(last, before - ONE_DAY)))
    return max(filter(None, found), default=None)


def is_away(db: Database, grid: Grid, customer: str, day: date) -> bool:
    """Say whether a customer has supplies, but none on that day: they have moved out, or not yet in."""
    with db.snapshot() as tx:
        spans = [days_of(supply, grid.calendar) for _, supply in supplies.of_customer(tx, grid, customer)]
    return bool(spans) and not any(first <= day <= last for first, last in spans)
