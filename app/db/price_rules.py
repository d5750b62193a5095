"""A grid's price rules."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any

import sqlalchemy as sa

from app.db.database import Transaction
from app.db.tables import DAY, GRID, price_rules
from app.domain.grids import Grid
from app.domain.price_rules import Period, PriceRule, Side

_RULES = sa.select(*price_rules.c["first_day", "imports", "exports"]).filter_by(grid_id=GRID)
_EVERY = _RULES.order_by(price_rules.c.first_day)
_ON = _RULES.where(price_rules.c.first_day <= DAY).order_by(price_rules.c.first_day.desc()).limit(1)


def every(tx: Transaction, grid: Grid) -> list[PriceRule]:
    """Return the grid's rules, oldest first."""
    return [_rule(row) for row in tx.execute(_EVERY, {"grid": grid.id})]


def on(tx: Transaction, grid: Grid, day: date) -> PriceRule | None:
    """Return the rule that holds on a day."""
    row = tx.execute(_ON, {"grid": grid.id, "day": day}).one_or_none()
    return _rule(row) if row else None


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
