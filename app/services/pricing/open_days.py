"""Keeping an open day's provisional tariffs equal to GkC on everyone whose profile is complete."""

from collections.abc import Iterable
from datetime import date, datetime

import numpy as np

from app.db import assignments, days, profiles, sorted_index, tariffs
from app.db.database import Transaction
from app.domain.days import DayState
from app.domain.gkc import day_rho, gkc_within
from app.domain.grids import Grid
from app.domain.prices import DayPrices, PriceBasis
from app.domain.profiles import Profiles
from app.domain.tariffs import Cause, Priced, TariffSet, Terms, numbered
from app.domain.units import Energy
from app.services.pricing import customer_days
from app.services.pricing.retail import retail_on, retail_on_each


def prices_for(tx: Transaction, grid: Grid, day: date, net_loads: Iterable[Energy]) -> DayPrices | None:
    """Return what customers pay and earn on a day, under its present price rule.

    That starts from the posted actual, else the cost curve on the sum of `net_loads`, else the posted forecast.
    `net_loads` is read only if the curve is needed, so pass a generator.
    """
    retail = retail_on(tx, grid, day)
    series, curve = retail.best(), grid.settings.cost_curve
    if curve and not (series and series.basis is PriceBasis.ACTUAL) and (loads := list(net_loads)):
        series = DayPrices.of(PriceBasis.COST_CURVE, curve.prices(np.sum(loads, axis=0)))
    return series and retail.billed(series)


def provisional_prices(tx: Transaction, grid: Grid, day: date) -> DayPrices | None:
    """Return an open day's best prices, with the cost curve on the readings as they are metered."""
    net_loads = (
        batch.believable(grid.settings.ceiling).net_load for batch in profiles.unheld_in_batches(tx, grid, day)
    )
    return prices_for(tx, grid, day, net_loads)


def reprice(tx: Transaction, grid: Grid, states: list[DayState], now: datetime) -> list[date]:
    """Bring the open days among these to the prices, rules and settings that now stand; return those that changed."""
    still_open = [state for state in states if not state.closed]
    changed = _reprice_unmetered(tx, grid, [state for state in still_open if not state.metered], now)
    changed += [
        state.day
        for state in still_open
        if state.metered and OpenDay(tx, grid, state.day, state.revision + 1, now).publish()
    ]
    days.advance_revisions(tx, grid, changed)
    return sorted(changed)


def _reprice_unmetered(tx: Transaction, grid: Grid, states: list[DayState], now: datetime) -> list[date]:
    """Do as `OpenDay.publish` would for days with no readings. They have terms and no bands, so all go at once."""
    if not states:
        return []
    some = [state.day for state in states]
    retail, before = retail_on_each(tx, grid, some), tariffs.terms_between(tx, grid, min(some), max(some))
    rho, _ = gkc_within(np.empty(0, dtype=np.int64), grid.settings.rho, grid.settings.max_tariffs)
    sets, unpriced = {}, []
    for state in states:
        if series := retail[state.day].best():
            terms = Terms(retail[state.day].billed(series), rho, grid.settings.ceiling)
            if terms != before.get(state.day):
                sets[state.day] = TariffSet(state.revision + 1, Cause.UPDATE, terms, (), now)
        elif state.day in before:
            tariffs.retract(tx, grid, state.day)
            unpriced.append(state.day)
    tariffs.publish_terms(tx, grid, sets)
    return [*sets, *unpriced]


class OpenDay:
    """One write to an open day: `enter` each batch of changed customers' days, then `publish`."""

    def __init__(self, tx: Transaction, grid: Grid, day: date, revision: int, now: datetime) -> None:
        self._tx, self._grid, self._day, self._revision, self._now = tx, grid, day, revision, now
        self._published = tariffs.in_force(tx, grid, day)
        self.ceiling = grid.settings.ceiling

    def enter(self, changed: Profiles, replaced: list[str]) -> None:
        """Put customers' days in their places in the sorted index, once those of the `replaced` are taken out."""
        if self._published:
            if replaced:
                assignments.remove(self._tx, self._grid, self._day, replaced)
            self._index(changed, self._published.terms.prices)

    def publish(self) -> bool:
        """Store the day's tariffs, if they differ from the last, and say whether they do.

        While the prices stand, this reads O(k log n) of the index. New prices move every MCI, and reprice the day.
        A day that is left with no prices loses its tariffs.
        """
        tx, grid, day, before, ceiling = self._tx, self._grid, self._day, self._published, self.ceiling
        day_prices = provisional_prices(tx, grid, day)
        if day_prices is None:
            if before:
                assignments.remove(tx, grid, day)
                tariffs.retract(tx, grid, day)
            return before is not None
        if not before or not before.terms.gives_same_figures(day_prices, ceiling):
            assignments.remove(tx, grid, day)
            for batch in customer_days.as_metered(tx, grid, day, ceiling):
                self._index(batch, day_prices)

        terms = Terms(day_prices, self._rho(), ceiling)
        bands = numbered(sorted_index.walk(tx, grid, day, terms.rho))
        if before and (before.terms, before.tariffs) == (terms, bands):
            return False
        tariffs.publish(tx, grid, day, TariffSet(self._revision, Cause.UPDATE, terms, bands, self._now))
        return True

    def _index(self, batch: Profiles, day_prices: DayPrices) -> None:
        assignments.add(self._tx, self._grid, self._day, Priced.of(batch.take(batch.complete), day_prices))

    def _rho(self) -> int:
        def band_count(rho: int, limit: int) -> int:
            return len(sorted_index.walk(self._tx, self._grid, self._day, rho, limit))

        return day_rho(band_count, self._grid.settings.rho, self._grid.settings.max_tariffs)
