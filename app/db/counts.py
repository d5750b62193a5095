"""Registers' counts: a row for each register, day and different set of counts, with the uploads that sent just that."""

import json
import zlib
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from app.db.bulk import copy_rows, fetch_rows
from app.db.database import Transaction
from app.db.sent_parts import stream_of, stream_text
from app.db.tables import each_of, registers
from app.db.tables import register_counts as table
from app.domain.grids import Grid
from app.domain.registers import LONGEST_OUTAGE_DAYS, Counts, local_days
from app.domain.runs import run_starts
from app.domain.units import Indices, Integers, Mask

# A stored format. Time and energy are differences from the count before, so that a row compresses well.
_RECORD = np.dtype([("time", "<i8"), ("energy", "<i8"), ("serial", "<u4"), ("estimated", "?")])

Days = tuple[int, int]  # the ordinals of a first and a last day
Recounted = Mapping[int, tuple[str, Days]]  # registers whose counts have changed, each with its meter and those days


class Reach(NamedTuple):
    """A register's counted days around a range: how far they reach on either side, if at all, and if any is inside."""

    before: int | None
    inside: bool
    after: int | None


def registers_of(tx: Transaction, grid: Grid, meters: list[str]) -> dict[int, tuple[str, str]]:
    """Return the meter and the name of each register that these meters have."""
    wanted = each_of(meters)
    theirs = sa.select(registers.c.id, registers.c.meter, registers.c.name).filter_by(grid_id=grid.id)
    found = theirs.where(registers.c.meter == wanted.c.name).order_by(registers.c.name).lateral()
    rows = fetch_rows(tx, sa.select(found).select_from(wanted.join(found, sa.true())))
    return {number: (meter, name) for number, meter, name in rows}


def meters_with_registers(tx: Transaction, grid: Grid, limit: int | None = None) -> list[str]:
    query = sa.select(registers.c.meter).filter_by(grid_id=grid.id).distinct().order_by(registers.c.meter)
    return list(tx.scalars(query.limit(limit)))


def add(tx: Transaction, grid: Grid, upload: int, counts: Counts) -> Recounted:
    """Keep an upload's counts, which are in order within each register."""
    day = local_days(counts.time, grid.calendar)[0]
    firsts = np.flatnonzero(run_starts(counts.register) | run_starts(day))
    ids = _register_ids(tx, grid, counts, firsts)
    texts = [stream_text(stream) for stream in counts.streams]
    live = np.logical_or.reduceat(counts.energy != 0, firsts).tolist()
    streams = [texts[stream] for stream in counts.stream[firsts].tolist()]
    rows = list(zip(ids, day[firsts].tolist(), streams, _packed(counts, firsts), live, strict=True))
    ranges = _ranges((number, ordinal) for number, ordinal, *_ in rows)

    known = {(row.register, row.day, row.stream, row.counts): row.address for row in _rows(tx, ranges)}
    if repeated := [known[row[:4]] for row in rows if row[:4] in known]:
        tx.execute(sa.update(table).where(_at(repeated)).values(uploads=table.c.uploads + [upload]))  # noqa: RUF005
    if new := [(row[0], date.fromordinal(row[1]), *row[2:]) for row in rows if row[:4] not in known]:
        columns = dict(zip(("register", "day", "stream", "counts", "live"), zip(*new, strict=True), strict=True))
        copy_rows(tx, table, {"grid_id": grid.id, "uploads": [upload]}, columns)
    meter_of = dict(zip(ids, counts.meter[firsts].tolist(), strict=True))
    return {number: (counts.meters[meter_of[number]], days) for number, days in ranges.items()}


