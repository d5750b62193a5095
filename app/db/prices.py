"""Posted prices, in every version."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime

import sqlalchemy as sa

from app.db.database import Transaction
from app.db.tables import prices
from app.domain.grids import Grid
from app.domain.prices import DayPrices, PriceBasis, PriceKind


@dataclass(frozen=True)
class PostedPrices:
    kind: PriceKind
    version: int
    values: tuple[int, ...]
    received_at: datetime

    @property
    def prices(self) -> DayPrices:
        return DayPrices(PriceBasis(self.kind), self.values)


def versions(tx: Transaction, grid: Grid, day: date) -> list[PostedPrices]:
    """Return all that was ever posted for the day, each kind oldest first."""
    return between(tx, grid, day, day).get(day, [])


def between(tx: Transaction, grid: Grid, first: date, last: date) -> dict[date, list[PostedPrices]]:
    """Return the `versions` of each day that has any; both ends are included."""
    query = sa.select(prices).where(prices.c.grid_id == grid.id, prices.c.day.between(first, last))
    found = defaultdict(list)
    for row in tx.execute(query.order_by(*prices.c["day", "kind", "version"])):
        found[row.day].append(PostedPrices(PriceKind(row.kind), row.version, tuple(row.rates), row.received_at))
    return dict(found)


def latest(tx: Transaction, grid: Grid, day: date) -> dict[PriceKind, PostedPrices]:
    return {posted.kind: posted for posted in versions(tx, grid, day)}


def add(tx: Transaction, grid: Grid, day: date, posted: PostedPrices) -> None:
    statement = sa.insert(prices).values(
        grid_id=grid.id,
        day=day,
        kind=posted.kind,
        version=posted.version,
        rates=list(posted.values),
        received_at=posted.received_at,
    )
    tx.execute(statement)
