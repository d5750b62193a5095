"""A grid's price rules."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any

import sqlalchemy as sa

from app.db.database import Transaction
from app.db.tables import FIRST, GRID, LAST, price_rules
from app.domain.grids import Grid
from app.domain.price_rules import Period, PriceRule, Side

_NEWEST_BEGUN = sa.select(sa.func.max(price_rules.c.first_day)).where(
    price_rules.c.grid_id == GRID, price_rules.c.first_day <= FIRST
)
_BETWEEN = (
    sa.select(*price_rules.c["first_day", "imports", "exports"])
    .filter_by(grid_id=GRID)
    .where(
        price_rules.c.first_day.between(sa.func.coalesce(_NEWEST_BEGUN.correlate(None).scalar_subquery(), FIRST), LAST)
    )
    .order_by(price_rules.c.first_day)
)


def between(tx: Transaction, grid: Grid, first: date, last: date) -> list[PriceRule]:
    """Return the rules that hold on any day of a range, oldest first; both ends are included."""
    return [_rule(row) for row in tx.execute(_BETWEEN, {"grid": grid.id, "first": first, "last": last})]


def every(tx: Transaction, grid: Grid) -> list[PriceRule]:
    """Return the grid's rules, oldest first."""
    return between(tx, grid, date.min, date.max)


def replace(tx: Transaction, grid: Grid, rules: Sequence[PriceRule]) -> None:
    """Store these rules in place of all others. The caller holds the grid's lock."""
    tx.execute(sa.delete(price_rules).filter_by(grid_id=grid.id))
    for rule in rules:
        sides = {"imports": _document(rule.imports), "exports": _document(rule.exports)}
        tx.execute(sa.insert(price_rules).values(grid_id=grid.id, first_day=rule.first_day, **sides))


def _document(side: Side) -> dict[str, Any]:
    periods = [[each.start, each.end, each.add, sorted(each.weekdays), sorted(each.months)] for each in side.periods]
    return {"factor": str(side.factor), "add": side.add, "periods": periods}


def _rule(row: Any) -> PriceRule:
    first_day, imports, exports = row
    return PriceRule(first_day, _side(imports), _side(exports))


def _side(document: dict[str, Any]) -> Side:
    periods = (
        Period(start, end, add, frozenset(days), frozenset(months))
        for start, end, add, days, months in document["periods"]
    )
    return Side(Decimal(document["factor"]), document["add"], tuple(periods))