def withdraw(tx: Transaction, grid: Grid, upload: int, days: Days) -> Recounted:
    """Forget that an upload sent counts on some days."""
    meters = dict(fetch_rows(tx, sa.select(registers.c.id, registers.c.meter).filter_by(grid_id=grid.id)))
    theirs = _rows(tx, dict.fromkeys(meters, days), table.c.uploads.contains([upload]))
    tx.execute(sa.delete(table).where(_at([row.address for row in theirs if row.uploads == [upload]])))
    shared = _at([row.address for row in theirs if row.uploads != [upload]])
    tx.execute(sa.update(table).where(shared).values(uploads=sa.func.array_remove(table.c.uploads, upload)))
    return {number: (meters[number], its) for number, its in _ranges((r.register, r.day) for r in theirs).items()}


def reach(tx: Transaction, ranges: Mapping[int, Days], counted_days: int) -> dict[int, Reach]:
    """Return how far so many days with counts reach around each register's range.

    A day of nothing but zeros may be a dropout, so it is counted only if no other is near.
    """
    wanted = _wanted(ranges)

    def farthest(way: int, live: bool) -> sa.ScalarSelect[Any]:
        edge = wanted.c.last if way > 0 else wanted.c.first
        near = (edge + 1, edge + LONGEST_OUTAGE_DAYS + 1) if way > 0 else (edge - LONGEST_OUTAGE_DAYS - 1, edge - 1)
        days = sa.select(table.c.day).filter_by(register=wanted.c.register, live=live).where(table.c.day.between(*near))
        days = days.distinct().order_by(table.c.day if way > 0 else table.c.day.desc()).limit(counted_days)
        nearest = days.correlate(wanted).subquery()
        return sa.select((sa.func.max if way > 0 else sa.func.min)(nearest.c.day)).scalar_subquery()

    before, after = (_ordinal(sa.func.coalesce(farthest(way, True), farthest(way, False))) for way in (-1, 1))
    inside = _within(wanted, table.c.day).limit(1).correlate(wanted).scalar_subquery().is_not(None)
    return {
        number: Reach(*rest) for number, *rest in fetch_rows(tx, sa.select(wanted.c.register, before, inside, after))
    }


def load(tx: Transaction, ranges: Mapping[int, Days], meter_of: Mapping[int, str]) -> Counts:
    """Return registers' counts on their ranges of days, each under the last upload that sent it."""
    return _counts(_rows(tx, ranges), meter_of)


