"""How long each value lasts, where a file gives only one time for it."""

from dataclasses import replace

import numpy as np

from app.domain.errors import InvalidInput
from app.domain.runs import run_starts
from app.domain.units import Integers, Mask
from app.formats.assembly.timeline import subject, warn_of
from app.formats.batches import DAY, HOUR, MINUTE, Batch
from app.formats.options import FileOptions
from app.formats.upload import Upload

_NO_NEIGHBOUR = 2**40
# A step is sure once it is seen this often.
_SURE_COUNT = 3
# Missing rows can mimic a longer step for a while, but hardly for this long.
_CHANGE_SECONDS = 4 * HOUR


class Steps:
    """Tells each series' step from the distances between its times, and remembers the steps of the upload."""

    def __init__(self, upload: Upload[FileOptions], longest: int) -> None:
        self._upload = upload
        self._longest = longest
        self._seen: set[int] = set()

    def measured(self, batch: Batch, ends: bool) -> Batch:
        """Give each row of an ordered batch its length and its start. `ends` says that the times are ends."""
        if not batch.seconds.all():
            if minutes := self._upload.options.interval_minutes:
                steps = np.full(len(batch), minutes * MINUTE)
            else:
                # A stray blank row would only blur the step.
                batch = batch.without(np.isnan(batch.value) & (batch.time % MINUTE != 0))
                # Seen backward, a series of ends is a series of starts.
                way = -1 if ends else 1
                steps = self._steps(batch.take(np.arange(len(batch))[::-1]) if ends else batch)[::way]
            batch = replace(batch, seconds=np.where(batch.seconds > 0, batch.seconds, steps).astype(np.int32))
        return replace(batch, time=batch.time - batch.seconds) if ends else batch

    def _steps(self, batch: Batch) -> Integers:
        if not len(batch):
            return batch.time
        firsts = np.flatnonzero(run_starts(batch.series))
        sizes = np.diff(firsts, append=len(batch))
        distance = np.abs(np.diff(batch.time, append=0))
        distance[firsts + sizes - 1] = _NO_NEIGHBOUR
        shortest = np.minimum.reduceat(distance, firsts)
        steps = np.repeat(shortest, sizes)
        regular = distance == steps
        count = np.add.reduceat(regular, firsts, dtype=np.int64) * (sizes > 1)
        sure = (count >= _SURE_COUNT) & (shortest <= self._longest)
        self._seen.update(np.unique(shortest[sure]).tolist())
        unstated = (batch.seconds == 0) & ~np.isnan(batch.value)
        for series in np.flatnonzero(~sure & np.logical_or.reduceat(unstated, firsts)).tolist():
            rows = slice(firsts[series], firsts[series] + sizes[series])
            steps[rows] = self._sparse_step(batch, rows.start, int(shortest[series]), int(count[series]))
        steps = steps.clip(max=self._longest)
        if (count < sizes - 1).any():
            self._refuse_daily(batch, distance, unstated)
            self._follow_changes(batch, distance, steps)
        uneven = np.flatnonzero(~regular & (distance < self._longest) & unstated)
        uneven = np.append(
            uneven[distance[uneven] % steps[uneven] != 0], firsts[unstated[firsts] & (DAY % steps[firsts] != 0)]
        )
        if len(uneven):
            raise InvalidInput(
                f"{subject(batch, uneven[0], self._upload)} is in a series with no regular interval. Mend its times, "
                "give each value an end, or pass cumulative=true if they are register readings."
            )
        return steps

    def _sparse_step(self, batch: Batch, row: int, shortest: int, count: int) -> int:
        """Return the step of a series that is too short or too sparse to be sure of its own."""
        calendar = self._upload.calendar
        interval = calendar.interval_minutes * MINUTE
        alone = shortest == _NO_NEIGHBOUR
        if len(self._seen) == 1 and (count < 2 or shortest <= self._longest):
            (step,) = self._seen
            if alone or (shortest % step == 0 and shortest < DAY - HOUR):
                return step
        if shortest <= interval or (count > 1 and shortest <= self._longest):
            return shortest
        # A lone value at midnight may well be a day's total.
        if alone and not self._seen and "T00:00:00" not in self._upload.when(batch.time[row]):
            warn_of(np.array([row]), batch, self._upload, "stands alone, so it is taken to last one grid interval.")
            return interval
        apart = "stands alone" if alone else f"is in a series whose times are at least {shortest / HOUR:g} hours apart"
        raise InvalidInput(
            f"{subject(batch, row, self._upload)} {apart}, so its interval cannot be told. If rows are missing, pass "
            "interval_minutes. Totals for a day, or readings longer than an hour, cannot be priced."
        )

    def _refuse_daily(self, batch: Batch, distance: Integers, unstated: Mask) -> None:
        daily = (np.abs(distance - DAY) <= HOUR) & unstated
        if len(rows := np.flatnonzero(daily[1:] & daily[:-1])):
            raise InvalidInput(
                f"{subject(batch, rows[0] + 1, self._upload)} is one of several a day apart, like daily totals. Export "
                "them at an interval of an hour or less, or pass interval_minutes if the other rows are missing."
            )

    def _follow_changes(self, batch: Batch, distance: Integers, steps: Integers) -> None:
        """Lengthen the step wherever a series keeps to a longer one for hours, or from its beginning or to its end."""
        last = distance == _NO_NEIGHBOUR
        first = np.roll(last, 1)
        for step in np.unique(distance[(distance > steps) & (distance <= HOUR)]).tolist():
            if HOUR % step:
                continue
            fitting = (distance % step == 0) | last
            starts = np.flatnonzero(run_starts(fitting) | first)
            sizes = np.diff(starts, append=len(batch))
            exact = distance == step
            count = np.add.reduceat(exact, starts, dtype=np.int64)
            at_edge = first[starts] | last[starts + sizes - 1]
            kept = (count >= _SURE_COUNT) & (at_edge | (count * step >= _CHANGE_SECONDS))
            seen = np.cumsum(exact)
            begun = (seen > np.repeat(seen[starts] - exact[starts], sizes)) | np.repeat(first[starts], sizes)
            changed = np.repeat(kept, sizes) & begun & (steps < step)
            steps[changed] = step
            predicate = f"is in a stretch read as {step / MINUTE:g}-minute values, in a series that is finer elsewhere."
            warn_of(changed & run_starts(changed), batch, self._upload, predicate)
