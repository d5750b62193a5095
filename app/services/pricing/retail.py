"""From a day's posted prices to what customers pay and earn."""

from datetime import date

from app.db import price_rules, prices
from app.db.database import Transaction
from app.domain.grids import Grid
from app.domain.ledger import Channel
from app.domain.prices import DayPrices, PriceKind


def billed_prices(tx: Transaction, grid: Grid, day: date, posted: DayPrices) -> DayPrices:
    """Apply the day's price rule, and its export series if it has one, to a posted series or the cost curve's.

    `InvalidInput` is raised if the rule takes a price beyond the limit.
    """
    export, rule = _posted_export(tx, grid, day), price_rules.on(tx, grid, day)
    if rule is None:
        return posted.with_export(export or posted)
    retail = rule.apply(grid.calendar, day, posted, export)
    rule.require_within_limit(day, retail)
    return retail


def expected_prices(tx: Transaction, grid: Grid, day: date, posted: DayPrices) -> DayPrices:
    """Return `billed_prices` for a series that bills nobody, so that a price is held to the limit and not refused."""
    export, rule = _posted_export(tx, grid, day), price_rules.on(tx, grid, day)
    return (
        rule.apply(grid.calendar, day, posted, export).within_limit() if rule else posted.with_export(export or posted)
    )


def _posted_export(tx: Transaction, grid: Grid, day: date) -> DayPrices | None:
    posted = prices.latest(tx, grid, day, Channel.EXPORT)
    best = posted.get(PriceKind.ACTUAL) or posted.get(PriceKind.FORECAST)
    return best.prices if best else None
