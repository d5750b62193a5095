"""The one path from a changed fact to tariffs and the ledger.

    a meter's day, unless held -> its fills, if closed -> supplies -> customers' days -> MCI and tariff -> ledger

New readings, a withdrawal, a changed supply and an accepted suspect all come through `Restatement`.
"""

from dataclasses import replace
from datetime import date, datetime
from itertools import compress

from app.db import customers, days, meters, profiles, supplies, suspects
from app.db.database import Transaction
from app.domain.days import DayState
from app.domain.errors import WrongState, quoted
from app.domain.grids import Grid
from app.domain.profiles import Profiles, positions
from app.domain.shares import DaySupplies
from app.domain.suspects import Suspect
from app.services.pricing import customer_days
from app.services.pricing.open_days import OpenDay
from app.services.settlement.closed_days import ClosedDay
from app.services.settlement.filling import fills_for
from app.services.settlement.judging import Judge


class Restatement:
    """One write to one day: `store`, `reassign` or `reconsider` batches of meters, each meter once, and then `finish`.

    The caller holds the grid's lock. If anything changed, `finish` gives the day the next revision, `revision`.
    """

    def __init__(self, tx: Transaction, grid: Grid, day: date, now: datetime) -> None:
        self._tx, self._grid, self._day, self._now = tx, grid, day, now
        self.before = days.state(tx, grid, day)
        self.revision = self.before.revision + 1
        self._pricing: ClosedDay | OpenDay = (ClosedDay if self.before.closed else OpenDay)(
            tx, grid, day, self.revision, now
        )
        self.ceiling = self._pricing.ceiling
        self.new_meters: list[str] = []
        self.new_customers = 0
        self._judge = Judge(tx, grid, day)
        self._changed = self._recast = False
        self._erased = customers.erased_on(tx, grid, day)
        self._all_supplies: DaySupplies | None = None
        self._waiting: set[str] = set()  # customers whose days are summed once all of their meters are stored
        self._emptied: list[str] = []

    def stored(self, ids: list[str]) -> Profiles:
        """Return the days of those meters that have one."""
        return profiles.of_meters(self._tx, self._grid, self._day, ids if self.before.metered else [])

    def without_erased(self, sent: Profiles) -> Profiles:
        """Return meters' readings less those in the time of a customer who was erased, which are never stored again."""
        if not self._erased:
            return sent
        theirs = self._supplies(sent.customers)
        return theirs.without(theirs.erased, sent)

    def supplied_hours(self, metered: Profiles) -> Profiles:
        """Return meters' days with zeros in the time that is nobody's, where a lack of readings is no gap."""
        theirs = self._supplies(metered.customers)
        return theirs.zero_unless_supplied(metered)

    def store(self, changed: Profiles, replaced: list[str]) -> None:
        """Store meters' days as they now stand, and restate their customers. A row with no readings removes the day.

        `replaced` names those of the meters that had a day before, which goes to the history.
        """
        if not changed:
            return
        tx, grid, day, standing = self._tx, self._grid, self._day, changed.take(changed.reporting)
        if replaced:
            profiles.supersede(tx, grid, day, replaced, self.revision)
        profiles.add(tx, grid, standing, self.revision, self._now)
        if len(standing) < len(changed):
            self._emptied += compress(changed.customers, ~changed.reporting)
        added = list(compress(standing.customers, positions(standing.customers, among=replaced) < 0))
        new = meters.add_day(tx, grid, day, added) if added else []
        theirs = self._supplies(changed.customers)
        if new:
            self.new_meters += new
            declared = set(compress(theirs.meters, ~theirs.default))
            self.new_customers += customers.add(tx, grid, [meter for meter in new if meter not in declared])
            if not declared.isdisjoint(new):
                days.advance_roster_revision(tx, grid)  # a supply with no start now counts from this day
        found = self._judge.suspects_among(standing, new, theirs)
        self._set_suspects(suspects.among(tx, grid, day, replaced) if replaced else [], found)
        self._restate(standing, replaced, theirs)

    def reassign(self, former_customers: dict[str, list[str]]) -> None:
        """Restate meters whose supplies have changed on this day, and the customers that each of them used to serve."""
        if metered := self.stored(list(former_customers)):
            self._waiting.update(customer for meter in metered.customers for customer in former_customers[meter])
            theirs = self._supplies(metered.customers)
            if old := suspects.among(self._tx, self._grid, self._day, metered.customers):
                doubted = metered.aligned_to([each.meter for each in old])
                cleared = {each.meter for each in old}.difference(
                    each.meter for each in self._judge.suspects_among(doubted, [], theirs)
                )
                self._set_suspects([each for each in old if each.meter in cleared], [])
            self._restate(metered, metered.customers, theirs)
            self._recast = True

    def reconsider(self, old: list[Suspect], new: list[Suspect]) -> None:
        """Replace some of the day's suspects, and restate the meters that this holds or lets go."""
        if metered := self.stored(self._set_suspects(old, new)):
            self._restate(metered, metered.customers, self._supplies(metered.customers))

    def finish(self) -> DayState:
        """Restate the customers who have waited, publish the day's tariffs, and return the day's state."""
        tx, grid, day = self._tx, self._grid, self._day
        if not self._changed:
            return self.before
        waiting, size = sorted(self._waiting), profiles.batch_size(grid, day)
        for some in (waiting[start : start + size] for start in range(0, len(waiting), size)):
            self._enter(customer_days.shares_of(tx, grid, day, some).believable(self.ceiling).summed(), some)
        state = replace(
            self.before, revision=self.revision, metered=not self._emptied or profiles.any_on(tx, grid, day)
        )
        days.save(tx, grid, state)
        if self._recast:
            days.set_summable_from(tx, grid, day, self.revision)
        self._pricing.publish()
        if self._emptied:
            customers.remove_unused(tx, grid, meters.recount_days(tx, grid, self._emptied))
        return state

    def _set_suspects(self, old: list[Suspect], new: list[Suspect]) -> list[str]:
        """Store suspects in place of others, and return the meters that are newly held, or held no longer."""
        suspects.replace(self._tx, self._grid, self._day, old, new)
        turned = sorted({each.meter for each in old if each.held} ^ {each.meter for each in new if each.held})
        self._recast |= bool(turned)
        return turned

    def _restate(self, metered: Profiles, replaced: list[str], theirs: DaySupplies) -> None:
        self._changed, metered = True, suspects.without_held(self._tx, self._grid, metered)
        shares = theirs.split(metered)
        if isinstance(self._pricing, ClosedDay):
            fills = fills_for(self._tx, self._grid, shares, self.ceiling, self._pricing.holidays).laid_over(metered)
            profiles.replace_fills(self._tx, self._grid, fills, replaced)
            shares = theirs.split(metered.with_rows_of(fills)) if fills else shares
        # A customer gets one ledger line a write, so on a closed day all wait, if there are supplies at all.
        waits = theirs.have_other_shares(shares) | (self.before.closed and bool(theirs))
        whole = shares.take(~waits)
        before = theirs.customers_of(replaced)
        at_once = set(before).intersection(whole.customers)
        self._waiting.update(compress(shares.customers, waits), set(before) - at_once)
        self._enter(whole.believable(self.ceiling).summed(), list(at_once))

    def _enter(self, changed: Profiles, replaced: list[str]) -> None:
        if self._erased:
            for customer in self._erased.intersection(changed.customers):
                raise WrongState(
                    f"The customer {quoted(customer)} was erased, and cannot be billed anew for {self._day}. "
                    "Give the meter a supply of another customer."
                )
            replaced = [customer for customer in replaced if customer not in self._erased]
        if changed or replaced:
            self._pricing.enter(changed, replaced)

    def _supplies(self, ids: list[str]) -> DaySupplies:
        if self._all_supplies is None and len(ids) > supplies.MOST_PROBED:
            self._all_supplies = supplies.on_day(self._tx, self._grid, self._day)
        if self._all_supplies is None:
            return supplies.around_meters(self._tx, self._grid, self._day, ids)
        return self._all_supplies
