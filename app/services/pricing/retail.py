"""From a day's posted prices to what customers pay and earn."""

from dataclasses import dataclass
from datetime import date

from app.db import price_rules, prices
from app.db.database import Transaction
from app.domain.days import Calendar
from app.domain.grids import Grid
from app.domain.ledger import Channel
from app.domain.price_rules import PriceRule, rule_on
from app.domain.prices import DayPrices, PriceKind


@dataclass(frozen=True)
class Retail:
    """A day's standing series of each channel and kind, and its price rule."""

    calendar: Calendar
    day: date
    posted: dict[tuple[Channel, PriceKind], DayPrices]
    rule: PriceRule | None

    def best(self, channel: Channel = Channel.IMPORT) -> DayPrices | None:
        """Return the posted actual, else the posted forecast."""
        return self.posted.get((channel, PriceKind.ACTUAL)) or self.posted.get((channel, PriceKind.FORECAST))

    def billed(self, series: DayPrices) -> DayPrices:
        """Apply the price rule, and the export series if there is one, to a posted series or the cost curve's.

        `InvalidInput` is raised if the rule takes a price beyond the limit.
        """
        retail = self._applied(series)
        if self.rule:
            self.rule.require_within_limit(self.day, retail)
        return retail

    def expected(self, series: DayPrices) -> DayPrices:
        """Do as `billed` for a series that bills nobody, so that a price is held to the limit and not refused."""
        return self._applied(series).within_limit() if self.rule else self._applied(series)

    def _applied(self, series: DayPrices) -> DayPrices:
        export = self.best(Channel.EXPORT)
        if self.rule is None:
            return series.with_export(export or series)
        return self.rule.apply(self.calendar, self.day, series, export)


def retail_on(tx: Transaction, grid: Grid, day: date) -> Retail:
    return retail_on_each(tx, grid, [day])[day]


def retail_on_each(tx: Transaction, grid: Grid, days: list[date]) -> dict[date, Retail]:
    """Read what any number of days are priced from, in two queries."""
    if not days:
        return {}
    first, last = min(days), max(days)
    versions, rules = prices.between(tx, grid, first, last, channel=None), price_rules.between(tx, grid, first, last)
    standing = {day: {(each.channel, each.kind): each.prices for each in versions.get(day, [])} for day in days}
    return {day: Retail(grid.calendar, day, standing[day], rule_on(rules, day)) for day in days}
