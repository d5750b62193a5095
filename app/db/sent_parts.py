"""What each upload said of each meter's day, kept so that a day can be merged again without one of them.

Most readings stand as they were sent, so they are in `profiles` or its history already. A row of `sent_parts` therefore
lists a run of meters, and points to the day's revision that holds their readings. Only the others, such as a channel
that is summed or an estimate that was passed over, go to `sent_readings`, and only once. So a repeat costs no more than
its list of meters.
"""

import json
import zlib
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from functools import cache
from typing import Any

import numpy as np
import sqlalchemy as sa

from app.db import profiles
from app.db.bulk import copy_rows, fetch_rows
from app.db.database import Transaction
from app.db.tables import DAY, GRID, each_of, on_day, sent_readings, upload_log
from app.db.tables import sent_parts as parts
from app.domain.grids import Grid
from app.domain.ledger import Channel
from app.domain.merging import Part, Stream, both_flows, only
from app.domain.profiles import MISSING, Profiles
from app.domain.units import Integers, Mask

METERS_IN_A_ROW = 1000
# Where a meter's readings are, if not under the id of an earlier row.
_IN_PROFILES, _UNDER_THIS_ROW = 0, -1


def add(tx: Transaction, grid: Grid, upload: int, part: Part, standing: Profiles, revision: int) -> None:
    """Keep a part whose meters are in order. `standing` is their day as stored at `revision`."""
    sent, day = part.readings, part.readings.day
    holders = np.full(len(sent), _IN_PROFILES, dtype=np.int64)
    covered: Mask | None = None
    own = sent.take(slice(0))
    if standing is not sent and (partial := standing.differs_from(sent)).any():
        covered = (both_flows(sent) != MISSING) | ~partial[:, None]
        apart = only(standing, covered).differs_from(sent)
        covered[:, apart] = True
        holders[apart] = _holders(tx, grid, sent.take(apart))
        own = sent.take(holders == _UNDER_THIS_ROW)
    runs = [slice(first, first + METERS_IN_A_ROW) for first in range(0, len(sent), METERS_IN_A_ROW)]
    rows = [
        {
            **_listing(grid, day, upload, sent.customers[run]),
            "whole": part.stream is None,
            "stream": stream_text(part.stream) if part.stream else None,
            "revision": revision,
            "gaps": None if covered is None else _packed(np.packbits(~covered[:, run])),
            "versions": None if part.versions is None else _packed(part.versions[run].astype("<u4")),
            "holders": _packed(holders[run].astype("<i8")),
        }
        for run in runs
    ]
    if rows:
        ids = tx.scalars(sa.insert(parts).returning(parts.c.id, sort_by_parameter_order=True), rows).all()
        if own:
            under = np.array(ids)[np.flatnonzero(holders == _UNDER_THIS_ROW) // METERS_IN_A_ROW]
            copy_rows(tx, sent_readings, {"grid_id": grid.id, "day": day}, {"part": under, **profiles.packed(own)})


def standing(tx: Transaction, grid: Grid, day: date, meters: list[str]) -> Iterator[tuple[int, Part]]:
    """Yield, in order, each standing upload with what it said of some meters' day. The meters are in order."""
    ids = _rows_around(tx, grid, day, meters, whole=True) + _rows_around(tx, grid, day, meters, whole=False)
    wanted, apart = set(meters), None
    for row in sorted(_bodies(tx, ids), key=lambda row: (row.upload, row.id)):
        names = row.meters.split("/")
        here = np.fromiter(map(wanted.__contains__, names), dtype=bool, count=len(names))
        if not here.any():
            continue
        shape, names = (len(names), grid.calendar.intervals(day)), [name for name in names if name in wanted]
        holders = _unpacked(row.holders, "<i8", shape[:1])[here]
        in_profiles = [name for name, holder in zip(names, holders.tolist(), strict=True) if holder == _IN_PROFILES]
        found = [profiles.at_revision(tx, grid, day, in_profiles, row.revision)]
        if holders.any():
            apart = _apart(tx, grid, day, meters) if apart is None else apart
            keys = zip(names, np.where(holders == _UNDER_THIS_ROW, row.id, holders).tolist(), strict=True)
            found.append(profiles.unpacked(grid, day, [apart[key] for key in keys if key in apart]))
        readings = Profiles.stacked(found).aligned_to(names)
        if row.gaps:
            gaps = np.unpackbits(_unpacked(row.gaps, "u1", (-1,)), count=2 * shape[0] * shape[1])
            readings = only(readings, gaps.reshape(2, *shape)[:, here] == 0)
        versions = _unpacked(row.versions, "<u4", shape)[here] if row.versions else None
        yield row.upload, Part(readings, stream_of(row.stream) if row.stream else None, versions)


def with_streams(tx: Transaction, grid: Grid, day: date, meters: list[str]) -> set[str]:
    """Return those of some meters, which are in order, for which a standing upload has a stream on the day."""
    rows = _bodies(tx, _rows_around(tx, grid, day, meters, whole=False))
    return {name for row in rows for name in row.meters.split("/")}.intersection(meters)


def meters_of(tx: Transaction, upload: int) -> dict[date, list[str]]:
    """Return the meters that an upload has parts for, by day."""
    found: dict[date, list[str]] = defaultdict(list)
    query = sa.select(parts.c.day, parts.c.meters).filter_by(upload=upload).order_by(parts.c.upload)
    for day, names in fetch_rows(tx, query):
        found[day] += names.split("/")
    return found


def meters_on(tx: Transaction, grid: Grid, day: date) -> set[str]:
    """Return the meters that any upload has a part for on a day."""
    rows = fetch_rows(tx, sa.select(parts.c.meters).where(on_day(parts, grid.id, day)))
    return {name for (names,) in rows for name in names.split("/")}


def stream_text(stream: Stream) -> str:
    """Return a stream as it is stored."""
    return json.dumps(stream, separators=(",", ":"))


def stream_of(text: str) -> Stream:
    flow, name, listed, needed = json.loads(text)
    return Stream(Channel(flow), name, tuple(listed), tuple(needed))


def _listing(grid: Grid, day: date, upload: int, meters: list[str]) -> dict[str, object]:
    edges = {"first_meter": meters[0], "last_meter": meters[-1], "lone": len(meters) == 1}
    return {"grid_id": grid.id, "day": day, "upload": upload, "meters": "/".join(meters), **edges}


def _rows_around(tx: Transaction, grid: Grid, day: date, meters: list[str], *, whole: bool) -> list[int]:
    """Return the rows whose run of meters takes in one of these.

    Rows of one meter are found by its id, so a day on which every meter posts for itself is not read whole.
    """
    rows = fetch_rows(tx, _runs_around(), grid=grid.id, day=day, whole=whole, least=meters[0], most=meters[-1])
    return [number for number, first, last in rows if meters[bisect_left(meters, first)] <= last]


@cache
def _runs_around() -> sa.CompoundSelect[*tuple[Any, ...]]:
    whole, least, most = (
        sa.bindparam("whole", type_=sa.Boolean),
        *(sa.bindparam(end, type_=sa.Text) for end in ("least", "most")),
    )
    query = sa.select(parts.c.id, parts.c.first_meter, parts.c.last_meter).order_by(parts.c.last_meter)
    query = query.where(on_day(parts, GRID, DAY), parts.c.whole == whole, parts.c.last_meter >= least)
    lone = query.where(parts.c.lone, parts.c.last_meter <= most)
    return sa.union_all(lone, query.where(~parts.c.lone, parts.c.first_meter <= most))


def _bodies(tx: Transaction, ids: list[int]) -> list[Any]:
    """Return those of the rows whose upload stands."""
    if not ids:
        return []
    withdrawn = sa.select(upload_log.c.withdrawn_at).filter_by(grid_id=parts.c.grid_id, id=parts.c.upload)
    query = sa.select(parts).where(parts.c.id == sa.any_(sa.literal(ids, sa.ARRAY(sa.BigInteger))))
    return list(tx.execute(query.where(withdrawn.scalar_subquery().is_(None)).order_by(parts.c.id)))


def _apart(tx: Transaction, grid: Grid, day: date, meters: list[str]) -> dict[tuple[str, int], tuple[Any, ...]]:
    """Return the packed readings that are kept apart for some meters, by meter and row."""
    wanted, table = each_of(meters), sent_readings
    theirs = sa.select(table.c.part, *table.c[profiles.PACKED]).where(on_day(table, grid.id, day))
    found = theirs.where(table.c.customer == wanted.c.name).order_by(table.c.part).lateral()
    rows = fetch_rows(tx, sa.select(found).select_from(wanted.join(found, sa.true())))
    return {(row[1], row[0]): row[1:] for row in rows}


def _holders(tx: Transaction, grid: Grid, sent: Profiles) -> Integers:
    """Return for each meter the earlier row under which just these readings are kept, if there is one."""
    known = {packed: part for (_, part), packed in _apart(tx, grid, sent.day, sent.customers).items()}
    rows = zip(*profiles.packed(sent).values(), strict=True)
    return np.array([known.get(row, _UNDER_THIS_ROW) for row in rows], dtype=np.int64)


def _packed(array: np.typing.NDArray[Any]) -> bytes | None:
    return zlib.compress(array.tobytes()) if array.any() else None


def _unpacked(packed: bytes | None, kind: str, shape: tuple[int, ...]) -> np.typing.NDArray[Any]:
    return np.frombuffer(zlib.decompress(packed), kind).reshape(shape) if packed else np.zeros(shape, kind)
