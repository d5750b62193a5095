"""From priced spans of time to the price of each of the grid's intervals."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np

from app.domain.days import LAST_DAY, ONE_DAY
from app.domain.errors import quoted
from app.domain.prices import PartialRates
from app.domain.runs import run_starts
from app.domain.units import MAX_PRICE_PER_KWH, RATE_SCALE, Floats, Integers, Rates
from app.formats.assembly.local_days import LocalDays
from app.formats.assembly.messages import value_named, warn_of
from app.formats.assembly.price_series import chosen_series
from app.formats.assembly.steps import Steps
from app.formats.assembly.timeline import in_order, without_overlaps, without_repeats
from app.formats.batches import DAY, HOUR, MINUTE, Batch, Flow, Timing
from app.formats.limits import MAX_DAYS, require_within
from app.formats.options import ANY
from app.formats.report import PricesFile
from app.formats.upload import PricesUpload

_OPEN_END_TRUSTED = timedelta(days=31)


def assemble_prices(batch: Batch, upload: PricesUpload) -> PricesFile:
    """Return the days that are priced in full or in part. Finer prices are averaged, and coarser ones repeated."""
    batch = _spans(chosen_series(batch, upload), upload)
    exporting = batch.of_channels([channel.flow is Flow.EXPORT for channel in upload.channels])
    days, parts = _days_and_parts(batch.take(~exporting), "price", upload)
    export_days, export_parts = _days_and_parts(batch.take(exporting), "export price", upload)
    if not (days or parts):
        raise upload.nothing_read(
            "The prices cover no whole interval of the grid. Send some that do.", interval_minutes=ANY
        )
    return PricesFile(
        days=days,
        read_as=upload.read_as,
        warnings=upload.warnings,
        export_days=export_days,
        parts=parts,
        export_parts=export_parts,
        skipped_count=len(upload.skipped),
        skipped_rows=upload.skipped_rows,
    )


def _days_and_parts(
    batch: Batch, what: str, upload: PricesUpload
) -> tuple[dict[date, Rates], dict[date, PartialRates]]:
    """Return the days in which every interval has a price, and those in which only some have."""
    days, parts = {}, {}
    for day, spans in _by_day(batch, upload):
        prices = np.rint(_by_interval(day, spans, upload))
        if not (missing := np.isnan(prices)).any():
            days[day] = prices.astype(np.int64)
            continue
        upload.warn(
            f"The file covers {day} only in part: {missing.sum()} of its {len(prices)} intervals have no {what}."
        )
        if not missing.all():
            parts[day] = tuple(None if np.isnan(price) else int(price) for price in prices)
    return days, parts


def _spans(batch: Batch, upload: PricesUpload) -> Batch:
    """Give each price a start and a length, leaving one price for each moment of a series."""
    batch = in_order(batch, upload)
    if upload.open_ended and len(batch):
        batch = _with_open_ends(batch, upload)
    steps = Steps(upload, longest=6 * HOUR)
    ends = batch.of_channels([channel.timing is Timing.END for channel in upload.channels])
    batch = Batch.joined([steps.measured(batch.take(ends == end), ends=end) for end in (False, True)])
    # Files of one archive may stamp the same series in different ways.
    names = [(channel.flow, channel.label) for channel in upload.channels]
    batch = replace(batch, channel=np.array([names.index(name) for name in names], dtype=np.int16)[batch.channel])
    batch = without_overlaps(without_repeats(batch.without(np.isnan(batch.value)), upload), upload)
    absurd = np.flatnonzero(np.abs(batch.value) > MAX_PRICE_PER_KWH)
    upload.reject(
        batch.origin[absurd],
        lambda index: (
            f"{value_named(batch, absurd[index], upload)} comes to {batch.value[absurd[index]]:g} per kWh, beyond the "
            f"limit of {MAX_PRICE_PER_KWH:,}. Check the value and unit."
        ),
        value_column=ANY,
    )
    return batch.take(np.abs(batch.value) <= MAX_PRICE_PER_KWH)


def _with_open_ends(batch: Batch, upload: PricesUpload) -> Batch:
    """Let a rate with no end hold until the next begins, or up to `open_until`, in a series of long-lasting rates."""
    first = run_starts(batch.series)
    last, distance = np.roll(first, -1), np.diff(batch.time, append=0)
    brief = np.where(batch.seconds > 0, batch.seconds, np.where(last, DAY, distance)) < DAY - HOUR
    rates = (batch.seconds == 0) & ~np.logical_or.reduceat(brief, np.flatnonzero(first))[np.cumsum(first) - 1]
    seconds = np.where(rates, distance, batch.seconds)
    for row in np.flatnonzero(rates & last).tolist():
        begins = datetime.fromtimestamp(batch.time[row], upload.calendar.zone).date()
        # The file may be old, so its last rate is not trusted for long without being asked.
        until = upload.options.open_until or min(upload.today + ONE_DAY, begins + _OPEN_END_TRUSTED)
        until = min(max(until, begins), LAST_DAY)
        seconds[row] = max(upload.calendar.end(until).timestamp() - batch.time[row], MINUTE)
        predicate = f"has no end, and was read up to {until}. Pass open_until for another day."
        warn_of(np.array([row]), batch, upload, predicate)
    require_within(int(seconds.max()) // DAY, MAX_DAYS, "days")
    return replace(batch, seconds=seconds.astype(np.int32))


def _by_day(batch: Batch, upload: PricesUpload) -> Iterator[tuple[date, Batch]]:
    """Yield each day that a span touches, with those spans."""
    last_seconds = batch.time + batch.seconds - 1
    local = LocalDays.around(np.concatenate([batch.time, last_seconds]), upload.calendar)
    ordinals = np.array([day.toordinal() for day in local.days], dtype=np.int64)
    first, last = ordinals[local.of(batch.time)[0]], ordinals[local.of(last_seconds)[0]]
    counts = last - first + 1
    require_within(int((counts - 1).sum()), 10 * MAX_DAYS, "days in all its series")
    rows = np.repeat(np.arange(len(batch)), counts)
    touched = first[rows] + np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    order = np.argsort(touched, kind="stable")
    days, starts = np.unique(touched[order], return_index=True)
    require_within(len(days), MAX_DAYS, "days")
    for day, of_day in zip(days.tolist(), np.split(rows[order], starts[1:]), strict=False):
        yield date.fromordinal(day), batch.take(of_day)


def _by_interval(day: date, spans: Batch, upload: PricesUpload) -> Floats:
    """Return the mean price over each of the day's intervals, in rate units; NaN where a part of one has none."""
    calendar, length = upload.calendar, upload.calendar.interval_minutes * MINUTE
    edges = int(calendar.start(day).timestamp()) + np.arange(calendar.intervals(day) + 1) * length
    cuts = np.unique(np.concatenate([edges, spans.time, spans.time + spans.seconds]).clip(edges[0], edges[-1]))
    weighted = _prices_at(cuts[:-1], day, spans, upload) * np.diff(cuts)
    return np.asarray(np.add.reduceat(weighted, np.searchsorted(cuts, edges[:-1])) / length)


