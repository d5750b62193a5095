"""A customer's best known rate for a day."""

from dataclasses import dataclass
from datetime import date

from app.db import assignments, days, estimates, grids, tariffs
from app.db.database import Database
from app.domain.errors import NotFound, quoted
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
    with db.snapshot() as tx:
        published = tariffs.in_force(tx, grid, day)
        if published and (found := assignments.of_customers(tx, grid, day, published.revision, [customer])):
            return MeteredRate(published.status, found[0])
        if not grids.has_customer(tx, grid, customer):
            raise NotFound(f"There is no customer {quoted(customer)}. A customer is created by their first reading.")
        if days.state(tx, grid, day).closed:
            raise NotFound(f"{day} was closed with no readings of this customer. They get a rate when those arrive.")
        run = estimates.latest_run(tx, grid, day)
        if run and (estimate := estimates.of_customer(tx, grid, run, customer)):
            return EstimatedRate(run, estimate)
    raise NotFound(f"There is no rate for {day} yet. An estimate follows shortly after the day's prices are posted.")
