"""Merging what several uploads say of the same meters' day: the better reading stands.

For one interval, a measured value outranks an estimated one. Among equals the source's version decides where both
have one, and otherwise the later upload.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum
from hashlib import sha256, shake_128
from itertools import repeat
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from app.domain.ledger import Channel
from app.domain.profiles import MISSING, Mark, Profiles
from app.domain.units import Energy, Indices, Mask

Versions = NDArray[np.uint32]

# These follow the first axis of `both_flows`.
FLOWS = (Channel.IMPORT, Channel.EXPORT)
ESTIMATED = np.array([Mark.IMPORT_ESTIMATED, Mark.EXPORT_ESTIMATED], dtype=np.uint8)[:, None, None]
SPREAD = np.array([Mark.IMPORT_SPREAD, Mark.EXPORT_SPREAD], dtype=np.uint8)[:, None, None]
_FLOW_MARKS = ESTIMATED | SPREAD | np.array([0, Mark.NETTED], dtype=np.uint8)[:, None, None]


class Stream(NamedTuple):
    """One of a meter's named channels or registers. Those of one flow are summed."""

    flow: Channel
    name: str
    listed: tuple[str, ...] = ()  # the streams of this flow that the source says the meter has
    needed: tuple[str, ...] = ()  # those of them that came in the same upload, without which the sum is a gap


@dataclass(frozen=True, eq=False)
class Part:
    """What one upload says of some meters' day: their whole flows, or else one stream of each."""

    readings: Profiles
    stream: Stream | None = None
    versions: Versions | None = None  # for each interval of a stream, when the source last changed it; 0 if unknown

    def take(self, rows: Mask | Indices | slice) -> Self:
        versions = None if self.versions is None else self.versions[rows]
        return replace(self, readings=self.readings.take(rows), versions=versions)


class Outranked(StrEnum):
    """Why a reading that was sent does not stand."""

    ESTIMATE = "estimate"
    OLDER_VERSION = "older_version"
    LATER_UPLOAD = "later_upload"
    LACKS_CHANNEL = "lacks_channel"


def both_flows(profiles: Profiles) -> Energy:
    """Return import and export as one array."""
    return np.stack([profiles.imports, profiles.exports])


def only(profiles: Profiles, cells: Mask) -> Profiles:
    """Return the profiles with a gap in every cell of `both_flows` that is not among `cells`."""
    if cells.all():
        return profiles
    imports, exports = np.where(cells, both_flows(profiles), MISSING)
    marks = profiles.marks & np.bitwise_or.reduce(cells * _FLOW_MARKS)
    return replace(profiles, imports=imports, exports=exports, marks=marks)


def overlaid(older: Profiles, newer: Profiles) -> Profiles:
    """Lay newer readings of the same meters over older ones, except an estimate over a measured value."""
    return older.updated_with(_without_worse(newer, than=older))


