"""Corrections: late or changed readings on a closed day move that customer, and nobody else."""

from collections import defaultdict
from datetime import date, datetime

from app.db import assignments, ledger, tariffs
from app.db.database import Transaction
from app.domain.corrections import making_room
from app.domain.grids import Grid
from app.domain.ledger import Postings
from app.domain.profiles import Profiles
from app.domain.tariffs import Assigned, Assignment, Cause, Priced, TariffSet, Totals, totals_by_tariff
from app.services import webhooks
from app.services.pricing.tariffs import published


class ClosedDay:
    """One write to a closed day: `enter` each batch of changed customers' days, then `publish`."""

    def __init__(self, tx: Transaction, grid: Grid, day: date, revision: int, now: datetime) -> None:
        self._tx, self._grid, self._day, self._revision, self._now = tx, grid, day, revision, now
        self._before = published(tx, grid, day)
        self._tariffs = self._before.tariffs
        self._totals = defaultdict(Totals, tariffs.stored_totals(tx, grid, day, self._before))
        self.ceiling, self.holidays = self._before.terms.ceiling, self._before.terms.holidays

    def enter(self, changed: Profiles, replaced: list[str]) -> None:
        """Bill customers' filled days under the frozen terms, and post the differences.

        Whoever is `replaced` and not among them owes nothing for the day any more.
        """
        tx, grid, day, terms = self._tx, self._grid, self._day, self._before.terms
        priced = Priced.of(changed, terms.prices)
        self._tariffs = making_room(self._tariffs, priced.mci[priced.energy > 0], terms.rho)
        old = assignments.of_customers(tx, grid, day, self._before.revision, replaced)
        gone = sorted({each.customer for each in old}.difference(changed.customers))
        owed = Assigned.of([*priced.assigned(self._tariffs), *map(Assignment.of_nothing, gone)])
        for tariff, totals in totals_by_tariff(old).items():
            self._totals[tariff] -= totals
        for tariff, totals in owed.totals().items():
            self._totals[tariff] += totals

        assignments.remove(tx, grid, day, replaced)
        assignments.add(tx, grid, day, priced)
        differences = Postings.between(owed, ledger.billed(tx, grid, day, replaced))
        ledger.append(tx, grid, day, differences, self._revision, Cause.CORRECTION, self._now)

    def publish(self) -> None:
        corrected = TariffSet(self._revision, Cause.CORRECTION, self._before.terms, self._tariffs, self._now)
        tariffs.publish(self._tx, self._grid, self._day, corrected, self._totals)
        webhooks.announce_tariffs(self._tx, self._grid, self._day, corrected)