def _prices_at(moments: Integers, day: date, spans: Batch, upload: PricesUpload) -> Floats:
    """Return the price at some moments of a day, in rate units, from the best series that has it."""
    calendar, channels = upload.calendar, upload.channels
    rivals = []
    for number in np.unique(spans.channel).tolist():
        own = spans.take(spans.channel == number)
        row = np.searchsorted(own.time, moments, side="right") - 1
        covered = (row >= 0) & (moments < (own.time + own.seconds)[row])
        prices = np.where(covered, np.rint(own.value[row] * RATE_SCALE), np.nan)
        step, channel = timedelta(seconds=int(own.seconds.min())), channels[number]
        rivals.append(
            ((not covered.all(), not channel.day_ahead, step != calendar.interval, channel.rank, step), channel, prices)
        )
    (_, best, prices), *others = sorted(rivals, key=lambda rival: rival[0])
    for _, channel, other in others:
        if (np.abs(prices - other) > 0).any():
            upload.warn(
                f"{day} has several price series; {quoted(best.label)} was taken, not {quoted(channel.label)}. "
                "Pass series to choose.",
                "rivals",
            )
        # One auction may change its resolution within the grid's day.
        if (channel.day_ahead, max(channel.rank, 1)) == (best.day_ahead, max(best.rank, 1)):
            prices = np.where(np.isnan(prices), other, prices)
    return prices
