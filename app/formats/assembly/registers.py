"""Register readings, which count up, and the faults that would turn their differences into nonsense."""

from dataclasses import replace

import numpy as np
import polars as pl

from app.domain.errors import InvalidInput
from app.domain.units import Floats, Indices, Mask
from app.formats.assembly.timeline import subject, warn_of
from app.formats.batches import HOUR, Batch, run_starts
from app.formats.upload import ReadingsUpload

# A rise is a jump, as to a new meter's count, at this many times the series' busy rate and more than a home draws.
_JUMP_FACTOR = 20
_JUMP_KW = 50
_TELLING_COUNT = 12
_FAULTS = 3  # rollovers, new meters and dropouts in one short series


def differences(batch: Batch, upload: ReadingsUpload) -> Batch:
    """Return the energy between each two readings of an ordered batch; a gap where a register cannot be trusted."""
    rows = np.flatnonzero(~np.isnan(batch.value))
    series = batch.series[rows]
    paired = series[1:] == series[:-1]
    before, after = rows[:-1][paired], rows[1:][paired]
    if len(rows) and not len(before):
        raise InvalidInput(f"{subject(batch, rows[0], upload)} stands alone. An interval needs two register readings.")
    seconds = batch.time[after] - batch.time[before]
    spans = replace(
        batch.take(before),
        seconds=seconds.clip(max=HOUR).astype(np.int32),
        value=batch.value[after] - batch.value[before],
        estimated=batch.estimated[before] | batch.estimated[after],
        origin=batch.origin[after],
    )
    long = seconds > HOUR
    if len(spans) and long.all():
        raise InvalidInput(
            f"{subject(spans, 0, upload)} is more than an hour from the next, as are all others. "
            "Export the register at an interval of an hour or less."
        )
    falls = np.flatnonzero(spans.value < 0)
    if len(falls) > max(3, len(spans) // 4):
        raise InvalidInput(
            f"{subject(spans, falls[0], upload)} is followed by a lower one, as are many, so these are no register "
            "readings. Pass cumulative=false."
        )
    faulty = _faults(spans, batch.value[before], spans.value * HOUR / seconds)
    warn_of(faulty, spans, upload, "is a gap: the register falls or jumps, as at a rollover, a new meter or a dropout.")
    warn_of(long & ~faulty, spans, upload, "is more than an hour from the next, so the time between is a gap.")
    return replace(spans, value=np.where(faulty | long | (after - before > 1), np.nan, spans.value))


def require_no_registers(batch: Batch, upload: ReadingsUpload) -> None:
    """Refuse readings that count up like a register, although nothing says that they are one."""
    batch = batch.without(np.isnan(batch.value))
    if not len(batch):
        return
    first = run_starts(batch.series)
    firsts = np.flatnonzero(first)
    sizes = np.diff(firsts, append=len(batch))
    rise = np.diff(batch.value, prepend=0)
    rise[firsts] = 0
    falls = np.add.reduceat(rise < 0, firsts, dtype=np.int64)
    if not (falls <= (sizes + 12) // 24 + _FAULTS).any():
        return
    rises = np.add.reduceat(rise > 0, firsts, dtype=np.int64)
    climbing = (
        (sizes >= _TELLING_COUNT // 2) & (falls <= (sizes + 12) // 24) & (rises >= np.maximum(4 * falls, sizes / 4))
    )
    # Load can climb all morning; what gives a register away is a climb of days, or a count far above its steps.
    register = (climbing & (rises >= 300)) | _creeping(batch.value, rise, firsts)
    if register.sum() * 2 >= max(np.count_nonzero(rises), 1):
        raise InvalidInput(
            f"{subject(batch, firsts[register][0], upload)} begins a series that only counts up, like a register. "
            "Pass cumulative=true if it is one, or cumulative=false if each value is the energy of one interval."
        )
    suspect = firsts[register | (climbing & (falls == 0) & (rises >= _TELLING_COUNT))]
    warn_of(suspect, batch, upload, "begins a series that only rises. If it is a register, pass cumulative=true.")


def _creeping(value: Floats, rise: Floats, firsts: Indices) -> Mask:
    """Say which series are mostly large counts that move by little, and only up, but for where they collapse."""
    slight = (value >= 50) & (np.abs(rise) * 100 < value)
    ups = np.add.reduceat(slight & (rise > 0), firsts, dtype=np.int64)
    downs = np.add.reduceat((rise < 0) & (-rise < value), firsts, dtype=np.int64)
    mostly = np.add.reduceat(value * slight, firsts) * 2 > np.add.reduceat(value, firsts)
    return np.asarray(mostly & (ups >= 2) & (ups > 10 * downs))


def _faults(spans: Batch, level: Floats, rate_kw: Floats) -> Mask:
    """Say which spans fall or jump, or lead into or out of a reading that does."""
    series, rise = spans.series, spans.value
    faulty = rise < 0
    # Spans in which nothing moves are stepped over, because a dropout may last for several readings.
    moving = np.flatnonzero(rise != 0)
    one, next_one = moving[:-1], moving[1:]
    together = series[one] == series[next_one]
    reached = level[next_one] + rise[next_one]
    dip = together & (rise[one] < 0) & (reached >= level[one])
    spike = together & (rise[next_one] < 0) & (rise[one] > 0) & (reached >= level[one]) & (reached > 0)
    covered = np.zeros(len(spans) + 1, dtype=np.int64)
    np.add.at(covered, one[dip | spike], 1)
    np.add.at(covered, next_one[dip | spike] + 1, -1)
    faulty |= np.cumsum(covered[:-1]) > 0

    rates = pl.DataFrame({"series": series, "kw": np.where(~faulty & (rise > 0), rate_kw, np.nan)}).fill_nan(None)
    busy_kw = rates.select(pl.col("kw").quantile(0.9, "lower").over("series")).to_series().to_numpy()
    faulty |= (rate_kw > _JUMP_FACTOR * busy_kw) & ((rate_kw > _JUMP_KW) | (level == 0))

    # A register that rests at zero beside a fault was not being read.
    dead = (level == 0) & (rise == 0)
    stretch = np.cumsum(run_starts(dead | faulty) | run_starts(series)) - 1
    return np.asarray(faulty | (dead & (np.bincount(stretch, faulty)[stretch] > 0)))
