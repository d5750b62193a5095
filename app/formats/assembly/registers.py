"""Noticing register readings, which count up, where a file does not say that it holds any."""

import numpy as np

from app.domain.errors import InvalidInput
from app.domain.runs import run_starts
from app.domain.units import Floats, Indices, Mask
from app.formats.assembly.messages import subject, warn_of
from app.formats.batches import HOUR, Batch
from app.formats.options import ANY
from app.formats.upload import ReadingsUpload

_MOST_OF_A_DAY = 20 * HOUR
_TELLING_COUNT = 12
_FAULTS = 3  # rollovers, new meters and dropouts in one short series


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
    register = (climbing & (rises >= 300)) | _creeping(batch.value, rise, firsts) | _never_falling(batch, firsts)
    if register.sum() * 2 >= max(np.count_nonzero((rises > 0) | register), 1):
        raise InvalidInput(
            f"{subject(batch, firsts[register][0], upload)} begins a series that only counts up, like a register. "
            "Pass cumulative=true if it is one, or cumulative=false if each value is the energy of one interval.",
            cumulative=ANY,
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


def _never_falling(batch: Batch, firsts: Indices) -> Mask:
    """Say which series, but for dropouts to zero, never fall, and look like a small, a short or an idle register."""
    series = np.cumsum(run_starts(batch.series)) - 1
    counting = batch.value > 0
    value, time, series = batch.value[counting], batch.time[counting], series[counting]
    found = np.zeros(len(firsts), dtype=bool)
    if not len(value):
        return found
    starts = np.flatnonzero(run_starts(series))
    sizes = np.diff(starts, append=len(value))
    rise = np.diff(value, prepend=0)
    rise[starts] = 0
    rises = np.add.reduceat(rise > 0, starts, dtype=np.int64)
    largest, level = np.maximum.reduceat(rise, starts), value[starts]
    lasting = time[starts + sizes - 1] - time[starts] >= _MOST_OF_A_DAY
    # An even ramp from near zero is a test pattern, which only gets a warning.
    ramp = np.isclose(largest * (sizes - 1), value[starts + sizes - 1] - level) & (level < 10 * largest)
    small = lasting & (rises >= _TELLING_COUNT // 2) & ~ramp
    short = (sizes >= 4) & (level >= 5) & (rises > 0) & (largest * np.where(rises > 1, 10, 50) <= level)
    idle = (rises == 0) & (sizes >= _TELLING_COUNT // 2) & (level >= 50) & (level % 1 > 0)
    # Load that is off for much of the time has no dropouts.
    mostly = sizes * 4 >= np.diff(firsts, append=len(batch))[series[starts]] * 3
    found[series[starts]] = (np.minimum.reduceat(rise, starts) >= 0) & mostly & (small | short | idle)
    return found
