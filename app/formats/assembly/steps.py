"""How long each value lasts, where a file gives only one time for it."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from app.domain.errors import InvalidInput
from app.domain.runs import run_starts
from app.domain.units import Indices, Integers, Mask
from app.formats.assembly.messages import reject, subject, warn_of
from app.formats.batches import DAY, HOUR, MINUTE, Batch
from app.formats.options import ANY, FileOptions
from app.formats.upload import ReadingsUpload, Upload

_NO_NEIGHBOUR = 2**40
# A step is sure once it is seen this often.
_SURE_COUNT = 3
# Missing rows can mimic a longer step for a while, but hardly for this long.
_CHANGE_SECONDS = 4 * HOUR


_LENGTHS = ("60", "30", "15", "10", "5")


class _Spacing(NamedTuple):
    """How far apart the times of each series are."""

    firsts: Indices  # for each series, its first row
    sizes: Integers
    shortest: Integers  # for each series
    repeats: Integers  # how often the shortest distance occurs in it
    distance: Integers  # for each row, to the next one

    @classmethod
    def of(cls, batch: Batch) -> Self:
        """Measure a batch that is in order, forward or backward."""
        firsts = np.flatnonzero(run_starts(batch.series))
        sizes = np.diff(firsts, append=len(batch))
        distance = np.abs(np.diff(batch.time, append=0))
        distance[firsts + sizes - 1] = _NO_NEIGHBOUR
        shortest = np.minimum.reduceat(distance, firsts)
        count = np.add.reduceat(distance == np.repeat(shortest, sizes), firsts, dtype=np.int64) * (sizes > 1)
        return cls(firsts, sizes, shortest, count, distance)

    def may_have_strays(self, longest: int) -> bool:
        """Say whether some series' shortest distance is rare, or does not divide the others."""
        if (self.repeats == self.sizes - 1).all():
            return False
        uneven = (self.distance < longest) & (self.distance % np.repeat(self.shortest, self.sizes) != 0)
        return bool((self.repeats * 2 < self.sizes - 1).any() or uneven.any())


