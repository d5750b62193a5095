"""Posted prices, in every version."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime

import sqlalchemy as sa

from app.db.bulk import fetch_rows
from app.db.database import Transaction
from app.db.tables import FIRST, GRID, LAST, prices
from app.domain.grids import Grid
from app.domain.ledger import Channel
from app.domain.prices import DayPrices, PriceBasis, PriceKind
from app.domain.uploads import Upload

_BETWEEN = (
    sa.select(*prices.c["day", "channel", "kind", "version", "rates", "received_at", "uploads"])
    .where(prices.c.grid_id == GRID, prices.c.day.between(FIRST, LAST))
    .where(prices.c.channel == sa.func.coalesce(sa.bindparam("only_channel", type_=sa.Text), prices.c.channel))
    .order_by(*prices.c["day", "channel", "kind", "version"])
)


@dataclass(frozen=True)
class PostedPrices:
    channel: Channel
    kind: PriceKind
    version: int
    values: tuple[int, ...]
    received_at: datetime
    uploads: tuple[int, ...]  # the standing ones that sent it

    @property
    def withdrawn(self) -> bool:
        return not self.uploads

    @property
    def prices(self) -> DayPrices:
        return DayPrices(PriceBasis(self.kind), self.values)


def versions(
    tx: Transaction, grid: Grid, day: date, channel: Channel | None = Channel.IMPORT, *, withdrawn_too: bool = False
) -> list[PostedPrices]:
    """Return what has been posted for one channel of the day, or with None for both; each kind oldest first."""
    return between(tx, grid, day, day, channel, withdrawn_too=withdrawn_too).get(day, [])


def between(
    tx: Transaction,
    grid: Grid,
    first: date,
    last: date,
    channel: Channel | None = Channel.IMPORT,
    *,
    withdrawn_too: bool = False,
) -> dict[date, list[PostedPrices]]:
    """Return the `versions` of each day that has any; both ends are included."""
    found = defaultdict(list)
    rows = fetch_rows(tx, _BETWEEN, grid=grid.id, first=first, last=last, only_channel=channel)
    for day, its_channel, kind, version, rates, received_at, uploads in rows:
        if withdrawn_too or uploads:
            posted = Channel(its_channel), PriceKind(kind), version, tuple(rates), received_at, tuple(uploads)
            found[day].append(PostedPrices(*posted))
    return dict(found)


def stamps(tx: Transaction, grid: Grid) -> dict[date, int]:
    """Return, for each day with prices, a number that changes when any are posted or withdrawn."""
    stamp = sa.func.sum(sa.func.hashtext(sa.cast(prices.c.uploads, sa.Text)))
    return dict(tx.execute(sa.select(prices.c.day, stamp).filter_by(grid_id=grid.id).group_by(prices.c.day)).all())


def latest(tx: Transaction, grid: Grid, day: date, channel: Channel = Channel.IMPORT) -> dict[PriceKind, PostedPrices]:
    """Return the version of each kind that stands."""
    return {posted.kind: posted for posted in versions(tx, grid, day, channel)}


def add(tx: Transaction, grid: Grid, new: list[tuple[date, PostedPrices]]) -> None:
    """Store versions, each of its day."""
    rows = [
        {"grid_id": grid.id, "day": day, "channel": posted.channel, "kind": posted.kind, "version": posted.version}
        | {"rates": list(posted.values), "received_at": posted.received_at, "uploads": list(posted.uploads)}
        for day, posted in new
    ]
    if rows:
        tx.execute(sa.insert(prices), rows)


def set_uploads(tx: Transaction, grid: Grid, changed: list[tuple[date, PostedPrices]]) -> None:
    """Store which uploads some versions now rest on. A version stands until the last of them is withdrawn."""
    key = {
        name: sa.bindparam(f"its_{name}", type_=prices.c[name].type) for name in ("day", "channel", "kind", "version")
    }
    rows = [
        {"its_day": day, "its_channel": posted.channel, "its_kind": posted.kind, "its_version": posted.version}
        | {"uploads": list(posted.uploads)}
        for day, posted in changed
    ]
    if rows:
        tx.execute(sa.update(prices).filter_by(grid_id=grid.id, **key), rows)


def days_of(tx: Transaction, grid: Grid, upload: Upload) -> list[date]:
    """Return the days that an upload has prices for."""
    query = sa.select(prices.c.day).where(_sent_by(grid, upload))
    return sorted(set(tx.scalars(query)))


def withdraw(tx: Transaction, grid: Grid, upload: Upload) -> None:
    left = sa.func.array_remove(prices.c.uploads, upload.id)
    tx.execute(sa.update(prices).where(_sent_by(grid, upload)).values(uploads=left))


def _sent_by(grid: Grid, upload: Upload) -> sa.ColumnElement[bool]:
    within = prices.c.day.between(upload.first_day, upload.last_day)
    return sa.and_(prices.c.grid_id == grid.id, within, prices.c.uploads.contains([upload.id]))
