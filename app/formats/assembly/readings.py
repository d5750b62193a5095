"""From groups of readings to a day of profiles for each day that they touch."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from app.domain import ledger
from app.domain.errors import InvalidInput
from app.domain.merging import Part, Stream, merged
from app.domain.runs import run_starts
from app.domain.units import Indices
from app.formats.assembly.counts import Registers
from app.formats.assembly.lost_channels import losses_in, without_partial_meters
from app.formats.assembly.messages import subject, value_named, warn_of
from app.formats.assembly.registers import require_no_registers
from app.formats.assembly.resampling import Cells, implausible, to_grid
from app.formats.assembly.skipped import with_gaps_for_skipped
from app.formats.assembly.steps import Steps
from app.formats.assembly.store import ProfileStore
from app.formats.assembly.timeline import in_order, without_old_versions, without_overlaps, without_repeats
from app.formats.batches import HOUR, Batch, Flow, Timing
from app.formats.limits import MAX_CHANNELS, require_within
from app.formats.options import ANY
from app.formats.prefetch import prefetch
from app.formats.report import ReadingsFile
from app.formats.upload import ReadingsUpload


def assemble_readings(groups: Iterable[Batch], upload: ReadingsUpload) -> ReadingsFile:
    """Return what the upload says, and the days that this alone gives. A group holds every reading of its customers."""
    stores: dict[Stream | None, ProfileStore] = {}
    registers = Registers(upload)
    for stream, imports, exports in prefetch(_flows(groups, registers, upload)):
        if stream not in stores:
            require_within(len(stores) + 1, MAX_CHANNELS, "channels")
            stores[stream] = ProfileStore(upload, stream)
        stores[stream].add(imports, exports)
    by_day: dict[date, list[Part]] = defaultdict(list)
    for stream in sorted(stores, key=lambda stream: stream or ()):
        for part in stores[stream].parts():
            by_day[part.readings.day].append(part)
    counts = registers.counts()
    if not (by_day or counts):
        raise upload.nothing_read(
            "The upload holds no reading for a whole interval of the grid. Send one that does.",
            interval_minutes=ANY,
            customer_column=ANY,
        )
    days = registers.laid_over([merged(by_day[day]) for day in sorted(by_day)])
    parts = [part for day in sorted(by_day) for part in by_day[day]]
    return ReadingsFile(
        days=[day for day in days if day],
        read_as=upload.read_as,
        warnings=upload.warnings,
        parts=parts,
        counts=counts or None,
        skipped_count=len(upload.skipped),
        skipped_rows=upload.skipped_rows,
    )


def _flows(
    groups: Iterable[Batch], registers: Registers, upload: ReadingsUpload
) -> Iterator[tuple[Stream | None, Cells, Cells]]:
    """Yield each group's imports and exports, in the grid's intervals. Counts go to `registers`."""
    steps = Steps(upload, longest=HOUR)
    exporting = [channel.flow is Flow.EXPORT for channel in upload.channels]
    counting = [channel.timing is Timing.REGISTER for channel in upload.channels]
    for group in groups:
        if not len(group := without_partial_meters(group, upload.losses, upload)):
            continue
        if any(counting):
            registers.add(group.take(group.of_channels(counting)))
            if not len(group := group.without(group.of_channels(counting))):
                continue
        energies = _energies(in_order(group, upload), steps, upload)
        for stream, batch in _by_stream(without_partial_meters(energies, losses_in(group, upload), upload), upload):
            is_export = batch.of_channels(exporting)
            imports, exports = batch.without(is_export), _positive(batch.without(~is_export), upload)
            if not (imports.value > 0).any() and (negative := imports.value < 0).any():
                warn_of(negative, imports, upload, "is negative and so is read as export, and no reading is positive.")
            yield stream, to_grid(imports, upload), to_grid(exports, upload)


def _by_stream(batch: Batch, upload: ReadingsUpload) -> Iterator[tuple[Stream | None, Batch]]:
    """Split off the channels that are stored apart. Each needs those that it lists and that its meter has here."""
    channels = upload.channels
    apart = [bool(channel.listed) for channel in channels]
    if not any(apart):
        yield None, batch
        return
    yield None, batch.without(batch.of_channels(apart))
    firsts = np.flatnonzero(run_starts(batch.series))
    series = list(zip(batch.customer[firsts].tolist(), [channels[n] for n in batch.channel[firsts]], strict=True))
    present = {(customer, channel.flow, channel.label) for customer, channel in series}
    rows: dict[Stream, list[Indices]] = defaultdict(list)
    for (customer, channel), its in zip(series, np.split(np.arange(len(batch)), firsts[1:]), strict=False):
        if channel.listed:
            needed = tuple(name for name in channel.listed if (customer, channel.flow, name) in present)
            rows[Stream(ledger.Channel(channel.flow), channel.label, channel.listed, needed)].append(its)
    for stream, runs in rows.items():
        yield stream, batch.take(np.concatenate(runs))


def _energies(batch: Batch, steps: Steps, upload: ReadingsUpload) -> Batch:
    """Give every reading a start, a length and its kWh, whichever way its file put it."""
    timings = [channel.timing for channel in upload.channels]
    parts = []
    for timing in dict.fromkeys(timings):
        part = batch.without(batch.of_channels([each is not timing for each in timings]))
        parts.append(_of_intervals(steps.measured(part, ends=timing is Timing.END), upload))
    batch = _merged(Batch.joined(parts), upload)
    if (absurd := implausible(batch, batch.value, upload)).any():
        batch = replace(batch, value=np.where(absurd, np.nan, batch.value))
    return with_gaps_for_skipped(batch, upload.skipped)


def _of_intervals(batch: Batch, upload: ReadingsUpload) -> Batch:
    """Return readings in kWh. One of over an hour is a bad row, and a register in disguise is refused."""
    long = batch.seconds > HOUR
    rows = np.flatnonzero(long & ~np.isnan(batch.value))
    upload.reject(
        batch.origin[rows],
        lambda index: (
            f"{value_named(batch, rows[index], upload)} lasts {batch.seconds[rows[index]] / HOUR:g} hours, which does "
            "not show when the energy was used. Export readings at an interval of an hour or less."
        ),
        time_column=ANY,
    )
    batch = batch.without(long)
    power = batch.of_channels([channel.power for channel in upload.channels])
    if upload.options.cumulative is None:
        undoubted = [channel.power or bool(channel.listed) for channel in upload.channels]
        require_no_registers(batch.without(batch.of_channels(undoubted)), upload)
    if not power.any():
        return batch
    return replace(batch, value=np.where(power, batch.value * batch.seconds / HOUR, batch.value))


def _merged(batch: Batch, upload: ReadingsUpload) -> Batch:
    """Join channels that are one series in different spellings, and refuse a whole flow beside a part of it."""
    channels = upload.channels
    numbers: dict[tuple[Flow, str], int] = {}
    same = [numbers.setdefault((channel.flow, channel.label), number) for number, channel in enumerate(channels)]
    if len(numbers) < len(channels):
        joined = np.array(same, dtype=np.int16)[batch.channel]
        # Readings that list different channels beside them stay apart, but must not contradict each other.
        if (apart := batch.of_channels([bool(channel.listed) for channel in channels])).any():
            without_repeats(replace(batch, channel=joined), upload, skippable=False)
        batch = replace(batch, channel=np.where(apart, batch.channel, joined))
    batch = without_overlaps(without_old_versions(without_repeats(batch, upload), upload), upload)
    for (flow, label), part in numbers.items():
        whole = numbers.get((flow, ""))
        if label and whole is not None:
            both = batch.take(np.isin(batch.channel, [part, whole]) & ~np.isnan(batch.value))
            both = replace(both, channel=np.zeros_like(both.channel))
            without_overlaps(both.sorted_by(both.place), upload, skippable=False)
    return batch


def _positive(exports: Batch, upload: ReadingsUpload) -> Batch:
    """Accept export channels that are written as negative numbers throughout."""
    negative = exports.value < 0
    if not negative.any():
        return exports
    series = exports.series
    if len(mixed := np.flatnonzero(negative & np.isin(series, series[exports.value > 0]))):
        raise InvalidInput(
            f"{subject(exports, mixed[0], upload)} is negative, in an export channel that is positive elsewhere. "
            "Give exports one sign, or send one signed series in which export is negative.",
            value_column=ANY,
            flow=["import"],
        )
    warn_of(negative, exports, upload, "is a negative number in an export channel, and is read as that much export.")
    return replace(exports, value=np.abs(exports.value))
