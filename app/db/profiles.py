"""Meter readings: a row for each meter and day, the rows that those replaced, and their filled forms."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime
from functools import cache, partial
from itertools import groupby
from operator import itemgetter
from typing import Any

import sqlalchemy as sa

from app.db.bulk import copy_pieces, copy_rows, fetch_by_id, fetch_ids, fetch_rows, pieces
from app.db.database import Transaction
from app.db.packing import pack_marks, pack_readings, unpack_marks, unpack_readings
from app.db.suspects import without_held
from app.db.tables import (
    DAY,
    FIRST,
    GRID,
    LAST,
    LIMIT,
    each_of,
    fills,
    on_day,
    profiles,
    rows_of,
    sent_readings,
    superseded_profiles,
)
from app.domain.errors import Damaged
from app.domain.grids import Grid
from app.domain.profiles import Profiles, ProfileVersion

_READINGS_IN_A_BATCH = 1_000_000
PACKED = ("customer", "imports", "exports", "marks")
_FIRST_OF_DAYS = (
    sa.select(*profiles.c[PACKED], profiles.c.day)
    .where(profiles.c.grid_id == GRID, profiles.c.day.between(FIRST, LAST))
    .order_by(profiles.c.day, profiles.c.customer)
    .limit(LIMIT)
)


def batch_size(grid: Grid, day: date) -> int:
    """Return how many profiles to hold at once, so that memory does not grow with the grid."""
    return _READINGS_IN_A_BATCH // grid.calendar.intervals(day)


def of_meters(tx: Transaction, grid: Grid, day: date, meters: list[str]) -> Profiles:
    """Return the days of those among `meters` that have one."""
    return unpacked(grid, day, fetch_by_id(tx, profiles, list(profiles.c[PACKED]), meters, grid_id=grid.id, day=day))


def at_revision(tx: Transaction, grid: Grid, day: date, meters: list[str], revision: int) -> Profiles:
    """Return the days that those meters had at one of the day's revisions."""
    query = sa.select(*profiles.c[PACKED]).where(rows_of(profiles, meters, grid_id=grid.id, day=day))
    rows = fetch_rows(tx, query.where(profiles.c.revision <= revision)) if meters else []
    if len(rows) < len(meters):
        old, wanted = superseded_profiles, each_of(list(set(meters).difference(row[0] for row in rows)))
        then = _select(old, grid, day).add_columns(old.c.superseded_in).filter_by(customer=wanted.c.name)
        found = then.where(old.c.revision <= revision).order_by(old.c.revision.desc()).limit(1).lateral()
        query = sa.select(*found.c[PACKED]).select_from(wanted.join(found, sa.true()))
        rows += fetch_rows(tx, query.where(found.c.superseded_in > revision))
    return unpacked(grid, day, rows)


def in_batches(tx: Transaction, grid: Grid, day: date, as_of_revision: int | None = None) -> Iterator[Profiles]:
    """Yield all of a day's profiles, a batch at a time."""
    if as_of_revision is None:
        yield from _batches(tx, grid, day, profiles)
        return
    old = superseded_profiles
    yield from _batches(tx, grid, day, profiles, profiles.c.revision <= as_of_revision)
    yield from _batches(tx, grid, day, old, (old.c.revision <= as_of_revision) & (old.c.superseded_in > as_of_revision))


def of_days(tx: Transaction, grid: Grid, days: list[date]) -> Iterator[Iterator[Profiles]]:
    """Yield `in_batches` of each of some days, which are in order. Those that fit in one batch take one query."""
    if not days:
        return
    size = batch_size(grid, days[0])
    rows = fetch_rows(tx, _FIRST_OF_DAYS, grid=grid.id, first=days[0], last=days[-1], limit=size)
    whole = {day: list(its_rows) for day, its_rows in groupby(rows, itemgetter(-1))}
    if len(rows) == size:
        whole.popitem()
    for day in days:
        yield map(partial(unpacked, grid, day), [whole.pop(day)]) if day in whole else in_batches(tx, grid, day)


def unheld_in_batches(tx: Transaction, grid: Grid, day: date, as_of_revision: int | None = None) -> Iterator[Profiles]:
    """Yield the day's profiles but for those that are held as suspect, a batch at a time."""
    return (without_held(tx, grid, batch) for batch in in_batches(tx, grid, day, as_of_revision))


def first_few(tx: Transaction, grid: Grid, day: date, limit: int) -> Profiles:
    """Return the days of the first meters, in order of id."""
    return unpacked(grid, day, fetch_rows(tx, _select(profiles, grid, day).order_by(profiles.c.customer).limit(limit)))


def fills_in_batches(tx: Transaction, grid: Grid, day: date) -> Iterator[Profiles]:
    """Yield the meters' days that had gaps, as they were billed, a batch at a time."""
    return _batches(tx, grid, day, fills)


def meters_on(tx: Transaction, grid: Grid, day: date) -> list[str]:
    """Return the ids of the meters that have a reading on the day."""
    return fetch_ids(tx, profiles.c.customer, on_day(profiles, grid.id, day))


def any_on(tx: Transaction, grid: Grid, day: date) -> bool:
    return bool(fetch_rows(tx, _select(profiles, grid, day).order_by(profiles.c.customer).limit(1)))