def thin(
    tx: Transaction, ranges: Mapping[int, Days], meter_of: Mapping[int, str], keep: Callable[[Counts], Mask]
) -> None:
    """Delete for good those of the registers' counts that `keep` does not choose."""
    rows = _rows(tx, ranges)
    counts = _counts(rows, meter_of)
    kept, first = keep(counts), 0
    for row in rows:
        its = slice(first, first := first + len(zlib.decompress(row.counts)) // _RECORD.itemsize)
        if not (left := counts.take(its).take(kept[its])):
            tx.execute(sa.delete(table).where(_at([row.address])))
        elif not kept[its].all():
            [packed] = _packed(left, np.zeros(1, dtype=np.intp))
            tx.execute(sa.update(table).where(_at([row.address])).values(counts=packed, live=bool(left.energy.any())))


class _Row(NamedTuple):
    register: int
    day: int
    stream: str
    counts: bytes
    uploads: list[int]
    address: str


def _register_ids(tx: Transaction, grid: Grid, counts: Counts, rows: Indices) -> list[int]:
    """Return the register of some counts, adding those that are new."""
    names = [json.dumps(stream[:2]) for stream in counts.streams]
    places = zip(counts.meter[rows].tolist(), counts.stream[rows].tolist(), strict=True)
    keys = [(counts.meters[meter], names[stream]) for meter, stream in places]
    meters = list(dict.fromkeys(meter for meter, _ in keys))
    known = registers_of(tx, grid, meters)
    if new := sorted(set(keys).difference(known.values())):
        copy_rows(
            tx, registers, {"grid_id": grid.id}, dict(zip(("meter", "name"), zip(*new, strict=True), strict=True))
        )
        known = registers_of(tx, grid, meters)
    id_of = {key: number for number, key in known.items()}
    return [id_of[key] for key in keys]


def _ranges(days: Iterator[tuple[int, int]]) -> dict[int, Days]:
    ranges: dict[int, Days] = {}
    for register, day in days:
        first, last = ranges.get(register, (day, day))
        ranges[register] = min(first, day), max(last, day)
    return ranges


def _wanted(ranges: Mapping[int, Days]) -> sa.Subquery:
    """Return registers with their ranges as a table. Text is far quicker to send than an array."""
    columns = [list(ranges), *([days[end] for days in ranges.values()] for end in (0, 1))]
    arrays = (sa.cast(sa.literal(f"{{{','.join(map(str, each))}}}"), sa.ARRAY(sa.Integer)) for each in columns)
    given = sa.func.unnest(*arrays).table_valued("register", "first", "last").render_derived()
    first, last = ((sa.literal(date.min) + (given.c[end] - 1)).label(end) for end in ("first", "last"))
    return sa.select(given.c.register, first, last).subquery()


def _ordinal(day: sa.ColumnElement[Any]) -> sa.ColumnElement[Any]:
    return sa.type_coerce(day, sa.Date) - date.min + 1


def _within(wanted: sa.Subquery, *columns: sa.ColumnElement[Any]) -> sa.Select[*tuple[Any, ...]]:
    """Select a wanted register's rows in its range. Naming both values of `live` lets the index find the days."""
    query = sa.select(*columns).select_from(table).where(table.c.register == wanted.c.register)
    query = query.where(sa.text("live = ANY('{f,t}')"), table.c.day.between(wanted.c.first, wanted.c.last))
    return query.order_by(table.c.live, table.c.day)


def _rows(tx: Transaction, ranges: Mapping[int, Days], *conditions: sa.ColumnElement[bool]) -> list[_Row]:
    wanted, address = _wanted(ranges), sa.literal_column("CAST(ctid AS text)", sa.Text).label("address")
    columns = (table.c.register, _ordinal(table.c.day).label("day"), *table.c["stream", "counts", "uploads"], address)
    found = _within(wanted, *columns).where(*conditions).lateral()
    return sorted(map(_Row._make, fetch_rows(tx, sa.select(found).select_from(wanted.join(found, sa.true())))))


def _at(addresses: list[str]) -> sa.TextClause:
    return sa.text("ctid = ANY(CAST(:addresses AS tid[]))").bindparams(addresses=addresses)


def _packed(counts: Counts, firsts: Indices) -> list[bytes]:
    records = np.empty(len(counts), dtype=_RECORD)
    records["serial"], records["estimated"] = counts.serial, counts.estimated
    for name, column in (("time", counts.time), ("energy", counts.energy)):
        records[name] = np.diff(column, prepend=0)
        records[name][firsts] = column[firsts]
    return [zlib.compress(records[first:end].tobytes(), 1) for first, end in pairwise([*firsts.tolist(), len(counts)])]


def _counts(rows: list[_Row], meter_of: Mapping[int, str]) -> Counts:
    unpacked = [zlib.decompress(row.counts) for row in rows]
    records = np.frombuffer(b"".join(unpacked), dtype=_RECORD)
    sizes = np.array([len(each) // _RECORD.itemsize for each in unpacked], dtype=np.intp)
    meters = {meter: place for place, meter in enumerate(sorted(set(meter_of.values())))}
    streams = {text: place for place, text in enumerate(sorted({row.stream for row in rows}))}

    def each(values: list[int]) -> Integers:
        return np.array(values, dtype=np.int64).repeat(sizes)

    def summed(differences: Integers) -> Integers:
        running = np.cumsum(differences)
        return np.asarray(running - (running - differences)[np.cumsum(sizes) - sizes].repeat(sizes))

    return Counts(
        list(meters),
        [stream_of(text) for text in streams],
        meter=each([meters[meter_of[row.register]] for row in rows]),
        stream=each([streams[row.stream] for row in rows]),
        time=summed(records["time"]),
        energy=summed(records["energy"]),
        serial=records["serial"].astype(np.int64),
        estimated=records["estimated"],
        upload=each([max(row.uploads) for row in rows]),
    )
