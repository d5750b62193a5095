"""The prices of uploads that cover only a part of a day."""

from collections import defaultdict
from datetime import date
from typing import NamedTuple

import sqlalchemy as sa

from app.db.database import Transaction
from app.db.tables import price_parts
from app.domain.grids import Grid
from app.domain.ledger import Channel
from app.domain.prices import PartialRates, PriceKind


class Series(NamedTuple):
    """One kind of a day's prices for one channel."""

    day: date
    channel: Channel
    kind: PriceKind


def between(tx: Transaction, grid: Grid, first: date, last: date) -> dict[Series, dict[int, PartialRates]]:
    """Return each series' parts by their uploads, oldest first; both days are included."""
    query = sa.select(price_parts).where(price_parts.c.grid_id == grid.id, price_parts.c.day.between(first, last))
    found: dict[Series, dict[int, PartialRates]] = defaultdict(dict)
    for row in tx.execute(query.order_by(price_parts.c.upload)):
        found[Series(row.day, Channel(row.channel), PriceKind(row.kind))][row.upload] = tuple(row.rates)
    return dict(found)


def any_kept(tx: Transaction, grid: Grid) -> bool:
    """Say whether the grid has a part. One that still waits for the rest is not among the grid's days."""
    return bool(tx.scalar(sa.select(sa.exists().where(price_parts.c.grid_id == grid.id))))


def add(tx: Transaction, grid: Grid, series: Series, upload: int, rates: PartialRates) -> None:
    tx.execute(sa.insert(price_parts).values(grid_id=grid.id, **series._asdict(), upload=upload, rates=list(rates)))


def withdraw(tx: Transaction, grid: Grid, series: Series, upload: int) -> None:
    tx.execute(sa.delete(price_parts).filter_by(grid_id=grid.id, **series._asdict(), upload=upload))
