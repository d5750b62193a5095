"""From priced spans of time to the days that they cover in full."""

import re
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from app.domain.errors import InvalidInput, quoted
from app.domain.units import MAX_PRICE_PER_KWH, RATE_SCALE, Floats, Rates
from app.formats.assembly.local_days import LocalDays
from app.formats.assembly.steps import Steps
from app.formats.assembly.timeline import in_order, require_no_overlap, subject, without_repeats
from app.formats.batches import HOUR, MINUTE, Batch, Timing
from app.formats.limits import MAX_DAYS, require_within
from app.formats.upload import PricesUpload


def assemble_prices(batch: Batch, upload: PricesUpload) -> dict[date, Rates]:
    """Return each fully priced day. Finer prices are averaged over time, and coarser ones repeated."""
    batch = _spans(_chosen_series(batch, upload), upload)
    days = {}
    for day, spans in _by_day(batch, upload):
        by_minute = _by_minute(day, spans, upload)
        prices = by_minute.reshape(upload.calendar.intervals(day), -1).sum(axis=1) / upload.calendar.interval_minutes
        if missing := int(np.isnan(prices).sum()):
            upload.warn(f"{day} was skipped: {missing} of its {len(prices)} intervals have no price.")
        else:
            days[day] = np.rint(prices).astype(np.int64)
    if not days:
        raise InvalidInput(
            f"The prices cover no whole day in {upload.calendar.zone.key}. Send whole days, and check timezone and "
            f"stamp. {' '.join(upload.warnings[:3])}".strip()
        )
    return days


def _chosen_series(batch: Batch, upload: PricesUpload) -> Batch:
    channels = upload.channels
    present = np.unique(batch.channel[~np.isnan(batch.value)]).tolist()
    wanted = _words(upload.options.series or "")
    chosen = [number for number in present if wanted in _words(channels[number].label) or not wanted.strip()]
    if present and (not chosen or len({channels[number].area for number in chosen}) > 1):
        labels = ", ".join(quoted(label) for label in sorted({channels[number].label for number in present})[:12])
        if not any(channels[number].label for number in present):
            raise InvalidInput(f"No series of the file is named {quoted(upload.options.series)}. Leave series out.")
        raise InvalidInput(f"The file holds the price series {labels}. Pass series to choose one of them.")
    return batch.take(np.isin(batch.channel, chosen))


def _words(text: str) -> str:
    return f" {' '.join(re.findall(r'[^ |,]+', text.lower()))} "


def _spans(batch: Batch, upload: PricesUpload) -> Batch:
    batch = in_order(batch, upload)
    steps = Steps(upload, longest=6 * HOUR)
    ends = np.array([channel.timing is Timing.END for channel in upload.channels])[batch.channel]
    batch = Batch.joined([steps.measured(batch.take(ends == end), ends=end) for end in (False, True)])
    batch = batch.without(np.isnan(batch.value))
    # Files of one archive may stamp the same series in different ways.
    labels = [channel.label for channel in upload.channels]
    batch.channel[:] = np.array([labels.index(label) for label in labels])[batch.channel]
    batch = without_repeats(batch, upload)
    require_no_overlap(batch, upload)
    if len(absurd := np.flatnonzero(np.abs(batch.value) > MAX_PRICE_PER_KWH)):
        raise InvalidInput(
            f"{subject(batch, absurd[0], upload)} comes to {batch.value[absurd[0]]:g} per kWh, beyond the limit of "
            f"{MAX_PRICE_PER_KWH:,}. Check the value and unit."
        )
    if len(odd := np.flatnonzero((batch.time % MINUTE != 0) | (batch.seconds % MINUTE != 0))):
        raise InvalidInput(f"{subject(batch, odd[0], upload)} does not begin and end on a whole minute. Mend its time.")
    return batch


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


def _by_minute(day: date, spans: Batch, upload: PricesUpload) -> Floats:
    """Return the day's price for each minute, in rate units, from the best series that has it."""
    calendar, channels = upload.calendar, upload.channels
    minutes = np.arange(calendar.start(day).timestamp(), calendar.end(day).timestamp(), MINUTE)
    rivals = []
    for number in np.unique(spans.channel).tolist():
        own = spans.take(spans.channel == number)
        row = np.searchsorted(own.time, minutes, side="right") - 1
        covered = (row >= 0) & (minutes < (own.time + own.seconds)[row])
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
