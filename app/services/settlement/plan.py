"""Working out what a day comes to. A preview shows this plan; closing and resettling store it."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from app.db import days, ledger, profiles
from app.db.database import Transaction
from app.domain.balancing import balanced_bands
from app.domain.errors import WrongState
from app.domain.gkc import gkc_within
from app.domain.grids import Grid
from app.domain.ledger import Posting, postings
from app.domain.profiles import Profiles
from app.domain.tariffs import Assignment, Cause, DayTariffs, Priced, TariffSet, Terms, numbered, totals_by_tariff
from app.services.pricing.open_days import prices_for
from app.services.settlement.filling import fills_for


@dataclass(frozen=True)
class Plan:
    """The day's next revision. `priced` holds everyone, in batches, and `fills` those who had gaps."""

    outcome: DayTariffs
    priced: list[Priced]
    fills: Profiles

    @property
    def token(self) -> str:
        """Return a digest of all that the plan rests on. The day's revision stands for its readings."""
        published = self.outcome.published
        digest = hashlib.sha256(repr((self.outcome.day, published.revision, published.terms)).encode())
        for channel in (self.fills.imports, self.fills.exports):
            digest.update(channel.tobytes())
        return digest.hexdigest()[:32]

    def postings(self, tx: Transaction, grid: Grid) -> Iterator[list[Posting]]:
        """Yield, a batch at a time, the lines that would bring the ledger to this plan."""
        published = self.outcome.published
        for batch in self.priced:
            billed = (
                {} if published.cause is Cause.CLOSE else ledger.billed(tx, grid, self.outcome.day, batch.customers)
            )
            yield list(postings(batch.assigned(published.tariffs), billed))


def plan_day(tx: Transaction, grid: Grid, day: date, now: datetime) -> Plan:
    """Fill the day's gaps, take its best prices, and balance its rates, under the grid's present settings."""
    settings, state = grid.settings, days.state(tx, grid, day)
    prices = prices_for(tx, grid, day, (billed.net_load for billed, _ in _filled_batches(tx, grid, day)))
    if prices is None:
        raise WrongState(f"{day} has no prices, so it cannot be billed. Post its prices first.")

    priced, fills = [], [Profiles.blank(day, [], len(prices.values))]
    for billed, filled in _filled_batches(tx, grid, day):
        priced.append(Priced.of(billed, prices.rates))
        fills.append(filled)
    nobody = np.zeros(0, dtype=np.int64)
    mci = np.concatenate([nobody, *(batch.mci[batch.energy > 0] for batch in priced)])
    energy = np.concatenate([nobody, *(batch.energy[batch.energy > 0] for batch in priced)])
    cost = sum(sum(batch.cost.tolist()) for batch in priced)

    rho, _ = gkc_within(mci, settings.rho, settings.max_tariffs)
    tariffs = numbered(balanced_bands(mci, energy, cost, rho))
    cause = Cause.RESETTLEMENT if state.closed else Cause.CLOSE
    published = TariffSet(state.revision + 1, cause, Terms(prices, rho, settings.ceiling), tariffs, now)
    everyone: Iterator[Assignment] = (assignment for batch in priced for assignment in batch.assigned(tariffs))
    outcome = DayTariffs(day, published.revision, published, totals_by_tariff(everyone))
    return Plan(outcome, priced, Profiles.stacked(fills))


def _filled_batches(tx: Transaction, grid: Grid, day: date) -> Iterator[tuple[Profiles, Profiles]]:
    for metered in profiles.in_batches(tx, grid, day):
        fills = fills_for(tx, grid, metered, grid.settings.ceiling)
        yield metered.with_rows_of(fills), fills
