"""An upload's register readings: checked, kept as counts, and turned into the days that they give by themselves."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import date

import numpy as np

from app.domain.errors import InvalidInput
from app.domain.ledger import Channel
from app.domain.merging import Stream
from app.domain.profiles import Profiles, positions
from app.domain.registers import FAULT_WORDS, OUTAGE_WORDS, Counts, Spans, spans_between
from app.domain.runs import run_starts, slices_of
from app.domain.spreading import INTERVALS_AT_ONCE, Layer, Surroundings, days_of, intervals_in
from app.domain.units import Integers, Mask, as_energy
from app.formats.assembly.clock_changes import through_clock_changes
from app.formats.assembly.messages import reject, subject, warn_of
from app.formats.assembly.timeline import in_order
from app.formats.batches import DAY, HOUR, JITTER_SECONDS, Batch
from app.formats.limits import MAX_CHANNELS, MAX_DAYS, MAX_INTERVALS, require_within
from app.formats.options import ANY
from app.formats.units import READING_UNITS
from app.formats.upload import ReadingsUpload

_LARGEST_COUNT_KWH = 1e12  # whole milliwatt-hours of more would not fit in 64 bits


class Registers:
    """Collects the counts of one upload, a group of customers at a time."""

    def __init__(self, upload: ReadingsUpload) -> None:
        self._upload = upload
        self._streams: list[Stream] = []
        self._spans: list[Spans] = []
        self._intervals = 0

    def add(self, batch: Batch) -> None:
        """Check and keep all the counts of some customers."""
        upload, batch = self._upload, through_clock_changes(batch, self._upload)
        if not len(batch := batch.without(np.isnan(batch.value))):
            return
        names = [(channel.flow, channel.label) for channel in upload.channels]
        batch = replace(batch, channel=np.array([names.index(name) for name in names], dtype=np.int16)[batch.channel])
        batch = _in_order(batch, upload)
        absurd = np.abs(batch.value) > _LARGEST_COUNT_KWH
        reject(
            absurd, batch, upload, "is more than any register counts. Check the value and unit.", unit=READING_UNITS[:3]
        )
        if not len(batch := batch.without(absurd | np.isnan(batch.value))):
            return
        _require_register(batch, upload)
        counts = Counts(
            upload.customers,
            self._streams,
            meter=batch.customer.astype(np.int64),
            stream=self._stream_of(batch),
            time=batch.time,
            energy=as_energy(batch.value),
            serial=batch.serial.astype(np.int64),
            estimated=batch.estimated,
            upload=np.broadcast_to(np.int64(0), len(batch)),
        )
        spans = spans_between(counts, upload.calendar)
        _warn_of_spans(spans, batch, upload)
        self._intervals += int(intervals_in(spans, upload.calendar).sum()) - len(spans)
        require_within(self._intervals, MAX_INTERVALS, "intervals between register readings")
        self._spans.append(spans)

    def counts(self) -> Counts:
        """Return all the counts that were added."""
        counts = Counts.joined(self._upload.customers, self._streams, [spans.counts for spans in self._spans])
        require_within(len(np.flatnonzero(np.bincount(counts.time // DAY))) - 1, MAX_DAYS, "days")
        return counts

    def laid_over(self, days: list[Profiles]) -> list[Profiles]:
        """Return the days of the upload's other readings together with those of its counts."""
        found: dict[date, list[Profiles]] = defaultdict(list)
        calendar, names = self._upload.calendar, self._upload.customers
        others = {day.day: day for day in days}
        for spans in self._spans:
            firsts = np.flatnonzero(run_starts(spans.meter))
            edges = np.append(firsts, len(spans))
            for some in slices_of(np.add.reduceat(intervals_in(spans, calendar), firsts), INTERVALS_AT_ONCE):
                meters = [names[meter] for meter in spans.meter[firsts[some]].tolist()]
                layers = {}
                for day, readings in others.items():
                    theirs = positions(readings.customers, among=meters) >= 0
                    others[day], readings = readings.take(~theirs), readings.take(theirs)
                    layers[day] = Layer(readings, np.zeros((2, *readings.imports.shape), dtype=np.int64))
                taken = spans.take(slice(edges[some.start], edges[some.stop]))
                for day, readings in days_of(taken, calendar, Surroundings(layers)).items():
                    found[day].append(readings)
        for day, readings in others.items():
            found[day].append(readings)
        return [each[0] if len(each) == 1 else Profiles.stacked(each) for _, each in sorted(found.items())]

    def _stream_of(self, batch: Batch) -> Integers:
        """Return each count's stream, which lists the registers that its meter has for that flow in this upload."""
        channels, first = self._upload.channels, run_starts(batch.series)
        series = list(zip(batch.customer[first].tolist(), [channels[n] for n in batch.channel[first]], strict=True))
        labels = defaultdict(list)
        for (customer, channel), row in zip(series, np.flatnonzero(first).tolist(), strict=True):
            labels[customer, channel.flow].append(channel.label)
            if len(names := labels[customer, channel.flow]) > 1 and "" in names:
                raise InvalidInput(
                    f"{subject(batch, row, self._upload)} overlaps another register of its meter: one is the total, "
                    "and the other a part of it. Keep one kind, or choose the columns with value_column.",
                    value_column=ANY,
                )
        numbers = {stream: number for number, stream in enumerate(self._streams)}
        streams = [
            Stream(Channel(each.flow), each.label, tuple(sorted(labels[who, each.flow]))) for who, each in series
        ]
        found = [numbers.setdefault(stream, len(numbers)) for stream in streams]
        require_within(len(numbers), MAX_CHANNELS, "channels")
        self._streams[:] = numbers
        return np.asarray(np.array(found, dtype=np.int64)[np.cumsum(first) - 1])


