"""A customer's best known rate for a day."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date

from app.db import rates
from app.db.database import Database
from app.domain.access import Role
from app.domain.customers import unknown_customer
from app.domain.errors import NotFound
from app.domain.estimates import Estimate, Run
from app.domain.grids import Grid
from app.domain.prices import DayPrices, PriceBasis
from app.domain.tariffs import Assignment, Status
from app.services.customers import disclosure


@dataclass(frozen=True)
class MeteredRate:
    status: Status
    assignment: Assignment

    @classmethod
    def shown_to(cls, role: Role, basis: PriceBasis | None, status: Status, exact: Assignment) -> "MeteredRate":
        """Return the figures as a caller may see them, on a day whose prices have that basis."""
        withheld = basis is not None and disclosure.is_withheld(role, basis, status)
        return cls(status, disclosure.rough_assignment(exact) if withheld else exact)


@dataclass(frozen=True)
class EstimatedRate:
    """An estimate, with the `prices` that the caller may be shown beside it."""

    prices: DayPrices | None
    run: Run
    estimate: Estimate


def best_rate(db: Database, grid: Grid, customer: str, day: date, role: Role) -> MeteredRate | EstimatedRate:
    """Return the rate that the customer's readings earn or, until those are complete, the estimate."""
    facts = rates.look_up(db, grid, customer, day)
    if facts is None:
        raise unknown_customer(customer)
    if facts.assignment:
        status = Status.FINAL if facts.closed else Status.PROVISIONAL
        return MeteredRate.shown_to(role, facts.price_basis, status, facts.assignment)
    if facts.closed:
        raise NotFound(f"{day} was closed with no readings of this customer. They get a rate when those arrive.")
    if facts.estimated:
        run, estimate = facts.estimated
        if not disclosure.is_withheld(role, run.prices.basis, Status.ESTIMATED):
            return EstimatedRate(run.prices, run, estimate)
        stand_in = None
        with db.snapshot() as tx, suppress(NotFound):
            stand_in = disclosure.stand_in_prices(tx, grid, day)
        return EstimatedRate(stand_in, run, disclosure.rough_estimate(estimate))
    raise NotFound(f"There is no rate for {day} yet. An estimate follows shortly after the day's prices are posted.")
