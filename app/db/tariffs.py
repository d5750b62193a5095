"""Published tariffs, in every revision."""

from datetime import date

import sqlalchemy as sa

from app.db.bulk import copy_rows
from app.db.database import Transaction
from app.db.tables import on_day, tariff_sets, tariffs
from app.domain.grids import Grid
from app.domain.prices import DayPrices, PriceBasis
from app.domain.tariffs import Status, Tariff, TariffSet, Terms


def in_force(tx: Transaction, grid: Grid, day: date, revision: int | None = None) -> TariffSet | None:
    """Return the set that held at a revision of the day; with none given, the newest."""
    query = sa.select(tariff_sets).where(on_day(tariff_sets, grid.id, day))
    if revision is not None:
        query = query.where(tariff_sets.c.revision <= revision)
    head = tx.execute(query.order_by(tariff_sets.c.revision.desc()).limit(1)).one_or_none()
    if head is None:
        return None
    rows = tx.execute(
        sa.select(*tariffs.c["id", "rate", "mci_low", "mci_high"])
        .where(on_day(tariffs, grid.id, day), tariffs.c.revision == head.revision)
        .order_by(tariffs.c.rate, tariffs.c.id)
    )
    terms = Terms(DayPrices(PriceBasis(head.price_basis), tuple(head.prices)), head.rho, head.ceiling)
    return TariffSet(head.revision, Status(head.status), terms, tuple(Tariff(*row) for row in rows), head.published_at)


def publish(tx: Transaction, grid: Grid, day: date, published: TariffSet) -> None:
    key = {"grid_id": grid.id, "day": day, "revision": published.revision}
    terms = published.terms
    statement = sa.insert(tariff_sets).values(
        **key,
        status=published.status,
        price_basis=terms.prices.basis,
        prices=list(terms.prices.values),
        rho=terms.rho,
        ceiling=terms.ceiling,
        published_at=published.published_at,
    )
    tx.execute(statement)
    fields = ("id", "rate", "mci_low", "mci_high")
    copy_rows(tx, tariffs, key, {name: [getattr(tariff, name) for tariff in published.tariffs] for name in fields})


def status(tx: Transaction, grid: Grid, day: date) -> Status | None:
    """Return the status of the day's newest set, if it has one."""
    query = sa.select(tariff_sets.c.status).where(on_day(tariff_sets, grid.id, day))
    found = tx.scalar(query.order_by(tariff_sets.c.revision.desc()).limit(1))
    return Status(found) if found else None
