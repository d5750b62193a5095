"""Posted prices, in every version."""

from dataclasses import dataclass
from datetime import date, datetime

import sqlalchemy as sa

from app.db.database import Transaction
from app.db.tables import on_day, prices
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
    query = sa.select(prices).where(on_day(prices, grid.id, day)).order_by(prices.c.kind, prices.c.version)
    return [PostedPrices(PriceKind(r.kind), r.version, tuple(r.rates), r.received_at) for r in tx.execute(query)]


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
