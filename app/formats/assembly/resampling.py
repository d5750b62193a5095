"""From readings of any length to the grid's intervals: finer ones are summed, longer ones spread evenly."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from app.domain.profiles import MISSING, Mark
from app.domain.runs import run_starts
from app.domain.units import ENERGY_PER_KWH, MAX_READING_KWH, Energy, Indices, Mask, as_energy
from app.formats.assembly.local_days import LocalDays
from app.formats.assembly.messages import value_named, warn_of
from app.formats.batches import MINUTE, Batch, remainder
from app.formats.units import READING_UNITS
from app.formats.upload import ReadingsUpload


@dataclass(frozen=True)
class Cells:
    """One flow's energy in whole intervals of the grid: a row for each customer and interval, sorted by both."""

    rows: Batch
    forward: Energy  # MISSING where the interval is not known in full
    backward: Energy  # the sum of negative readings, as a positive number
    marks: NDArray[np.uint8]  # as for an import


def to_grid(batch: Batch, upload: ReadingsUpload) -> Cells:
    """Return the cells of readings that all flow one way and do not overlap within a channel."""
    interval = upload.calendar.interval_minutes * MINUTE
    gap = np.isnan(batch.value)
    energy = as_energy(np.where(gap, 0, batch.value) if gap.any() else batch.value)
    marks = batch.estimated * np.uint8(Mark.IMPORT_ESTIMATED)
    into = remainder(LocalDays.around(batch.time, upload.calendar).of(batch.time)[1], interval)
    if (into + batch.seconds > interval).any():
        batch, energy, marks, into = _cut(batch, energy, marks, into, upload)
        gap = np.isnan(batch.value)
    key = batch.customer.astype(np.int64) << 32 | (batch.time - into)
    if (batch.seconds == interval).all() and (key[1:] > key[:-1]).all():
        forward = energy.clip(0)
        backward = forward - energy
        forward[gap] = MISSING
        return Cells(batch, forward, backward, marks)

    order = np.argsort(key + into, kind="stable")
    batch, energy, marks, into, gap = batch.take(order), energy[order], marks[order], into[order], gap[order]
    starts = np.flatnonzero(run_starts(key[order]))
    known = _covered(batch, starts, interval) & ~np.logical_or.reduceat(gap, starts)
    rows = replace(batch.take(starts), time=(batch.time - into)[starts])
    partly = ~known & ~np.logical_and.reduceat(gap, starts)
    warn_of(partly, rows, upload, "covers only part of its interval or of its channels, so the interval is a gap.")
    forward, backward = np.add.reduceat(energy.clip(0), starts), np.add.reduceat((-energy).clip(0), starts)
    known &= ~implausible(rows, np.maximum(forward, backward) / ENERGY_PER_KWH, upload)
    return Cells(rows, np.where(known, forward, MISSING), backward * known, np.bitwise_or.reduceat(marks, starts))


def implausible(batch: Batch, kwh: NDArray[np.float64], upload: ReadingsUpload) -> Mask:
    """Treat energies that no meter could read as bad rows, and say which they are."""
    absurd = np.abs(kwh) > MAX_READING_KWH
    rows = np.flatnonzero(absurd)
    upload.reject(
        batch.origin[rows],
        lambda index: (
            f"{value_named(batch, rows[index], upload)} comes to {kwh[rows[index]]:g} kWh, beyond the limit of "
            f"{MAX_READING_KWH:,} for an interval. Check the value, unit and cumulative."
        ),
        unit=READING_UNITS,
        cumulative=["true"],
    )
    return absurd


def _cut(
    batch: Batch, energy: Energy, marks: NDArray[np.uint8], into: NDArray[np.int64], upload: ReadingsUpload
) -> tuple[Batch, Energy, NDArray[np.uint8], NDArray[np.int64]]:
    """Cut readings at the grid's boundaries. The pieces of each add up to it exactly."""
    interval = upload.calendar.interval_minutes * MINUTE
    counts = -(-(into + batch.seconds) // interval)
    warn_of(
        (counts > 1) & ~np.isnan(batch.value),
        batch,
        upload,
        "spans more than one of the grid's intervals, so it is spread evenly over them and marked.",
    )
    source = np.repeat(np.arange(len(batch)), counts)
    piece = np.arange(len(source)) - np.repeat(np.cumsum(counts) - counts, counts)
    batch, energy, into = batch.take(source), energy[source], into[source]
    begin = (piece * interval - into).clip(0)
    end = np.minimum((piece + 1) * interval - into, batch.seconds)
    share = energy * end // batch.seconds - energy * begin // batch.seconds
    marks = marks[source] | (counts[source] > 1) * np.uint8(Mark.IMPORT_SPREAD)
    pieces = replace(batch, time=batch.time + begin, seconds=(end - begin).astype(np.int32))
    return pieces, share, marks, into * (piece == 0)


def _covered(batch: Batch, starts: Indices, interval: int) -> NDArray[np.bool_]:
    """Say which cells have no hole. Channels may take turns, as day and night registers do, or run side by side."""
    begin = batch.customer.astype(np.int64) << 32 | batch.time
    reached = np.maximum.accumulate(begin + batch.seconds)
    fresh = reached - np.maximum(begin, np.append(0, reached[:-1]))
    whole_channels = np.add.reduceat(batch.seconds, starts, dtype=np.int64) % interval == 0
    return np.asarray((np.add.reduceat(fresh, starts) == interval) & whole_channels)