def versions(tx: Transaction, grid: Grid, day: date, meter: str) -> list[ProfileVersion]:
    """Return every version of a meter's day, oldest first."""
    queries = [
        _select(table, grid, day)
        .add_columns(table.c.revision, table.c.received_at, until)
        .where(table.c.customer == meter)
        for table, until in ((superseded_profiles, superseded_profiles.c.superseded_in), (profiles, sa.null()))
    ]
    rows = fetch_rows(tx, sa.union_all(*queries).order_by("revision"))
    return [ProfileVersion(unpacked(grid, day, [row[:-3]]), *row[-3:]) for row in rows]


def rewrite(tx: Transaction, grid: Grid, day: date, meter: str, change: Callable[[Profiles], Profiles]) -> bool:
    """Change every stored form of a meter's day in place, and say if there is any. One with no reading left goes."""
    found = False
    for table in (profiles, superseded_profiles, fills, sent_readings):
        address = sa.literal_column("CAST(ctid AS text)", sa.Text)
        for *row, found_at in fetch_rows(tx, _select(table, grid, day).add_columns(address).filter_by(customer=meter)):
            changed, this = change(unpacked(grid, day, [row])), sa.text("ctid = CAST(:found_at AS tid)")
            values = {name: column[0] for name, column in packed(changed).items()}
            statement = sa.update(table).values(values) if changed.reporting[0] else sa.delete(table)
            tx.execute(statement.where(this.bindparams(found_at=found_at)))
            found = True
    return found


def supersede(tx: Transaction, grid: Grid, day: date, meters: list[str], revision: int) -> None:
    """Move these meters' days to the history, to make way for those of `revision`."""
    delete = sa.delete(profiles).where(rows_of(profiles, meters, grid_id=grid.id, day=day))
    moved = delete.returning(*profiles.c).cte("moved")
    columns = [*profiles.c.keys(), "superseded_in"]
    tx.execute(sa.insert(superseded_profiles).from_select(columns, sa.select(moved, sa.literal(revision))))


def add(tx: Transaction, grid: Grid, batch: Profiles, revision: int, now: datetime) -> None:
    same = {"grid_id": grid.id, "day": batch.day, "revision": revision, "received_at": now}
    copy_pieces(tx, profiles, same, (packed(batch.take(rows)) for rows in pieces(len(batch))))


def replace_fills(tx: Transaction, grid: Grid, filled: Profiles, meters: list[str] | None = None) -> None:
    """Store filled days in place of those of `meters`; with no list, of all."""
    key = {"grid_id": grid.id, "day": filled.day}
    replaced = on_day(fills, grid.id, filled.day) if meters is None else rows_of(fills, meters, **key)
    tx.execute(sa.delete(fills).where(replaced))
    copy_rows(tx, fills, key, packed(filled))


def as_billed(tx: Transaction, grid: Grid, metered: Profiles) -> Profiles:
    """Return meters' days with their gaps as they were filled, if the day is closed."""
    day, some = metered.day, _select(fills, grid, metered.day).order_by(fills.c.customer).limit(len(metered) + 1)
    rows = fetch_rows(tx, some)
    if len(rows) > len(metered):  # the day has more fills than there are meters to probe for
        theirs = rows_of(fills, metered.customers, grid_id=grid.id, day=day)
        rows = fetch_rows(tx, sa.select(*fills.c[PACKED]).where(theirs))
    return metered.with_rows_of(unpacked(grid, day, rows))


def packed(batch: Profiles) -> dict[str, Sequence[object]]:
    """Return the columns `PACKED` of some profiles."""
    columns = (batch.customers, pack_readings(batch.imports), pack_readings(batch.exports), pack_marks(batch.marks))
    return dict(zip(PACKED, columns, strict=True))


def _select(table: sa.Table, grid: Grid, day: date) -> sa.Select[*tuple[Any, ...]]:
    return sa.select(*table.c[PACKED]).where(on_day(table, grid.id, day))


@cache
def _next_batch(table: sa.Table) -> sa.Select[*tuple[Any, ...]]:
    later = on_day(table, GRID, DAY) & (table.c.customer > sa.bindparam("after"))
    return sa.select(*table.c[PACKED]).where(later).order_by(table.c.customer).limit(LIMIT)


def _batches(
    tx: Transaction, grid: Grid, day: date, table: sa.Table, condition: sa.ColumnElement[bool] | None = None
) -> Iterator[Profiles]:
    size, after = batch_size(grid, day), ""
    query = _next_batch(table) if condition is None else _next_batch(table).where(condition)
    while rows := fetch_rows(tx, query, grid=grid.id, day=day, after=after, limit=size):
        yield unpacked(grid, day, rows)
        if len(rows) < size:
            return
        after = rows[-1][0]


def unpacked(grid: Grid, day: date, rows: list[Any]) -> Profiles:
    """Return the profiles in rows of the columns `PACKED`, or raise `Damaged`."""
    intervals = grid.calendar.intervals(day)
    customers, imports, exports, marks = (list(map(itemgetter(column), rows)) for column in range(len(PACKED)))
    try:
        channels = unpack_readings(imports, intervals), unpack_readings(exports, intervals)
        return Profiles(day, customers, *channels, unpack_marks(marks, intervals))
    except ValueError as error:
        raise Damaged(f"the stored readings of {day} cannot be read ({error})") from error
