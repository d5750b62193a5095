"""Gaps where skipped rows stood, so that a meter's other channels do not pass for the whole of those intervals."""

from dataclasses import replace

import numpy as np

from app.domain.runs import run_starts
from app.domain.units import Indices, Integers
from app.formats.batches import HOUR, Batch


def with_gaps_for_skipped(batch: Batch, skipped: Integers) -> Batch:
    """Put a gap wherever a series of an ordered batch breaks off, and its next rows in the file were skipped.

    A skipped row may have no time, so only its place in the file says what is missing. `skipped` has those places.
    """
    if not (len(skipped) and len(batch)):
        return batch
    time, end, origin = batch.time, batch.time + batch.seconds, batch.origin
    first, new_meter = run_starts(batch.series), run_starts(batch.customer)
    last, meters, meter = np.roll(first, -1), np.flatnonzero(new_meter), np.cumsum(new_meter) - 1
    # The time that is free beside each value: up to its neighbour, or else as far as any channel of its meter goes.
    free_before = time - np.where(first, np.minimum.reduceat(time, meters)[meter], np.roll(end, 1))
    free_after = np.where(last, np.maximum.reduceat(end, meters)[meter], np.roll(time, -1)) - end

    moves = np.roll(origin, -1) - origin
    in_one_file = np.roll(origin, -1) >> 32 == origin >> 32
    stride = _strides(np.where(~last & (free_after == 0) & in_one_file, moves, 0), meters)[meter]
    lines = np.flatnonzero(first | run_starts(origin))
    row_seconds = np.zeros_like(time)
    row_seconds[lines] = np.add.reduceat(batch.seconds, lines, dtype=np.int64)
    row_seconds = np.maximum.reduceat(row_seconds, meters)[meter]

    after = np.minimum(free_after, _rows_lost(origin, stride * (free_after > 0), skipped) * row_seconds)
    short = np.flatnonzero(~last & (free_after > 0) & (free_after <= HOUR))
    short = short[_count_within(origin[short], moves[short], skipped) > 0]
    after[short] = free_after[short]
    free_before -= np.where(first, 0, np.roll(after, 1))
    before = np.minimum(free_before, _rows_lost(origin, -stride * (free_before > 0), skipped) * row_seconds)

    batch = Batch.joined([batch, _gaps(batch, end, after), _gaps(batch, time - before, before)])
    return batch.sorted_by(batch.place)


def _strides(moves: Integers, meters: Indices) -> Integers:
    """Return how many lines apart each meter's consecutive values are at most; negative if the newest come first."""
    backward = np.add.reduceat(np.sign(moves), meters) < 0
    return np.where(backward, np.minimum.reduceat(moves, meters), np.maximum.reduceat(moves, meters))


def _rows_lost(origin: Integers, stride: Integers, skipped: Integers) -> Integers:
    """Return for how many strides from each origin there are as many skipped rows as strides."""
    lost = np.zeros_like(origin)
    rows = np.flatnonzero(stride)
    rows = rows[_count_within(origin[rows], stride[rows], skipped) > 0]
    for bit in reversed(range(len(skipped).bit_length())):
        tried = lost[rows] + (1 << bit)
        enough = _count_within(origin[rows], tried * stride[rows], skipped) >= tried
        lost[rows[enough]] = tried[enough]
    return lost


def _count_within(origin: Integers, lines: Integers, skipped: Integers) -> Integers:
    """Count the skipped rows within so many lines after each origin, or before it if `lines` is negative."""
    low, high = np.where(lines < 0, [origin + lines, origin - 1], [origin + 1, origin + lines])
    return np.asarray(np.searchsorted(skipped, high, side="right") - np.searchsorted(skipped, low))


def _gaps(batch: Batch, time: Integers, seconds: Integers) -> Batch:
    """Return a gap in the series of each row for which `seconds` is positive."""
    rows = np.flatnonzero(seconds > 0)
    nothing = np.full(len(rows), np.nan)
    return replace(batch.take(rows), time=time[rows], seconds=seconds[rows].astype(np.int32), value=nothing)