class Steps:
    """Tells each series' step from the distances between its times, and remembers the steps of the upload."""

    def __init__(self, upload: Upload[FileOptions], longest: int) -> None:
        self._upload = upload
        self._longest = longest
        self._seen: set[int] = set()

    def measured(self, batch: Batch, ends: bool) -> Batch:
        """Give each row of an ordered batch its length and its start. `ends` says that the times are ends."""
        if not batch.seconds.all():
            # Seen backward, a series of ends is a series of starts.
            batch = _reversed(self._with_lengths(_reversed(batch))) if ends else self._with_lengths(batch)
        return replace(batch, time=batch.time - batch.seconds) if ends else batch

    def _with_lengths(self, batch: Batch) -> Batch:
        """Fill in the lengths that the file leaves out."""
        spacing = _Spacing.of(batch)
        if spacing.may_have_strays(self._longest) and (strays := _strays(batch, spacing, self._longest)).any():
            return self._with_strays_settled(batch, strays)
        return self._filled(batch, spacing)

    def _filled(self, batch: Batch, spacing: _Spacing) -> Batch:
        """Give each row that has no length the option's, or else its series' step."""
        minutes = self._upload.options.interval_minutes
        steps = minutes * MINUTE if minutes else self._steps(batch, spacing)
        return replace(batch, seconds=np.where(batch.seconds > 0, batch.seconds, steps).astype(np.int32))

    def _with_strays_settled(self, batch: Batch, strays: Mask) -> Batch:
        """Drop blank rows that are off their series' step, and treat those with a value as bad rows.

        A further price within a step is a real one, though: it holds until the next.
        """
        upload, blank = self._upload, strays & np.isnan(batch.value)
        batch, strays = batch.without(blank), strays[~blank]
        spacing, regular = _Spacing.of(batch), batch.without(strays)
        if not (upload.skips or isinstance(upload, ReadingsUpload)) and strays.any():
            seconds = np.zeros_like(batch.seconds)
            seconds[~strays] = self._filled(regular, _Spacing.of(regular)).seconds
            last_regular = np.maximum.accumulate(np.where(strays, 0, np.arange(len(batch))))
            reach = np.abs(batch.time - batch.time[last_regular]) + spacing.distance
            if (reach <= seconds[last_regular])[strays].all():
                warn_of(
                    strays, batch, upload, "lies within a step of its series. Each price there holds until the next."
                )
                cut = strays | np.roll(strays, -1)
                return replace(batch, seconds=np.where(cut, spacing.distance, seconds).astype(np.int32))
        # A value on a five-minute mark may begin a finer step, so it is bad only for a caller who expects bad rows.
        bad = strays if upload.skips else strays & (batch.time % (5 * MINUTE) != 0)
        reject(bad, batch, upload, "is off the regular interval of its series. Mend its time.", cumulative=["true"])
        batch = batch.without(bad)
        return self._filled(batch, _Spacing.of(batch))

    def _steps(self, batch: Batch, spacing: _Spacing) -> Integers:
        """Return each row's step: its series' shortest distance, but for stretches that keep to a longer one."""
        firsts, sizes, shortest, count, distance = spacing
        steps = np.repeat(shortest, sizes)
        regular = distance == steps
        self._refuse_thinned(batch, spacing, regular & (batch.seconds == 0) & (distance != _NO_NEIGHBOUR))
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
            register = " If they are register readings, pass cumulative=true." * isinstance(
                self._upload, ReadingsUpload
            )
            raise InvalidInput(
                f"{subject(batch, uneven[0], self._upload)} is in a series with no regular interval. Mend its times, "
                f"name a column of ends in end_column, or pass interval_minutes.{register}",
                cumulative=["true"],
                end_column=ANY,
                interval_minutes=_LENGTHS,
                **({"bad_rows": ["skip"]} if _strays(batch, spacing, self._longest).any() else {}),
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
            "interval_minutes. Totals for a day, or readings longer than an hour, cannot be priced.",
            interval_minutes=_LENGTHS,
        )

    def _refuse_thinned(self, batch: Batch, spacing: _Spacing, regular: Mask) -> None:
        """Refuse a series whose step may be only what skipping left of a finer one."""
        if not len(skipped := self._upload.skipped):
            return
        low, high = np.sort([batch.origin, np.roll(batch.origin, -1)], axis=0)
        between = np.searchsorted(skipped, high) - np.searchsorted(skipped, low, side="right")
        across_skipped = regular & (between > 0) & (2 * between >= high - low - 1)  # the rest are other meters'
        thinned = np.add.reduceat(across_skipped, spacing.firsts, dtype=np.int64) * 2 > spacing.repeats
        if len(rows := spacing.firsts[thinned]):
            raise InvalidInput(
                f"{subject(batch, rows[0], self._upload)} is in a series with skipped rows between most of its values, "
                f"so its interval cannot be told. Pass interval_minutes. {self._upload.warnings[0]}",
                interval_minutes=_LENGTHS,
            )

    def _refuse_daily(self, batch: Batch, distance: Integers, unstated: Mask) -> None:
        """Refuse a stretch of values that are a day apart."""
        daily = (np.abs(distance - DAY) <= HOUR) & unstated
        if len(rows := np.flatnonzero(daily[1:] & daily[:-1])):
            raise InvalidInput(
                f"{subject(batch, rows[0] + 1, self._upload)} is one of several a day apart, like daily totals. Export "
                "them at an interval of an hour or less, or pass interval_minutes if the other rows are missing.",
                interval_minutes=_LENGTHS,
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


def _reversed(batch: Batch) -> Batch:
    return batch.take(np.arange(len(batch))[::-1])


def _strays(batch: Batch, spacing: _Spacing, longest: int) -> Mask:
    """Say which rows are off the usual step of their series, and are in no regular stretch of another step."""
    distance, usual = pl.col("distance"), pl.col("usual")
    phase = pl.col("time") % usual
    in_stretch = (pl.len().over(distance.rle_id()) >= _SURE_COUNT) & (HOUR % distance == 0)
    frame = pl.DataFrame({"series": batch.series, "time": batch.time, "distance": spacing.distance})
    frame = frame.with_columns(
        usual=distance.filter(distance <= longest).mode().max().over("series"), steady=in_stretch
    )
    sure = ((distance == usual).sum().over("series") >= _SURE_COUNT) & ((HOUR % usual == 0) | (usual % HOUR == 0))
    off = phase != phase.mode().min().over("series")
    steady = pl.col("steady") | pl.col("steady").shift(fill_value=False)
    found = frame.select((sure & off & ~steady).fill_null(False)).to_series().to_numpy()
    return np.asarray(found & (batch.seconds == 0))