def _in_order(batch: Batch, upload: ReadingsUpload) -> Batch:
    """Sort by series and time. Different counts for one time are a stuck clock, or a closing and an opening count."""
    batch = batch.sorted_by(batch.place)
    if run_starts(batch.place).all():
        return in_order(batch, upload)
    batch = batch.take(np.lexsort((batch.estimated, batch.serial, batch.value, batch.place)))
    batch = batch.take(run_starts(batch.place) | run_starts(batch.value) | run_starts(batch.serial))
    first = run_starts(batch.place)
    low, moment = np.flatnonzero(first), np.cumsum(first) - 1
    high = np.append(low[1:], len(batch)) - 1
    begins = run_starts(batch.series[low])
    ends = np.roll(begins, -1)
    # Where time after time has several counts, they are those of several meters.
    several = high > low
    alone = several & ~(np.roll(several, 1) & ~begins) & ~(np.roll(several, -1) & ~ends)
    alone &= batch.estimated[low] == batch.estimated[high]
    least, most = batch.value[low], batch.value[high]
    before, after = np.where(begins, np.nan, np.roll(least, 1)), np.where(ends, np.nan, np.roll(least, -1))
    exchanged = (batch.serial[low] != batch.serial[high]) & (np.minimum(batch.serial[low], batch.serial[high]) > 0)
    climbs = ~exchanged & ~(before > least) & ~(after < most) & ~(begins & ends)
    restarts = (2 * least <= most) & ~(before > most) & ~(after < least) & ~climbs & ~(begins & ends)
    stuck, handed_over = alone & climbs, alone & (high == low + 1) & (exchanged | restarts)
    warn_of(low[stuck], batch, upload, "is given again with a higher count, as by a stuck clock. The lowest is used.")

    second = batch.take(high[handed_over])
    batch = in_order(batch.without(~first & (stuck | handed_over)[moment]), upload)
    second = replace(second, time=batch.time[np.searchsorted(batch.place, second.place - JITTER_SECONDS)])
    batch = Batch.joined([batch, second])
    return batch.sorted_by(batch.place)


def _require_register(batch: Batch, upload: ReadingsUpload) -> None:
    """Refuse counts that cannot be one device's, or that are read too seldom to show when energy was used."""

    def many(steps: Mask) -> bool:
        return bool(steps.sum() > max(3, paired.sum() // 4))

    def refuse(rows: Mask, predicate: str, **options: Iterable[str]) -> InvalidInput:
        return InvalidInput(f"{subject(batch, rows.argmax(), upload)} {predicate}", **options)

    paired = ~run_starts(batch.series)[1:]
    if many(
        exchanged := paired & (batch.serial[1:] != batch.serial[:-1]) & (batch.serial[1:] > 0) & (batch.serial[:-1] > 0)
    ):
        raise refuse(
            exchanged,
            "takes turns with another serial's. Name the column of serials in customer_column.",
            customer_column=ANY,
        )
    if many(falls := paired & (np.diff(batch.value) < 0)):
        raise refuse(
            falls,
            "is followed by a lower one, as are many, so these are no register readings. Pass cumulative=false.",
            cumulative=["false"],
        )
    if paired.any() and (np.diff(batch.time)[paired] >= DAY - HOUR).all():
        raise refuse(
            paired,
            "is a day or more from the next, as are all others. Export the register at an interval of an hour or less.",
            time_column=ANY,
        )


def _warn_of_spans(spans: Spans, batch: Batch, upload: ReadingsUpload) -> None:
    """Warn of gaps and outages between counts, and of counts that were not used."""
    for fault, words in FAULT_WORDS.items():
        warn_of(spans.first[spans.fault == fault], batch, upload, words)
    warn_of(spans.first[spans.outage], batch, upload, OUTAGE_WORDS)
    unused = np.ones(len(batch), dtype=bool)
    unused[spans.first] = unused[spans.last] = False
    first, moment = run_starts(batch.series), run_starts(batch.place)
    alone = first & np.roll(first, -1)
    warn_of(alone, batch, upload, "stands alone. It is kept, and gives energy together with another upload's count.")
    disproved = unused & ~alone & moment & np.roll(moment, -1)
    warn_of(
        disproved, batch, upload, "is a dropout, a dip or a spike, and was passed over. The total across it is kept."
    )
