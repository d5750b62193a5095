"""Why this rate: everything behind one customer's charge for one day."""

from dataclasses import dataclass, replace
from datetime import date

from app.db import assignments, days, ledger
from app.db.database import Database
from app.domain.access import Role
from app.domain.errors import NotFound, quoted
from app.domain.flags import Flag, flags_of_shares
from app.domain.grids import Grid
from app.domain.ledger import Line
from app.domain.profiles import ProfileVersion
from app.domain.tariffs import Assignment, Tariff, TariffSet
from app.services.customers import disclosure
from app.services.customers.profiles import as_it_stands
from app.services.pricing import customer_days
from app.services.pricing.tariffs import published


@dataclass(frozen=True)
class Explanation:
    revision: int
    published: TariffSet
    profile: ProfileVersion
    assignment: Assignment
    tariff: Tariff | None
    flags: list[Flag]
    lines: list[Line]


def explain(db: Database, grid: Grid, customer: str, day: date, role: Role) -> Explanation:
    with db.snapshot() as tx:
        profile = as_it_stands(tx, grid, customer, day)
        metered = customer_days.shares_of(tx, grid, day, [customer], filled=False)
        current = published(tx, grid, day)
        if disclosure.is_withheld(role, current.terms.prices.basis, current.status):
            raise disclosure.withheld(day)
        found = assignments.of_customers(tx, grid, day, current.revision, [customer])
        if not found:
            if not metered:
                raise NotFound(f"The readings of {quoted(customer)} on {day} look wrong, and wait for the operator.")
            raise NotFound(
                f"The profile of {quoted(customer)} on {day} has gaps, so it has no tariff yet. "
                "It gets one when the missing readings arrive, or when the day is closed."
            )
        return Explanation(
            revision=days.state(tx, grid, day).revision,
            published=current,
            profile=replace(profile, profile=customer_days.shares_of(tx, grid, day, [customer]).summed()),
            assignment=found[0],
            tariff=next((tariff for tariff in current.tariffs if tariff.id == found[0].tariff), None),
            flags=flags_of_shares(metered, current.terms.ceiling, grid.calendar),
            lines=ledger.of_customers(tx, grid, day, [customer]),
        )
