"""The one way to write meters' days: each becomes what the uploads that stand give.

An upload, a withdrawal and a removal differ only in which meters' days they touch.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date, datetime
from itertools import compress

from app.db import counts, days, profiles, sent_parts, suspects, tariffs
from app.db.counts import Days, Recounted
from app.db.database import Transaction
from app.domain.grids import Grid
from app.domain.merging import DayParts, Part, outranked, overlaid
from app.domain.profiles import Profiles, positions
from app.domain.uploads import UNRECORDED
from app.services.intake.counted_days import counted_days
from app.services.intake.replay import Arrival, replay
from app.services.intake.reports import DayReport, Findings
from app.services.progress import Progress, counting, unwatched
from app.services.settlement.restating import Restatement


class Rewrite:
    """One write to a grid's readings, with or without an arriving upload. The caller holds the grid's lock."""

    def __init__(self, tx: Transaction, grid: Grid, now: datetime, arrival: Arrival | None = None) -> None:
        self._tx, self._grid, self._now, self._arrival = tx, grid, now, arrival or Arrival()
        self.findings = Findings()

    def days(
        self, touched: Mapping[date, list[str]], recounted: Recounted | None = None, progress: Progress = unwatched
    ) -> list[DayReport]:
        """Restate some meters' days, and any others that depend on them or on registers whose counts have changed."""
        counted = self._counted(touched, recounted or {})
        # In order of meter, rows go to the end of each index, and lie on disk as they will be read.
        meters = {
            day: sorted(dict.fromkeys([*touched.get(day, ()), *(counted[day].customers if day in counted else ())]))
            for day in sorted({*touched, *counted})
        }
        advance = counting(progress, total=sum(map(len, meters.values())))
        return [self._day(day, theirs, counted.get(day), advance) for day, theirs in meters.items()]

    def _counted(self, touched: Mapping[date, list[str]], recounted: Recounted) -> dict[date, Profiles]:
        """Return those days of meters with registers that are touched, or differ from what is stored."""
        tx, grid = self._tx, self._grid
        if not counts.meters_with_registers(tx, grid, limit=1):
            return {}
        changed: dict[str, Days] = {}
        one_day = ((meter, (day.toordinal(),) * 2) for day, meters in touched.items() for meter in meters)
        for meter, (first, last) in (*recounted.values(), *one_day):
            before = changed.get(meter, (first, last))
            changed[meter] = min(before[0], first), max(before[1], last)
        named = {day: set(meters) for day, meters in touched.items()}
        found = defaultdict(list)
        for batch in counted_days(tx, grid, changed, self._arrival, recounted):
            self.findings.note_borders(batch.spans, self._arrival.upload, grid.calendar)
            for day, now in batch.days.items():
                wanted = positions(now.customers, among=list(named.get(day, set()).intersection(now.customers))) >= 0
                if len(others := now.take(~wanted)):
                    stored = profiles.of_meters(tx, grid, day, others.customers).aligned_to(others.customers)
                    wanted[~wanted] = others.differs_from(stored)
                if wanted.any():
                    found[day].append(now.take(wanted))
        return {day: Profiles.stacked(each) for day, each in found.items()}

    def _day(self, day: date, meters: list[str], counted: Profiles | None, advance: Callable[[int], None]) -> DayReport:
        tx, grid = self._tx, self._grid
        restatement, report, size = (
            Restatement(tx, grid, day, self._now),
            DayReport(day),
            profiles.batch_size(grid, day),
        )
        has_parts = False
        for first in range(0, len(meters), size):
            has_parts |= self._batch(restatement, meters[first : first + size], counted, report)
            advance(min(size, len(meters) - first))
        state = restatement.finish()
        self.findings.new_meters += restatement.new_meters
        self.findings.note_suspects(suspects.among(tx, grid, day, meters))
        if has_parts and not state.revision:
            days.save(tx, grid, state)  # a channel may be kept before the day has any sum
        report.revision, report.new_customers = state.revision, restatement.new_customers
        if published := tariffs.in_force(tx, grid, day):
            report.status = published.status
        return report

    def _batch(self, restatement: Restatement, meters: list[str], counted: Profiles | None, report: DayReport) -> bool:
        """Store some meters' day, and what the arriving upload says of it. Say whether that has any reading."""
        sent = self._arrival.of(report.day, meters)
        parts = [replace(part, readings=restatement.without_erased(part.readings)) for part in sent]
        stored = restatement.stored(meters)
        after = self._merged(stored, meters, parts)
        if counted:
            after = after.with_rows_of(counted)
        had, has = positions(meters, among=stored.customers) >= 0, after.reporting
        differs = after.differs_from(stored.aligned_to(meters)) if stored else has
        restatement.store(after.take(differs), list(compress(meters, differs & had)))

        revision = restatement.revision if differs.any() else restatement.before.revision
        for part, as_sent in zip(parts, sent, strict=True):
            standing = after if len(part.readings) == len(after) else after.aligned_to(part.readings.customers)
            sent_parts.add(self._tx, self._grid, self._arrival.upload, part, standing, revision)
            if part.stream is None and standing is not part.readings:
                self.findings.note_outranked(part.readings, outranked(part.readings, standing))
            if part.readings is not as_sent.readings:
                report.erased += int(part.readings.differs_from(as_sent.readings).sum())
        report.new += int((has & ~had).sum())
        report.changed += int((differs & has & had).sum())
        report.removed += int((had & ~has).sum())
        report.unchanged += int((~differs).sum())
        report.count_gaps(restatement.supplied_hours(after.take(has | ~had)), restatement.ceiling)
        return any(part.readings.reporting.any() for part in parts)

    def _merged(self, stored: Profiles, meters: list[str], parts: list[Part]) -> Profiles:
        """Return the meters' day from their readings that are no counts.

        Where whole flows come last of all, the stored day is already the merge of all that came before them.
        """
        arrival, day = self._arrival, stored.day
        if arrival.upload == UNRECORDED or arrival.overtaken or any(part.stream for part in parts):
            return self._replayed(day, meters, parts)
        if parts and len(parts[0].readings) == len(meters) and not stored and not parts[0].readings.marks.any():
            after = parts[0].readings
        else:
            after = stored.aligned_to(meters)
            for part in parts:
                after = overlaid(after, part.readings.aligned_to(meters))
        if summed := sorted(sent_parts.with_streams(self._tx, self._grid, day, meters)):
            after = after.with_rows_of(self._replayed(day, summed, DayParts(parts).of(summed)))
        return after

    def _replayed(self, day: date, meters: list[str], parts: list[Part]) -> Profiles:
        merge, findings = replay(self._tx, self._grid, day, meters, self._arrival, parts), self.findings
        for part in (part for part in parts if part.stream):
            findings.note_outranked(part.readings, merge.outranked(part))
            findings.replaced_sums.update(compress(part.readings.customers, merge.replaces_a_whole(part)))
            findings.unlisted_channels.update(compress(part.readings.customers, merge.joins_unlisted(part)))
        return merge.profiles()
