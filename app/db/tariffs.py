"""Published tariffs, in every revision."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa

from app.db.bulk import copy_rows, fetch_rows
from app.db.database import Transaction
from app.db.day_prices import columns_of, prices_of
from app.db.tables import DAY, GRID, days, on_day, tariff_sets, tariffs
from app.domain.grids import Grid
from app.domain.tariffs import Cause, Tariff, TariffSet, Terms, Totals

_TERMS = ("price_basis", "prices", "price_details", "rho", "ceiling", "holidays")
_BAND = ("id", "rate", "mci_low", "mci_high")
_TOTALS = ("customers", "energy", "cost", "additions")
_REVISION = sa.bindparam("revision", type_=sa.Integer)
_SET_IN_FORCE = (
    sa.select(tariff_sets)
    .where(on_day(tariff_sets, GRID, DAY), _REVISION.is_(None) | (tariff_sets.c.revision <= _REVISION))
    .order_by(tariff_sets.c.revision.desc())
    .limit(1)
)
_BANDS = (
    sa.select(*tariffs.c[_BAND])
    .where(on_day(tariffs, GRID, DAY), tariffs.c.revision == _REVISION)
    .order_by(tariffs.c.mci_low)
)


@dataclass(frozen=True)
class Revision:
    revision: int
    cause: Cause
    published_at: datetime


def in_force(tx: Transaction, grid: Grid, day: date, revision: int | None = None) -> TariffSet | None:
    """Return the set that held at a revision of the day; with none given, the newest."""
    key = {"grid": grid.id, "day": day}
    head = tx.execute(_SET_IN_FORCE, key | {"revision": revision}).one_or_none()
    if head is None:
        return None
    rows = fetch_rows(tx, _BANDS, **key, revision=head.revision)
    bands = tuple(Tariff(*row) for row in rows)
    return TariffSet(head.revision, Cause(head.cause), _terms(head), bands, head.published_at)


def terms_between(tx: Transaction, grid: Grid, first: date, last: date) -> dict[date, Terms]:
    """Return the terms of each day's newest set; both ends are included."""
    sets = sa.select(*tariff_sets.c[_TERMS]).where(on_day(tariff_sets, grid.id, days.c.day))
    newest = sets.order_by(tariff_sets.c.revision.desc()).limit(1).lateral()
    query = sa.select(days.c.day, newest).select_from(days.join(newest, sa.true()))
    rows = tx.execute(query.where(days.c.grid_id == grid.id, days.c.day.between(first, last)))
    return {row.day: _terms(row) for row in rows}


def publish(
    tx: Transaction, grid: Grid, day: date, published: TariffSet, totals: Mapping[int, Totals] | None = None
) -> None:
    """Store a set; a final one with its totals."""
    key = {"grid_id": grid.id, "day": day, "revision": published.revision}
    publish_terms(tx, grid, {day: published})
    columns = {name: [getattr(tariff, name) for tariff in published.tariffs] for name in _BAND}
    if totals is not None:
        columns |= {name: [getattr(totals[tariff.id], name) for tariff in published.tariffs] for name in _TOTALS}
    copy_rows(tx, tariffs, key, columns)


def publish_terms(tx: Transaction, grid: Grid, sets: Mapping[date, TariffSet]) -> None:
    """Store each day's set, but not its tariffs."""
    rows = [
        {
            "grid_id": grid.id,
            "day": day,
            "revision": each.revision,
            "cause": each.cause,
            "published_at": each.published_at,
        }
        | {"rho": each.terms.rho, "ceiling": each.terms.ceiling, "holidays": list(each.terms.holidays)}
        | columns_of(each.terms.prices)
        for day, each in sets.items()
    ]
    if rows:
        tx.execute(sa.insert(tariff_sets), rows)


def retract(tx: Transaction, grid: Grid, day: date) -> None:
    """Delete all of an open day's sets."""
    for table in (tariffs, tariff_sets):
        tx.execute(sa.delete(table).where(on_day(table, grid.id, day)))


def stored_totals(tx: Transaction, grid: Grid, day: date, final: TariffSet) -> dict[int, Totals]:
    query = sa.select(tariffs.c.id, *tariffs.c[_TOTALS])
    rows = tx.execute(query.where(on_day(tariffs, grid.id, day), tariffs.c.revision == final.revision))
    return {tariff: Totals(*map(int, sums)) for tariff, *sums in rows}


def newest_set(grid: Grid) -> sa.FromClause:
    """Select the revision and the price basis of the set in force on `days.day`."""
    query = sa.select(*tariff_sets.c["revision", "price_basis"]).where(on_day(tariff_sets, grid.id, days.c.day))
    return query.order_by(tariff_sets.c.revision.desc()).limit(1).lateral()


def final_totals(tx: Transaction, grid: Grid, closed: list[date]) -> dict[date, dict[Tariff, Totals]]:
    """Return the tariffs in force on some closed days, each with its totals."""
    newest = newest_set(grid)
    of_set = sa.select(*tariffs.c[*_BAND, *_TOTALS]).where(on_day(tariffs, grid.id, days.c.day))
    rows = of_set.where(tariffs.c.revision == newest.c.revision).order_by(tariffs.c.id).lateral()
    query = sa.select(days.c.day, rows).select_from(days.join(newest, sa.true()).join(rows, sa.true()))
    found: dict[date, dict[Tariff, Totals]] = defaultdict(dict)
    for day, *row in tx.execute(query.where(days.c.grid_id == grid.id, days.c.day.in_(closed))):
        found[day][Tariff(*row[: len(_BAND)])] = Totals(*map(int, row[len(_BAND) :]))
    return found


def revisions(tx: Transaction, grid: Grid, day: date, after: int, limit: int | None) -> list[Revision]:
    """Return when, and why, each of the day's sets was published."""
    query = sa.select(*tariff_sets.c["revision", "cause", "published_at"]).where(on_day(tariff_sets, grid.id, day))
    later = tariff_sets.c.revision > sa.literal(after, sa.BigInteger)  # a cursor may exceed the column's range
    rows = tx.execute(query.where(later).order_by(tariff_sets.c.revision).limit(limit))
    return [Revision(revision, Cause(cause), published_at) for revision, cause, published_at in rows]


def _terms(row: Any) -> Terms:
    return Terms(prices_of(row.price_basis, row.prices, row.price_details), row.rho, row.ceiling, tuple(row.holidays))
