"""Placing local clock times on the days when the clock changes.

Labels decide wherever they give each interval of the day one row. Exports also skip or repeat the wrong hour, or
write a range across the jump. So where a series is regular and the day has exactly its number of rows, their order
decides. What neither settles is a gap, or a bad row.
"""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from app.domain.runs import run_starts
from app.domain.units import Indices, Integers, Mask
from app.formats.assembly.messages import warn_of
from app.formats.batches import DAY, HOUR, JITTER_SECONDS, NO_SUCH_TIME, Batch
from app.formats.options import ANY, FileOptions
from app.formats.upload import Upload
from app.formats.zones import NEAR_A_CHANGE, ClockChange

_IF_FIXED = "Only if the source keeps one offset all year, name that in timezone."
_SHARE_IN_ONE_DIRECTION = 0.6


@dataclass
class _Placing:
    """The times of a batch, as far as they are settled."""

    batch: Batch
    time: Integers
    seconds: Integers
    doubtful: Mask  # the label did not exist, or does not show in which pass of the repeated hour it is
    settled: Mask  # the row's day has each interval once
    filler: Mask  # a blank row of a table that has the same shape every day


def through_clock_changes(batch: Batch, upload: Upload[FileOptions]) -> Batch:
    """Give each local time its true moment. The rows of each series are in the file's order."""
    if not (upload.clock_changes or batch.fold.any()):
        return batch
    batch = batch.sorted_by(batch.series)
    placing = _by_label(batch)
    for change, files in upload.clock_changes.items():
        # Without the day's two midnights, starts, ends and counts all have the same times.
        inside = (batch.time > change.start + JITTER_SECONDS) & (batch.time < change.end - JITTER_SECONDS)
        if not inside.any():
            continue
        inside &= np.isin(batch.origin >> 32 << 32, files)
        _by_order(placing, np.flatnonzero(inside), change, upload)
        blank = inside & ~placing.settled & np.isnan(batch.value) & (abs(batch.time - change.moment) <= NEAR_A_CHANGE)
        if blank.any():
            _by_order(placing, np.flatnonzero(inside & ~placing.settled & ~blank), change, upload)
            placing.filler |= blank & np.isin(batch.series, batch.series[inside & placing.settled])
    return _without_doubts(placing, upload)


def _by_label(batch: Batch) -> _Placing:
    """Tell the two passes of a repeated hour apart by their order in the file, which may run newest first."""
    doubtful, time = batch.fold == NO_SUCH_TIME, batch.time.copy()
    if len(rows := np.flatnonzero((batch.fold != 0) & ~doubtful)):
        passes = _passes(batch, rows)
        time[rows] += np.abs(batch.fold[rows]) * passes["later"].to_numpy()
        doubtful[rows] = ~passes["known"].to_numpy()
    return _Placing(batch, time, batch.seconds.astype(np.int64), doubtful, *np.zeros((2, len(batch)), dtype=bool))


def _by_order(placing: _Placing, rows: Indices, change: ClockChange, upload: Upload[FileOptions]) -> None:
    """Settle each regular series that has exactly the day's number of rows, among the rows of that day."""
    if not len(rows):
        return
    batch, label, seconds = placing.batch, placing.time[rows], placing.seconds[rows]
    first = run_starts(batch.series[rows]) | run_starts(batch.origin[rows] >> 32)
    firsts, group = np.flatnonzero(first), np.cumsum(first) - 1

    def count(marked: Mask) -> Integers:
        return np.asarray(np.add.reduceat(marked, firsts, dtype=np.int64)[group])

    size, index = np.diff(firsts, append=len(rows))[group], np.arange(len(rows)) - firsts[group]
    step, rest = np.divmod(change.end - change.start, size + 1)
    whole = (rest == 0) & (HOUR % np.maximum(step, 1) == 0)
    forward = change.start + (index + 1) * step
    ordered = np.where(label[firsts[group]] > label[firsts[group] + size - 1], change.end - (index + 1) * step, forward)
    near = np.abs(ordered - change.moment) <= NEAR_A_CHANGE
    whole &= count(~near & (seconds != 0) & (np.abs(seconds - step) > JITTER_SECONDS)) == 0

    ascending = label[np.lexsort((label, group))]
    labels_fit = count((np.abs(ascending - forward) > JITTER_SECONDS) | placing.doubtful[rows]) == 0
    off = np.abs(label - ordered)
    regular = count(off > JITTER_SECONDS + near * (HOUR + step)) == 0
    # Some sources write the hours that have passed since midnight, so that every label after the change is off.
    elapsed = np.abs(label - ordered - (ordered > change.moment) * (change.end - change.start - DAY))
    counts_on = count(~near & (elapsed > JITTER_SECONDS)) == 0
    counts_on &= count((batch.fold[rows] == NO_SUCH_TIME) & (np.abs(batch.value[rows]) > 0)) > 0
    # A file that is sorted by its labels has lost the order of a repeated hour's rows.
    in_sequence = count(~run_starts(batch.time[rows]) & ~first) <= 1
    by_order = whole & ~labels_fit & (regular | counts_on) & in_sequence

    settled = by_order | (whole & labels_fit)
    placing.time[rows[by_order]] = ordered[by_order]
    placing.seconds[rows[settled]] = (step * (seconds > 0))[settled]
    placing.settled[rows[settled]], placing.doubtful[rows[settled]] = True, False
    predicate = "is mislabelled, as the clock changed that day. The day has its number of rows, so their order decided."
    warn_of(rows[by_order & (off > JITTER_SECONDS)], replace(batch, time=placing.time), upload, predicate)


