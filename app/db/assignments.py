"""Each customer's figures for a day."""

from datetime import date
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY

from app.db.bulk import copy_rows, fetch_rows
from app.db.database import Transaction
from app.db.tables import assignments, days, on_day, rows_of, tariffs
from app.db.tariffs import newest_set
from app.domain.grids import Grid
from app.domain.prices import PriceBasis
from app.domain.tariffs import Assignment, Priced, Status, Tariff, Totals, masked_unless

_ADDITIONS = ("additions", "export_additions")


def add(tx: Transaction, grid: Grid, day: date, priced: Priced) -> None:
    additions = {} if priced.additions is None else dict(zip(_ADDITIONS, priced.additions.T, strict=True))
    copy_rows(
        tx,
        assignments,
        same={"grid_id": grid.id, "day": day},
        varying={
            "customer": priced.customers,
            "energy": priced.energy,
            "mci": masked_unless(priced.energy > 0, priced.mci),
            "cost": priced.cost,
            "export_energy": priced.export_energy,
            "export_rate": masked_unless(priced.export_energy > 0, priced.export_rate),
            **additions,
        },
    )


def remove(tx: Transaction, grid: Grid, day: date, customers: list[str] | None = None) -> None:
    """Remove these customers' rows; with no list, everyone's."""
    if customers is None or customers:
        tx.execute(sa.delete(assignments).where(_rows(grid, day, customers)))


def of_customers(tx: Transaction, grid: Grid, day: date, set_revision: int, customers: list[str]) -> list[Assignment]:
    query = with_tariff(grid.id, day, set_revision).where(_rows(grid, day, customers))
    return [assignment_of(row) for row in fetch_rows(tx, query)]


def day_by_day(
    tx: Transaction, grid: Grid, customer: str, first: date, last: date
) -> dict[date, tuple[PriceBasis, Status, Assignment]]:
    """Return a customer's assignments in a range of days, each with its day's price basis and status."""
    newest = newest_set(grid)
    of_day = with_tariff(grid.id, days.c.day, newest.c.revision).where(on_day(assignments, grid.id, days.c.day))
    theirs = of_day.where(assignments.c.customer == customer).order_by(assignments.c.customer).limit(1).lateral()
    query = sa.select(days.c.day, days.c.closed_at, newest.c.price_basis, theirs)
    query = query.select_from(days.join(newest, sa.true()).join(theirs, sa.true()))
    rows = tx.execute(query.where(days.c.grid_id == grid.id, days.c.day.between(first, last)))
    return {
        day: (PriceBasis(basis), Status.FINAL if closed_at else Status.PROVISIONAL, assignment_of(row))
        for day, closed_at, basis, *row in rows
    }


def another_exceeds(tx: Transaction, grid: Grid, day: date, tariff: Tariff, customer: str, energy: int) -> bool:
    """Say whether anyone on a tariff, other than this customer, used more than so much energy."""
    on_tariff = _rows(grid, day) & assignments.c.mci.between(tariff.mci_low, tariff.mci_high)
    larger = (assignments.c.customer != customer) & (assignments.c.energy > sa.literal(energy, sa.Numeric))
    query = sa.select(assignments.c.mci).where(on_tariff, larger).order_by(assignments.c.mci)
    return tx.scalar(query.limit(1)) is not None


def count(tx: Transaction, grid: Grid, day: date) -> int:
    return tx.execute(sa.select(sa.func.count()).where(_rows(grid, day))).scalar_one()


def totals(tx: Transaction, grid: Grid, day: date, bands: tuple[Tariff, ...]) -> dict[int, Totals]:
    """Sum an open day's assignments by tariff."""
    lows = sa.literal([band.mci_low for band in bands], ARRAY(sa.BigInteger))
    band = sa.func.width_bucket(assignments.c.mci, lows).label("band")
    query = (
        sa.select(band, sa.func.count(), *map(sa.func.sum, assignments.c["energy", "cost", "additions"]))
        .where(on_day(assignments, grid.id, day), assignments.c.mci.is_not(None))
        .group_by(band)
    )
    return {bands[number - 1].id: Totals(*map(int, sums)) for number, *sums in tx.execute(query)}


def _rows(grid: Grid, day: date, customers: list[str] | None = None) -> sa.ColumnElement[bool]:
    if customers is None:
        return on_day(assignments, grid.id, day)
    return rows_of(assignments, customers, grid_id=grid.id, day=day)


def with_tariff(grid_id: object, day: object, set_revision: object) -> sa.Select[*tuple[Any, ...]]:
    """Select assignments with their tariffs in one set, as `assignment_of` reads them."""
    tariff = (
        sa.select(tariffs.c.id, tariffs.c.rate)
        .where(on_day(tariffs, grid_id, day), tariffs.c.revision == set_revision)
        .where(tariffs.c.mci_low <= assignments.c.mci)
        .order_by(tariffs.c.mci_low.desc())
        .limit(1)
        .correlate_except(tariffs)
        .lateral()
    )
    figures = assignments.c["mci", "energy", "cost", "export_energy", "export_rate", *_ADDITIONS]
    return sa.select(assignments.c.customer, tariff.c.id, tariff.c.rate, *figures).select_from(
        assignments.outerjoin(tariff, sa.true())
    )


def assignment_of(row: Any) -> Assignment:
    customer, tariff, rate, mci, energy, cost, export_energy, export_rate, *additions = row
    return Assignment(customer, tariff, rate, mci, energy, int(cost), export_energy, export_rate, *map(int, additions))