class Merge:
    """Some meters' day, as it stands after each of their uploads has been applied in turn.

    A whole flow replaces the streams that came before it. Streams replace a whole flow once all that they list have
    come after it, since nobody can tell which share of the whole belongs to a stream that is absent.
    """

    def __init__(self, day: date, meters: list[str], intervals: int) -> None:
        self._whole = Profiles.blank(day, meters, intervals)
        self._streams: dict[tuple[Channel, str], _StreamState] = {}
        self._row_of = {meter: row for row, meter in enumerate(meters)}
        self.uploads = np.zeros((2, len(meters), intervals), dtype=np.int64)  # the last upload to set each cell

    def apply(self, part: Part, upload: int = 0) -> bool:
        """Apply a part, whose meters are among those of this merge. Say whether it changed a stream."""
        rows, changed = self._rows(part), False
        if part.stream is None:
            better = _without_worse(part.readings, than=self._standing(rows))
            _put(self._whole, rows, self._whole.take(rows).updated_with(better))
            written = both_flows(better) != MISSING
            for (flow, _), state in self._streams.items():
                state.clear(rows, written[FLOWS.index(flow)])
        else:
            key = part.stream.flow, part.stream.name
            if key not in self._streams:
                self._streams[key] = _StreamState(part.stream.flow, self._whole)
            state = self._streams[key]
            before = state.values[rows]
            written = state.apply(rows, part) & np.equal(FLOWS, key[0])[:, None, None]
            changed = not np.array_equal(before, state.values[rows])
        self.uploads[:, rows] = np.where(written, upload, self.uploads[:, rows])
        return changed

    def remove(self, meter: str) -> None:
        """Take back all that has been applied for one meter."""
        rows = np.array([self._row_of[meter]])
        nothing = np.zeros_like(self.uploads[:, rows], dtype=bool)
        _put(self._whole, rows, only(self._whole.take(rows), nothing))
        for state in self._streams.values():
            state.clear(rows, ~nothing[0])

    def profiles(self) -> Profiles:
        return self._standing(np.arange(len(self._whole)))

    def outranked(self, part: Part) -> dict[Outranked, Mask]:
        """Say which intervals of a part that has been applied do not stand, and why."""
        rows = self._rows(part)
        if part.stream is None:
            return outranked(part.readings, self._standing(rows))
        flow, state = FLOWS.index(part.stream.flow), self._streams[part.stream.flow, part.stream.name]
        found = outranked(part.readings, state.readings.take(rows))
        if part.versions is not None:
            older = found[Outranked.LATER_UPLOAD] & (part.versions > 0) & (part.versions < state.versions[rows])
            found |= {Outranked.OLDER_VERSION: older, Outranked.LATER_UPLOAD: found[Outranked.LATER_UPLOAD] & ~older}
        summed, complete = self._sum(rows)
        unused = (both_flows(part.readings)[flow] != MISSING) & ~np.any(list(found.values()), axis=0)
        unused &= (both_flows(self._whole.take(rows))[flow] != MISSING) & (
            both_flows(self._standing(rows))[flow] != np.where(complete, both_flows(summed), MISSING)[flow]
        )
        found[Outranked.ESTIMATE] |= unused & complete[flow]
        return found | {Outranked.LACKS_CHANNEL: unused & ~complete[flow]}

    def replaces_a_whole(self, part: Part) -> Mask:
        """Say for which of a stream's meters the streams' sum stands in place of a different whole flow."""
        rows = self._rows(part)
        whole = both_flows(self._whole.take(rows))
        replaced = (whole != MISSING) & (whole != both_flows(self._standing(rows)))
        return np.asarray((replaced & (both_flows(part.readings) != MISSING)).any(axis=(0, 2)))

    def joins_unlisted(self, part: Part) -> Mask:
        """Say for which of its meters a stream is summed with another that it does not list."""
        assert part.stream is not None
        rows, sent = self._rows(part), both_flows(part.readings)[FLOWS.index(part.stream.flow)] != MISSING
        unlisted = np.zeros_like(sent)
        for (flow, name), state in self._streams.items():
            if flow is part.stream.flow and name not in (part.stream.name, *part.stream.listed):
                unlisted |= sent & (state.values[rows] > 0)
        return np.asarray(unlisted.any(axis=1))

    def _rows(self, part: Part) -> Indices:
        meters = part.readings.customers
        return np.fromiter(map(self._row_of.__getitem__, meters), dtype=np.intp, count=len(meters))

    def _standing(self, rows: Indices) -> Profiles:
        whole = self._whole.take(rows)
        if not self._streams:
            return whole
        summed, complete = self._sum(rows)
        return overlaid(whole, only(summed, complete | (both_flows(whole) == MISSING)))

    def _sum(self, rows: Indices) -> tuple[Profiles, Mask]:
        """Return the streams' sums, and where those hold every stream that is listed."""
        like = self._whole.take(rows)
        values = np.full((2, *like.imports.shape), MISSING, dtype=np.int64)
        complete = np.zeros(values.shape, dtype=bool)
        for side, flow in enumerate(FLOWS):
            if states := {name: state for (each, name), state in self._streams.items() if each is flow}:
                values[side], complete[side] = _sum_of_flow(states, rows)
        parts = [state.readings.take(rows) for state in self._streams.values()]
        marks = np.bitwise_or.reduce([part.marks for part in parts])
        # A negative reading in a stream of import is export.
        netted = (marks & Mark.NETTED > 0) & (values[0] != MISSING) & (values[1] == MISSING)
        values[1] = np.where(netted, np.sum([part.exports.clip(0) for part in parts], axis=0), values[1])
        complete[1] |= netted & complete[0]
        return only(replace(like, imports=values[0], exports=values[1], marks=marks), values != MISSING), complete


def merged(parts: Sequence[Part]) -> Profiles:
    """Return the profiles that one upload's parts of a day give by themselves."""
    first = parts[0].readings
    if len(parts) == 1 and parts[0].stream is None:
        return first
    meters = list(dict.fromkeys(meter for part in parts for meter in part.readings.customers))
    merge = Merge(first.day, meters, first.imports.shape[1])
    for part in parts:
        merge.apply(part)
    day = merge.profiles()
    return day.take((both_flows(day) != MISSING).any(axis=(0, 2)))


def outranked(sent: Profiles, standing: Profiles) -> dict[Outranked, Mask]:
    """Say which intervals of the same meters were sent with another value than stands, and why."""
    estimate = later = np.zeros(sent.imports.shape, dtype=bool)
    for given, stands, mark in zip(
        (sent.imports, sent.exports), (standing.imports, standing.exports), ESTIMATED, strict=True
    ):
        if (lost := (given != stands) & (given != MISSING)).any():
            worse = (sent.marks & mark > 0) & (standing.marks & mark == 0) & (stands != MISSING)
            estimate, later = estimate | lost & worse, later | lost & ~worse
    return {Outranked.ESTIMATE: estimate, Outranked.LATER_UPLOAD: later & ~estimate}