def _without_doubts(placing: _Placing, upload: Upload[FileOptions]) -> Batch:
    """Leave a gap for a time of unknown pass, and reject a value at a time that did not exist."""
    batch = placing.batch
    unreal = placing.doubtful & (batch.fold == NO_SUCH_TIME)
    unknown = placing.doubtful & ~unreal
    # One day of 23 or 25 hours shows that the source follows summer time, and a fixed offset would shift its summer.
    advice = "" if placing.settled.any() else f" {_IF_FIXED}"
    warn_of(
        unknown & ~np.isnan(batch.value),
        batch,
        upload,
        "is in the hour that the clock repeats, and the file does not show in which pass, so it is left as a gap."
        + advice,
    )
    if unreal.any():
        _reject_unreal(batch, unreal, bool(advice), upload)
    return replace(
        batch,
        time=placing.time,
        fold=np.zeros_like(batch.fold),
        seconds=placing.seconds.astype(np.int32),
        value=np.where(unknown, np.nan, batch.value),
    ).without(unreal | placing.filler)


def _reject_unreal(batch: Batch, unreal: Mask, may_be_fixed: bool, upload: Upload[FileOptions]) -> None:
    """Reject values at times that did not exist. Tables of fixed shape fill such cells with a zero."""
    if len(zeros := np.flatnonzero(unreal & (batch.value == 0))):
        where = upload.where(int(batch.origin[zeros[0]]))
        upload.warn(f"{where}: a zero at a time that did not exist was ignored.", "zero", len(zeros))
    rows = np.flatnonzero(unreal & (np.abs(batch.value) > 0))
    # A source that ignores summer time has the hour after the skipped one as well.
    may_be_fixed &= bool(np.isin(batch.place[rows], batch.place[~unreal]).all())
    fault = "there is a value at a time that did not exist, as in the hour that the clock skips. Mend the row."
    upload.reject(
        batch.origin[rows],
        lambda _: f"{fault} {_IF_FIXED}" if may_be_fixed else fault,
        **({"timezone": ANY} if may_be_fixed else {}),
    )


def _passes(batch: Batch, rows: Indices) -> pl.DataFrame:
    """Say of each row in a repeated hour whether it is in the `later` pass, and whether that is `known`."""
    series, direction = batch.series, _directions(batch)
    frame = pl.DataFrame(
        {
            "series": series[rows],
            # Clocks change months apart, and never near the turn of a year.
            "night": batch.time[rows] // int(365.25 * DAY),
            "time": batch.time[rows],
            "value": batch.value[rows],
            "closing": batch.fold[rows] < 0,
            "direction": direction[rows],
        }
    )
    time, value, closing = pl.col("time"), pl.col("value"), pl.col("closing")
    night, label = ["series", "night"], ["series", "time"]
    frame = frame.with_columns(
        count=pl.len().over(label),
        differing=value.n_unique().over(label) > 1,
        other_value=value != value.first().over(label),
        again=pl.int_range(pl.len()).over(label) > 0,
        opening=(time == time.min().over(night)) & ~closing,
    )
    # End stamps write the moment of the change either as the 02:00 that follows it or as the 03:00 that it replaces.
    closes_twice = closing.sum().over(night) > pl.max_horizontal(pl.col("opening").sum().over(night), 1)
    only_later = closing & ~closes_twice
    only_earlier = pl.col("opening") & closes_twice
    second = pl.when("differing").then("other_value").otherwise("again")
    ordered = (pl.col("count") > 1) & ((pl.col("direction") != 0) | ~pl.col("differing"))
    return frame.select(
        later=only_later | (~only_earlier & (pl.col("count") > 1) & (second != (pl.col("direction") < 0))),
        known=only_later | only_earlier | ordered,
    )


def _directions(batch: Batch) -> Indices:
    """Return for each row whether its series runs forward in the file (1), backward (-1) or in no order (0)."""
    first = run_starts(batch.series)
    number = np.cumsum(first) - 1
    moves = np.sign(np.diff(batch.time, prepend=0)) * (~first & ((batch.fold == 0) | (np.roll(batch.fold, 1) == 0)))
    net, total = np.bincount(number, moves), np.bincount(number, np.abs(moves))
    return np.asarray((np.sign(net) * (np.abs(net) >= _SHARE_IN_ONE_DIRECTION * total)).astype(np.intp)[number])
