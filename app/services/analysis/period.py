"""The range of published days that an analysis reads, from one snapshot of the database."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any, TypeVar

import numpy as np

from app.db import assignments, days
from app.db.database import Database, Transaction
from app.db.tariffs import in_force
from app.domain.analysis.population import PricedDay
from app.domain.days import some_days
from app.domain.errors import NotFound, TooLarge, WrongState
from app.domain.grids import Grid
from app.domain.profiles import Profiles
from app.domain.tariffs import TariffSet
from app.domain.units import Rates
from app.services.analysis.reports import DayUsed
from app.services.pricing import customer_days, tariffs

Asked = TypeVar("Asked")
Found = TypeVar("Found")


@dataclass(frozen=True)
class Budget:
    """The limits on one analysis, and the advice (`otherwise`) for one that exceeds them.

    `readings` is the most that are held at once, and `pairs` the most pairs of a profile and a cluster to audit.
    """

    readings: int
    pairs: int
    otherwise: str


# The paper's 48,200 profiles fit in a request, even at 15 minutes.
IN_A_REQUEST = Budget(5_000_000, 200_000_000, "run it as a job, by POST to the grid's /analyses")
IN_A_JOB = Budget(25_000_000, 5_000_000_000, "give a shorter range")


class Period:
    """The days from `first` to `last` that have tariffs. Pooled, they take the prices of `price_day`, if given."""

    def __init__(
        self, tx: Transaction, grid: Grid, first: date, last: date, budget: Budget, price_day: date | None = None
    ) -> None:
        self.tx, self.grid, self.budget, self.price_day = tx, grid, budget, price_day
        self.rated: list[date] = []
        self._span = (last - first).days + 1
        self._states = {state.day: state for state in days.between(tx, grid, first, last) if state.metered}
        self.published = {day: found for day in self._states if (found := in_force(tx, grid, day))}
        if not self.published:
            if first == last:
                tariffs.published(tx, grid, first)  # refuses in the same words as the day's other routes
            raise NotFound(
                f"No day from {first} to {last} has both readings and prices. Post them, or give other days."
            )

    @property
    def newest(self) -> TariffSet:
        """Return the tariffs of the last day."""
        return self.published[max(self.published)]

    def heading(self, used: list[date], warnings: list[str] | None = None) -> dict[str, Any]:
        """Return the fields that every report has."""
        found = [
            DayUsed(
                day=day,
                status=self.published[day].status,
                revision=self._states[day].revision,
                price_basis=self.published[day].terms.prices.basis,
            )
            for day in used
        ]
        partial = [f"Only {len(used)} of the {self._span} days had data to use."] if len(used) < self._span else []
        return {"currency": self.grid.settings.currency, "days": found, "warnings": partial + (warnings or [])}

    def batches(self, day: date) -> Iterator[Profiles]:
        """Yield the day's profiles in batches, as they were priced: with gaps filled, and none above the ceiling."""
        return customer_days.as_billed(self.tx, self.grid, day, self.published[day].terms.ceiling)

    def whole_day(self, day: date) -> Profiles:
        """Return all of the day's profiles, or raise `TooLarge`."""
        parts, held = [Profiles.blank(day, [], self.grid.calendar.intervals(day))], 0
        for batch in self.batches(day):
            held += batch.imports.size
            self.require_room(held)
            parts.append(batch)
        everyone = Profiles.stacked(parts)
        return everyone.take(np.array(sorted(range(len(everyone)), key=everyone.customers.__getitem__), dtype=np.intp))

    def rated_days(self) -> Iterator[tuple[PricedDay, Rates]]:
        """Yield each day on which someone has a tariff, with their rates. `rated` lists those yielded so far."""
        for day, published in self.published.items():
            priced = PricedDay.of(self.whole_day(day), published.terms.prices.rates)
            if priced.customers:
                found = assignments.of_customers(self.tx, self.grid, day, published.revision, priced.customers)
                rate_of = {assignment.customer: assignment.rate for assignment in found}
                self.rated.append(day)
                yield priced, np.array([rate_of[customer] for customer in priced.customers], dtype=np.int64)
        if not self.rated:
            raise WrongState(
                f"Nobody has a tariff on {some_days(list(self.published))}: every profile has a gap, or no "
                "consumption. Post the missing readings, or close the day."
            )

    def require_room(self, readings: int) -> None:
        """Raise `TooLarge` if that many readings are over the budget."""
        if readings > self.budget.readings:
            raise TooLarge(
                f"This would hold more than {self.budget.readings:,} readings at once, which is the limit. "
                f"If you can, {self.budget.otherwise}."
            )


def on_day(db: Database, grid: Grid, day: date, tool: Callable[[Period, Asked], Found], options: Asked) -> Found:
    """Run an analysis on one day, within a request's budget."""
    with db.snapshot() as tx:
        return tool(Period(tx, grid, day, day, IN_A_REQUEST), options)