class DayParts:
    """One upload's parts of a day, from which those of a batch of meters are taken."""

    def __init__(self, parts: Iterable[Part] = ()) -> None:
        self._parts = list(parts)
        self._rows: dict[Part, dict[str, int]] = {}

    def of(self, meters: list[str]) -> list[Part]:
        """Return what the parts say of these meters, in their order."""
        taken = (part.take(self._rows_of(meters, part)) for part in self._parts)
        return [part for part in taken if part.readings]

    def _rows_of(self, meters: list[str], part: Part) -> Indices | slice:
        """Find meters in a part. Where it has them in their order, as most files do, that needs no index."""
        ids = part.readings.customers
        first = bisect_left(ids, meters[0]) if meters else 0
        if ids[first : first + len(meters)] == meters:
            return slice(first, first + len(meters))
        if part not in self._rows:
            self._rows[part] = {meter: row for row, meter in enumerate(ids)}
        rows = np.fromiter(map(self._rows[part].get, meters, repeat(-1)), np.intp, len(meters))
        return rows[rows >= 0]


def fingerprint(part: Part) -> bytes:
    """Return a hash of what a part says, in whatever order its meters come."""
    sent = part.readings
    arrays: list[NDArray[Any]] = [sent.imports, sent.exports, sent.marks]
    arrays += [] if part.versions is None else [part.versions]
    factors = np.frombuffer(shake_128().digest(8 * len(arrays) * sent.imports.shape[1]), "<i8") | 1
    rows = sum(np.einsum("ij,j", each, by) for each, by in zip(arrays, factors.reshape(len(arrays), -1), strict=True))
    order = sorted(range(len(sent)), key=sent.customers.__getitem__)
    names = "/".join(map(sent.customers.__getitem__, order))
    return sha256(f"{sent.day}{part.stream!a}{names}".encode() + np.asarray(rows)[order].tobytes()).digest()


def _without_worse(newer: Profiles, than: Profiles) -> Profiles:
    if not (newer.marks & np.bitwise_or.reduce(ESTIMATED)).any():
        return newer
    worse = (newer.marks & ESTIMATED > 0) & (both_flows(than) != MISSING) & (than.marks & ESTIMATED == 0)
    # The two directions of a signed reading stand or fall together.
    worse |= worse[0] & (newer.marks & Mark.NETTED > 0)
    return only(newer, ~worse)


def _put(target: Profiles, rows: Indices, source: Profiles) -> None:
    target.imports[rows], target.exports[rows], target.marks[rows] = source.imports, source.exports, source.marks


class _StreamState:
    """The standing readings of one stream, each with its version and with what its source listed beside it."""

    def __init__(self, flow: Channel, like: Profiles) -> None:
        self._side = FLOWS.index(flow)
        self.readings = Profiles.blank(like.day, like.customers, like.imports.shape[1])
        self.values = (self.readings.imports, self.readings.exports)[self._side]
        self.versions = np.zeros(self.values.shape, dtype=np.uint32)
        self.described: list[Stream] = []
        self.description = np.zeros(self.values.shape, dtype=np.int16)  # each cell's place in `described`

    def apply(self, rows: Indices, part: Part) -> Mask:
        """Keep the better of each stored and sent reading, and say where that is the sent one."""
        assert part.stream is not None
        old, new, mark = self.readings.take(rows), part.readings, ESTIMATED[self._side]
        versions = np.zeros_like(self.versions[rows]) if part.versions is None else part.versions
        was_estimate, is_estimate = old.marks & mark > 0, new.marks & mark > 0
        stale = (versions > 0) & (versions < self.versions[rows])
        better = (self.values[rows] == MISSING) | np.where(was_estimate == is_estimate, ~stale, was_estimate)
        better &= both_flows(new)[self._side] != MISSING
        if part.stream not in self.described:
            self.described.append(part.stream)
        for stored, sent in (
            (self.readings.imports, new.imports),
            (self.readings.exports, new.exports),
            (self.readings.marks, new.marks),
            (self.versions, versions),
            (self.description, self.described.index(part.stream)),
        ):
            stored[rows] = np.where(better, sent, stored[rows])
        return np.asarray(better)

    def clear(self, rows: Indices, cells: Mask) -> None:
        _put(self.readings, rows, only(self.readings.take(rows), np.stack([~cells, ~cells])))


def _sum_of_flow(states: dict[str, _StreamState], rows: Indices) -> tuple[Energy, Mask]:
    """Sum one flow's streams, and say where none that is listed is absent.

    The sum is a gap where a listed stream lacks a reading although it has others that day, or came in the same
    upload. Two streams that both have readings, but never together, are the old and the new meter of an exchange.
    """
    reads = {name: state.values[rows] != MISSING for name, state in states.items()}
    known = np.any(list(reads.values()), axis=0)
    complete = known.copy()
    for name, state in states.items():
        for number, stream in enumerate(state.described):
            here = reads[name] & (state.description[rows] == number)
            for other in stream.listed:
                its = reads.get(other, np.zeros_like(here))
                that_day = its.any(axis=1, keepdims=True)
                absent = here & ~its & ~(that_day & ~(its & reads[name]).any(axis=1, keepdims=True))
                complete &= ~absent
                known &= ~(absent & (that_day | (other in stream.needed)))
    total = np.sum([state.values[rows].clip(0) for state in states.values()], axis=0)
    return np.where(known, total, MISSING), complete
