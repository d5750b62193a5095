"""Meter readings: a row for each customer and day, the rows that those replaced, and their filled forms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from operator import itemgetter
from typing import Any

import sqlalchemy as sa

from app.db.bulk import copy_rows, fetch_rows
from app.db.database import Transaction
from app.db.packing import pack_marks, pack_readings, unpack_marks, unpack_readings
from app.db.tables import among, fills, on_day, profiles, rows_of, superseded_profiles
from app.db.tables import customers as customer_table
from app.domain.errors import Damaged
from app.domain.grids import Grid
from app.domain.profiles import Profiles

_READINGS_IN_A_BATCH = 1_000_000
_PACKED = ("customer", "imports", "exports", "marks")


@dataclass(frozen=True)
class ProfileVersion:
    """One customer's day as it stood from the day's `revision` on."""

    profile: Profiles
    revision: int
    received_at: datetime


def batch_size(grid: Grid, day: date) -> int:
    """Return how many profiles to hold at once, so that memory does not grow with the grid."""
    return _READINGS_IN_A_BATCH // grid.calendar.intervals(day)


def of_customers(tx: Transaction, grid: Grid, day: date, customers: list[str]) -> Profiles:
    """Return the profiles of those among `customers` who have one."""
    query = sa.select(*profiles.c[_PACKED]).where(rows_of(profiles, customers, grid_id=grid.id, day=day))
    return _unpacked(grid, day, fetch_rows(tx, query))


def in_batches(tx: Transaction, grid: Grid, day: date, as_of_revision: int | None = None) -> Iterator[Profiles]:
    """Yield all of a day's profiles, a batch at a time."""
    if as_of_revision is None:
        yield from _batches(tx, grid, day, profiles, sa.true())
        return
    old = superseded_profiles
    yield from _batches(tx, grid, day, profiles, profiles.c.revision <= as_of_revision)
    yield from _batches(tx, grid, day, old, (old.c.revision <= as_of_revision) & (old.c.superseded_in > as_of_revision))


def whole_day(tx: Transaction, grid: Grid, day: date) -> Profiles:
    """Return all of a day's profiles at once, in order of customer."""
    return Profiles.stacked([_unpacked(grid, day, []), *in_batches(tx, grid, day)])


def versions(tx: Transaction, grid: Grid, day: date, customer: str) -> list[ProfileVersion]:
    """Return every version of a customer's day, oldest first."""
    queries = [
        _select(table, grid, day).add_columns(table.c.revision, table.c.received_at).where(table.c.customer == customer)
        for table in (superseded_profiles, profiles)
    ]
    rows = fetch_rows(tx, sa.union_all(*queries).order_by("revision"))
    return [ProfileVersion(_unpacked(grid, day, [row[:-2]]), *row[-2:]) for row in rows]


def supersede(tx: Transaction, grid: Grid, day: date, customers: list[str], revision: int) -> None:
    """Move these customers' profiles to the history, to make way for those of `revision`."""
    delete = sa.delete(profiles).where(rows_of(profiles, customers, grid_id=grid.id, day=day))
    moved = delete.returning(*profiles.c).cte("moved")
    columns = [*profiles.c.keys(), "superseded_in"]
    tx.execute(sa.insert(superseded_profiles).from_select(columns, sa.select(moved, sa.literal(revision))))


def add(tx: Transaction, grid: Grid, batch: Profiles, revision: int, now: datetime) -> None:
    same = {"grid_id": grid.id, "day": batch.day, "revision": revision, "received_at": now}
    copy_rows(tx, profiles, same, _packed(batch))


def replace_fills(tx: Transaction, grid: Grid, filled: Profiles, customers: list[str] | None = None) -> None:
    """Store filled profiles in place of those of `customers`; with no list, of everyone."""
    key = {"grid_id": grid.id, "day": filled.day}
    replaced = on_day(fills, grid.id, filled.day) if customers is None else rows_of(fills, customers, **key)
    tx.execute(sa.delete(fills).where(replaced))
    copy_rows(tx, fills, key, _packed(filled))


def as_billed(tx: Transaction, grid: Grid, metered: Profiles) -> Profiles:
    """Return stored profiles with their gaps as they were filled, if the day is closed."""
    if not metered:
        return metered
    in_range = among(fills, min(metered.customers), max(metered.customers))
    rows = fetch_rows(tx, _select(fills, grid, metered.day).where(in_range))
    return metered.with_rows_of(_unpacked(grid, metered.day, rows))


def customers_without(tx: Transaction, grid: Grid, day: date, after: str = "", limit: int | None = None) -> list[str]:
    """Return the grid's customers who have no reading at all on the day."""
    known = sa.select(customer_table.c.customer).filter_by(grid_id=grid.id).where(customer_table.c.customer > after)
    metered = sa.select(profiles.c.customer).where(on_day(profiles, grid.id, day), profiles.c.customer > after)
    return [name for (name,) in fetch_rows(tx, known.except_(metered).order_by("customer").limit(limit))]


def _packed(batch: Profiles) -> dict[str, Sequence[object]]:
    packed = (batch.customers, pack_readings(batch.imports), pack_readings(batch.exports), pack_marks(batch.marks))
    return dict(zip(_PACKED, packed, strict=True))


def _select(table: sa.Table, grid: Grid, day: date) -> sa.Select[*tuple[Any, ...]]:
    return sa.select(*table.c[_PACKED]).where(on_day(table, grid.id, day))


def _batches(
    tx: Transaction, grid: Grid, day: date, table: sa.Table, condition: sa.ColumnElement[bool]
) -> Iterator[Profiles]:
    size, after = batch_size(grid, day), ""
    query = _select(table, grid, day).where(condition).order_by(table.c.customer).limit(size)
    while rows := fetch_rows(tx, query.where(table.c.customer > after)):
        yield _unpacked(grid, day, rows)
        if len(rows) < size:
            return
        after = rows[-1][0]


def _unpacked(grid: Grid, day: date, rows: list[Any]) -> Profiles:
    intervals = grid.calendar.intervals(day)
    customers, imports, exports, marks = (list(map(itemgetter(column), rows)) for column in range(len(_PACKED)))
    try:
        channels = unpack_readings(imports, intervals), unpack_readings(exports, intervals)
        return Profiles(day, customers, *channels, unpack_marks(marks, intervals))
    except ValueError as error:
        raise Damaged(f"the stored readings of {day} cannot be read ({error})") from error
