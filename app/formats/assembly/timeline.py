"""Putting each series in order of time: repeated rows, contradictions, overlaps and jitter."""

from dataclasses import replace

import numpy as np

from app.domain.errors import InvalidInput
from app.domain.runs import run_starts
from app.domain.units import Indices, Integers, Mask
from app.formats.assembly.clock_changes import through_clock_changes
from app.formats.assembly.messages import value_named, warn_of
from app.formats.batches import DAY, JITTER_SECONDS, MINUTE, Batch, remainder
from app.formats.options import ANY, FileOptions
from app.formats.upload import ReadingsUpload, Upload

_MARK_SECONDS = 5 * MINUTE
_FINE_JITTER_SECONDS = 15
_PASSED_OVER = "was passed over for a measured value or a later version in the same upload."


def in_order(batch: Batch, upload: Upload[FileOptions]) -> Batch:
    """Sort by series and time, leaving one value for each."""
    return _without_jitter(without_repeats(through_clock_changes(batch, upload), upload))


def without_repeats(batch: Batch, upload: Upload[FileOptions], skippable: bool = True) -> Batch:
    """Sort, and drop values that are given again. A value beats a gap, then an estimate, then an older version.

    Equally good values that differ are bad rows, or if not `skippable`, a reason to refuse the upload.
    """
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
        _reject_clashes(batch, conflicts, kept[conflicts], "differs from", upload, skippable)
        batch = _with_gaps(batch, kept[conflicts])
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


def without_overlaps(batch: Batch, upload: Upload[FileOptions], skippable: bool = True) -> Batch:
    """Treat values of an ordered batch that overlap as bad rows. One gap takes the place of each tangle of them."""
    place = batch.place
    end = place + batch.seconds
    if not (place[1:] < end[:-1]).any():
        return batch
    reached = np.maximum.accumulate(end)
    inside = np.append(False, place[1:] < reached[:-1])
    rows = np.flatnonzero(inside)
    longest = np.maximum.accumulate(np.where(end == reached, np.arange(len(batch)), 0))
    _reject_clashes(batch, rows, longest[rows - 1], "overlaps", upload, skippable)
    firsts = np.flatnonzero(~inside)
    seconds = (np.maximum.reduceat(end, firsts) - place[firsts]).astype(np.int32)
    return _with_gaps(replace(batch.take(firsts), seconds=seconds), np.cumsum(~inside)[rows] - 1)


def _with_gaps(batch: Batch, rows: Indices) -> Batch:
    value = batch.value.copy()
    value[rows] = np.nan
    return replace(batch, value=value)


def _outranks(batch: Batch, one: Indices, other: Indices) -> Mask:
    """Say of each pair whether `one` is the better value: measured against estimated, or else the later version."""
    later = (batch.version[one] > batch.version[other]) & (batch.version[other] > 0)
    better = np.where(batch.estimated[one] == batch.estimated[other], later, batch.estimated[other])
    return np.asarray(better & ~np.isnan(batch.value[one]))


def _reject_clashes(
    batch: Batch, rows: Indices, others: Indices, verb: str, upload: Upload[FileOptions], skippable: bool
) -> None:
    """Treat both values of each pair as bad rows. A refusal names the later of the first pair."""
    options = dict.fromkeys(["series", "series_column"], ANY)
    hint = "name the column that tells them apart in series_column, and pass series"
    if isinstance(upload, ReadingsUpload):
        options = dict.fromkeys(["customer_column", "import_label", "export_label"], ANY)
        hint = "name the column of meters in customer_column, or the channels in import_label and export_label"
    pairs = np.array([rows, others])
    later, earlier = np.where(batch.origin[rows] >= batch.origin[others], pairs, pairs[::-1])
    skipping = upload.skips and skippable
    one, other = (np.append(later, earlier), np.append(earlier, later)) if skipping else (later, earlier)

    def reason(index: int) -> str:
        where = upload.where(int(batch.origin[other[index]]))
        return f"{value_named(batch, one[index], upload)} {verb} the one in {where[0].lower()}{where[1:]}."

    if skipping:
        return upload.reject(batch.origin[one], reason)
    first = int(batch.origin[one].argmin())
    raise InvalidInput(
        f"{upload.where(int(batch.origin[one[first]]))}: {reason(first)} Keep one of them; if they belong to different "
        f"series, {hint}.",
        **({"bad_rows": ["skip"]} if skippable else {}),
        **options,
        row_filter=ANY,
    )


def _without_jitter(batch: Batch) -> Batch:
    """Move a time such as 00:15:16 to its five-minute mark, unless the series is so fine that seconds matter."""
    if not remainder(batch.time, MINUTE).any() and not (batch.seconds.any() and (batch.seconds % MINUTE).any()):
        return batch
    time, apart = batch.time, np.diff(batch.place)
    nearest = np.minimum(np.append(apart, DAY), np.append(DAY, apart))
    for mark, most in ((_MARK_SECONDS, JITTER_SECONDS), (MINUTE, _FINE_JITTER_SECONDS)):
        time = np.where(nearest >= max(2 * MINUTE, 3 * most), _rounded(time, mark, most), time)
    end = _rounded(batch.time + batch.seconds, _MARK_SECONDS, JITTER_SECONDS)
    on_marks = (batch.seconds > 2 * JITTER_SECONDS) & (time % _MARK_SECONDS == 0) & (end % _MARK_SECONDS == 0)
    return replace(batch, time=time, seconds=np.where(on_marks, end - time, batch.seconds).astype(np.int32))


def _rounded(times: Integers, mark: int, most: int) -> Integers:
    """Move the times that are at most so many seconds from a multiple of `mark` onto it."""
    off = (times + mark // 2) % mark - mark // 2
    return np.asarray(times - off * (np.abs(off) <= most))
