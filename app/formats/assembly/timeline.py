"""Putting each series in order of time: the repeated hour of autumn, repeated rows, and overlaps."""

from dataclasses import replace

import numpy as np
import polars as pl

from app.domain.errors import InvalidInput
from app.domain.runs import run_starts
from app.domain.units import Indices, Mask
from app.formats.batches import DAY, MINUTE, Batch
from app.formats.options import FileOptions
from app.formats.upload import ReadingsUpload, Upload

JITTER_SECONDS = 15
_PASSED_OVER = "was passed over for a measured value or a later version in the same upload."


def in_order(batch: Batch, upload: Upload[FileOptions]) -> Batch:
    """Sort by series and time, leaving one value for each."""
    return _without_jitter(without_repeats(unfolded(batch, upload), upload))


def without_repeats(batch: Batch, upload: Upload[FileOptions]) -> Batch:
    """Sort, and drop values that are given again. A value beats a gap, then an estimate, then an older version."""
    place = batch.place
    if (place[1:] > place[:-1]).all():
        return batch
    batch = batch.sorted_by(place)
    if run_starts(batch.place).all():
        return batch
    batch = batch.take(np.lexsort((~batch.version, batch.estimated, np.isnan(batch.value), batch.place)))
    first = run_starts(batch.place)
    kept = np.flatnonzero(first)[np.cumsum(first) - 1]
    same = np.isclose(batch.value, batch.value[kept], rtol=1e-12, atol=1e-12)
    same &= (batch.seconds == batch.seconds[kept]) | (batch.seconds == 0) | (batch.seconds[kept] == 0)
    differs = ~first & ~same & ~np.isnan(batch.value)
    worse = _outranks(batch, kept, np.arange(len(batch)))
    warn_of(differs & worse, batch, upload, _PASSED_OVER)
    conflicts = np.flatnonzero(differs & ~worse)
    if len(conflicts):
        row = conflicts[batch.origin[conflicts].argmin()]
        raise _clash(batch, int(row), int(kept[row]), "differs from", upload)
    return batch.take(first)


def without_old_versions(batch: Batch, upload: Upload[FileOptions]) -> Batch:
    """Drop the values of an ordered batch that overlap a better one, as where a day is resent at another interval."""
    while batch.version.any():
        place = batch.place
        one = np.flatnonzero(place[1:] < place[:-1] + batch.seconds[:-1])
        worse = np.union1d(one[_outranks(batch, one + 1, one)], one[_outranks(batch, one, one + 1)] + 1)
        if not len(worse):
            break
        warn_of(worse, batch, upload, _PASSED_OVER)
        batch = batch.take(np.delete(np.arange(len(batch)), worse))
    return batch


def require_no_overlap(batch: Batch, upload: Upload[FileOptions]) -> None:
    """Refuse a series in which one value begins before the last has ended. The batch is in order."""
    place = batch.place
    overlapping = np.flatnonzero(place[1:] < place[:-1] + batch.seconds[:-1])
    if len(overlapping):
        raise _clash(batch, int(overlapping[0]) + 1, int(overlapping[0]), "overlaps", upload)


def subject(batch: Batch, row: int | np.intp, upload: Upload[FileOptions]) -> str:
    """Begin a message about one row: where it is, and whose value for when."""
    what = "price"
    if isinstance(upload, ReadingsUpload):
        what = f"reading of {upload.customers[batch.customer[row]]!r}"
    return f"{upload.where(int(batch.origin[row]))}: the {what} at {upload.when(batch.time[row])}"


def warn_of(rows: Mask | Indices, batch: Batch, upload: Upload[FileOptions], predicate: str) -> None:
    """Warn once of all those rows, naming the first."""
    found = np.flatnonzero(rows) if rows.dtype == np.bool_ else rows
    if len(found):
        upload.warn(f"{subject(batch, int(found[0]), upload)} {predicate}", predicate, len(found))


def _outranks(batch: Batch, one: Indices, other: Indices) -> Mask:
    later = (batch.version[one] > batch.version[other]) & (batch.version[other] > 0)
    better = np.where(batch.estimated[one] == batch.estimated[other], later, batch.estimated[other])
    return np.asarray(better & ~np.isnan(batch.value[one]))


def _clash(batch: Batch, row: int, other: int, verb: str, upload: Upload[FileOptions]) -> InvalidInput:
    row, other = sorted((row, other), key=lambda index: batch.origin[index], reverse=True)
    where = upload.where(int(batch.origin[other]))
    hint = "pass series"
    if isinstance(upload, ReadingsUpload):
        hint = "name the column of meters in customer_column, or the channels in import_label and export_label"
    return InvalidInput(
        f"{subject(batch, row, upload)} {verb} the one in {where[0].lower()}{where[1:]}. Keep one of them; "
        f"if they belong to different series, {hint}; if the clock changed then, check timezone."
    )


def _without_jitter(batch: Batch) -> Batch:
    """Move a time such as 00:15:02 to its minute, unless the series is so fine that seconds matter."""
    off = (batch.time + MINUTE // 2) % MINUTE - MINUTE // 2
    if not off.any():
        return batch
    apart = np.diff(batch.place) >= 2 * MINUTE
    alone = np.append(apart, True) & np.append(True, apart)
    return replace(batch, time=batch.time - off * (alone & (np.abs(off) <= JITTER_SECONDS)))


def unfolded(batch: Batch, upload: Upload[FileOptions]) -> Batch:
    """Tell the two passes of a repeated hour apart by their order in the file, which may run newest first."""
    if not batch.fold.any():
        return batch
    batch = batch.sorted_by(batch.series)
    rows = np.flatnonzero(batch.fold)
    passes = _passes(batch, rows)
    time = batch.time.copy()
    time[rows] += np.abs(batch.fold[rows]) * passes["later"].to_numpy()
    unknown = rows[~passes["known"].to_numpy()]
    value = batch.value.copy()
    value[unknown] = np.nan
    warn_of(
        unknown[~np.isnan(batch.value[unknown])],
        batch,
        upload,
        "is in the hour that the clock repeats, and the file does not show in which pass, so it is left as a gap. "
        "If the file ignores summer time, pass its offset as timezone.",
    )
    return replace(batch, time=time, value=value, fold=np.zeros_like(batch.fold))


def _passes(batch: Batch, rows: Indices) -> pl.DataFrame:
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
    return np.asarray((np.sign(net) * (np.abs(net) >= 0.6 * total)).astype(np.intp)[number])
