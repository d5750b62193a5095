"""A customer's best known rate for a day."""

from dataclasses import dataclass
from datetime import date

from app.db import estimates, rates
from app.db.database import Database
from app.domain.customers import unknown_customer
from app.domain.errors import NotFound
from app.domain.grids import Grid
from app.domain.tariffs import Assignment, Status


@dataclass(frozen=True)
class MeteredRate:
    status: Status
    assignment: Assignment


@dataclass(frozen=True)
class EstimatedRate:
    run: estimates.Run
    estimate: estimates.Estimate


def best_rate(db: Database, grid: Grid, customer: str, day: date) -> MeteredRate | EstimatedRate:
    """Return the rate that the customer's readings earn or, until those are complete, the estimate."""
    facts = rates.look_up(db, grid, customer, day)
    if facts is None:
        raise unknown_customer(customer)
    if facts.assignment:
        return MeteredRate(Status.FINAL if facts.closed else Status.PROVISIONAL, facts.assignment)
    if facts.closed:
        raise NotFound(f"{day} was closed with no readings of this customer. They get a rate when those arrive.")
    if facts.estimated:
        return EstimatedRate(*facts.estimated)
    raise NotFound(f"There is no rate for {day} yet. An estimate follows shortly after the day's prices are posted.")
