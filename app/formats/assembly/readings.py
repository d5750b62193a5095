"""From groups of readings to a day of profiles for each day that they touch."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from app.domain.errors import InvalidInput
from app.domain.profiles import Profiles
from app.formats.ahead import ahead
from app.formats.assembly.registers import differences, require_no_registers
from app.formats.assembly.resampling import Cells, require_plausible, to_grid
from app.formats.assembly.steps import Steps
from app.formats.assembly.store import ProfileStore
from app.formats.assembly.timeline import in_order, require_no_overlap, subject, warn_of, without_repeats
from app.formats.batches import HOUR, Batch, Flow, Timing
from app.formats.upload import ReadingsUpload


def assemble_readings(groups: Iterable[Batch], upload: ReadingsUpload) -> list[Profiles]:
    """Return the profiles of each day. A group holds every reading of its customers."""
    store = ProfileStore(upload)
    for imports, exports in ahead(_flows(groups, upload)):
        store.add(imports, exports)
    if profiles := store.profiles():
        return profiles
    reasons = "".join(f" {warning}" for warning in upload.warnings[:3])
    raise InvalidInput(f"The upload holds no reading for a whole interval of the grid. Send one that does.{reasons}")


def _flows(groups: Iterable[Batch], upload: ReadingsUpload) -> Iterator[tuple[Cells, Cells]]:
    """Yield each group's imports and exports, in the grid's intervals."""
    steps = Steps(upload, longest=HOUR)
    exporting = np.array([channel.flow is Flow.EXPORT for channel in upload.channels])
    for group in groups:
        batch = _energies(in_order(group, upload), steps, upload)
        is_export = exporting[batch.channel]
        imports, exports = batch.without(is_export), _positive(batch.without(~is_export), upload)
        if not (imports.value > 0).any() and (negative := imports.value < 0).any():
            warn_of(negative, imports, upload, "is negative and so is read as export, and no reading is positive.")
        yield to_grid(imports, upload), to_grid(exports, upload)


def _energies(batch: Batch, steps: Steps, upload: ReadingsUpload) -> Batch:
    """Give every reading a start, a length and its kWh, whichever way its file put it."""
    timings = [channel.timing for channel in upload.channels]
    parts = []
    for timing in dict.fromkeys(timings):
        part = batch.without(np.array([each is not timing for each in timings])[batch.channel])
        if timing is Timing.REGISTER:
            parts.append(differences(part, upload))
        else:
            parts.append(_of_intervals(steps.measured(part, ends=timing is Timing.END), upload))
    batch = _merged(Batch.joined(parts), upload)
    require_plausible(batch, batch.value, upload)
    return batch


def _of_intervals(batch: Batch, upload: ReadingsUpload) -> Batch:
    long = batch.seconds > HOUR
    if len(rows := np.flatnonzero(long & ~np.isnan(batch.value))):
        raise InvalidInput(
            f"{subject(batch, rows[0], upload)} lasts {batch.seconds[rows[0]] / HOUR:g} hours, which does not show "
            "when the energy was used. Export readings at an interval of an hour or less."
        )
    batch = batch.without(long)
    power = np.array([channel.power for channel in upload.channels])[batch.channel]
    if upload.options.cumulative is None:
        require_no_registers(batch.without(power), upload)
    if not power.any():
        return batch
    return replace(batch, value=np.where(power, batch.value * batch.seconds / HOUR, batch.value))


def _merged(batch: Batch, upload: ReadingsUpload) -> Batch:
    """Join channels that are one series in different spellings, and refuse a whole flow beside a part of it."""
    channels = upload.channels
    numbers: dict[tuple[Flow, str], int] = {}
    same = [numbers.setdefault((channel.flow, channel.label), number) for number, channel in enumerate(channels)]
    if len(numbers) < len(channels):
        batch = replace(batch, channel=np.array(same, dtype=np.int16)[batch.channel])
    batch = without_repeats(batch, upload)
    require_no_overlap(batch, upload)
    for (flow, label), part in numbers.items():
        whole = numbers.get((flow, ""))
        if label and whole is not None:
            both = batch.take(np.isin(batch.channel, [part, whole]) & ~np.isnan(batch.value))
            both = replace(both, channel=np.zeros_like(both.channel))
            require_no_overlap(both.sorted_by(both.place), upload)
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
            "Give exports one sign, or send one signed series in which export is negative."
        )
    warn_of(negative, exports, upload, "is a negative number in an export channel, and is read as that much export.")
    return replace(exports, value=np.abs(exports.value))
