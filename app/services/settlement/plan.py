"""Working out what a day comes to. A preview shows this plan; closing and resettling store it."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from app.db import days, ledger, profiles, supplies
from app.db.database import Transaction
from app.domain.balancing import balanced_bands
from app.domain.errors import WrongState
from app.domain.gaps import holidays_around
from app.domain.gkc import rho_within
from app.domain.grids import Grid
from app.domain.ledger import Postings
from app.domain.profiles import Mark, Profiles
from app.domain.shares import DaySupplies, Shares
from app.domain.tariffs import Cause, DayTariffs, Priced, TariffSet, Terms, numbered, totals_of
from app.services.pricing.open_days import prices_for
from app.services.settlement.filling import fills_for


@dataclass(frozen=True)
class Plan:
    """The day's next revision. `priced` holds every customer, in batches, and `fills` the meters that had gaps."""

    outcome: DayTariffs
    priced: list[Priced]
    fills: Profiles
    supplies: DaySupplies

    @property
    def filled_shares(self) -> Shares:
        """Return the customers' shares that had gaps, as they would be billed."""
        shares = self.supplies.split(self.fills)
        return shares.take(np.asarray((shares.profiles.marks & (Mark.IMPORT_FILLED | Mark.EXPORT_FILLED)).any(axis=1)))

    @property
    def token(self) -> str:
        """Return a digest of all that the plan rests on.

        The day's revision stands for its readings, and the tariffs show an erasure, which makes no revision.
        """
        published = self.outcome.published
        tariffs = [(tariff, self.outcome.totals[tariff.id]) for tariff in published.tariffs]
        digest = hashlib.sha256(repr((self.outcome.day, published.revision, published.terms, tariffs)).encode())
        for channel in (self.fills.imports, self.fills.exports):
            digest.update(channel.tobytes())
        return digest.hexdigest()[:32]

    def postings(self, tx: Transaction, grid: Grid) -> Iterator[Postings]:
        """Yield, a batch at a time, the lines that would bring the ledger to this plan."""
        published = self.outcome.published
        for batch in self.priced:
            billed = (
                {} if published.cause is Cause.CLOSE else ledger.billed(tx, grid, self.outcome.day, batch.customers)
            )
            yield Postings.between(batch.on(published.tariffs), billed)


def plan_day(tx: Transaction, grid: Grid, day: date, now: datetime) -> Plan:
    """Fill the day's gaps, take its best prices, and balance its rates, under the grid's present settings."""
    settings, state, filled = grid.settings, days.state(tx, grid, day), _FilledDay(tx, grid, day)
    prices = prices_for(tx, grid, day, (batch.believable(settings.ceiling).net_load for batch in filled.of_meters()))
    if prices is None:
        raise WrongState(f"{day} has no prices, so it cannot be billed. Post its prices first.")

    priced = [Priced.of(batch, prices) for batch in filled.of_customers()]
    nobody = np.zeros(0, dtype=np.int64)
    mci = np.concatenate([nobody, *(batch.mci[batch.energy > 0] for batch in priced)])
    energy = np.concatenate([nobody, *(batch.energy[batch.energy > 0] for batch in priced)])
    cost = sum(sum(batch.cost.tolist()) for batch in priced)

    rho = rho_within(mci, settings.rho, settings.max_tariffs)
    tariffs = numbered(balanced_bands(mci, energy, cost, rho))
    cause = Cause.RESETTLEMENT if state.closed else Cause.CLOSE
    terms = Terms(prices, rho, settings.ceiling, filled.holidays)
    published = TariffSet(state.revision + 1, cause, terms, tariffs, now)
    outcome = DayTariffs(day, published.revision, published, totals_of(priced, tariffs))
    return Plan(outcome, priced, Profiles.stacked(filled.fills), filled.supplies)


class _FilledDay:
    """A day with its gaps filled, a batch at a time. Each batch is filled once, however often the day is read."""

    def __init__(self, tx: Transaction, grid: Grid, day: date) -> None:
        self._tx, self._grid, self._day = tx, grid, day
        self.supplies = supplies.on_day(tx, grid, day)
        self.holidays = holidays_around(day, grid.settings.holidays)
        self.fills = [Profiles.blank(day, [], grid.calendar.intervals(day))]

    def of_meters(self) -> Iterator[Profiles]:
        return (metered for metered, _ in self._batches())

    def of_customers(self) -> Iterator[Profiles]:
        return self.supplies.summed(shares for _, shares in self._batches())

    def _batches(self) -> Iterator[tuple[Profiles, Shares]]:
        for number, metered in enumerate(profiles.unheld_in_batches(self._tx, self._grid, self._day), start=1):
            shares = self.supplies.split(metered)
            if number == len(self.fills):
                filled = fills_for(self._tx, self._grid, shares, self._grid.settings.ceiling, self.holidays)
                self.fills.append(filled.laid_over(metered))
            if self.fills[number]:
                metered = metered.with_rows_of(self.fills[number])
                shares = self.supplies.split(metered)
            yield metered, shares
