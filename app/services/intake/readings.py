"""Storing meter readings, and reading them back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from itertools import compress
from typing import BinaryIO, Self

import numpy as np

from app.db import profiles, tariffs
from app.db.database import Database, Transaction
from app.domain.days import some_days
from app.domain.grids import Grid
from app.domain.profiles import MISSING, Profiles, positions
from app.domain.tariffs import Status
from app.formats import ReadAs, ReadingOptions, ReadingsFile, read_readings
from app.services.estimates import estimating
from app.services.progress import Progress, counting, unwatched
from app.services.settlement.restating import Restatement
from app.services.writing import undone_if, writing

EXAMPLES = 10


@dataclass
class DayReport:
    """What an upload did to one day's profiles, and what those profiles still lack."""

    day: date
    status: Status | None = None
    revision: int = 0
    new: int = 0
    changed: int = 0
    unchanged: int = 0
    new_customers: int = 0
    incomplete: int = 0
    missing_intervals: int = 0
    above_max_kw: int = 0
    erased: int = 0
    incomplete_examples: list[str] = field(default_factory=list)

    def count_gaps(self, metered: Profiles, ceiling: int | None) -> None:
        batch = metered.believable(ceiling)
        self.above_max_kw += 0 if ceiling is None else int(batch.differs_from(metered).sum())
        incomplete = np.flatnonzero(~batch.complete)
        self.incomplete += len(incomplete)
        self.missing_intervals += int((batch.imports == MISSING).sum())
        self.incomplete_examples += batch.take(incomplete[: EXAMPLES - len(self.incomplete_examples)]).customers


@dataclass(frozen=True)
class ReadingsReport:
    """What an upload did, in profiles: in all, and day by day."""

    new: int
    changed: int
    unchanged: int
    incomplete: int
    warnings: list[str]
    days: list[DayReport]
    read_as: list[ReadAs] = field(default_factory=list)
    dry_run: bool = False

    def of_file(self, file: ReadingsFile) -> Self:
        """Add how the file was read."""
        return replace(self, read_as=file.read_as, warnings=file.warnings + self.warnings)


def store_profiles(
    db: Database,
    grid: Grid,
    uploaded: Sequence[Profiles],
    *,
    dry_run: bool = False,
    progress: Progress = unwatched,
    now: datetime,
) -> ReadingsReport:
    """Lay the readings over those stored, and bring each day's tariffs up to date: all of it, or none."""
    with writing(db, grid) as (tx, grid):
        return store_days(tx, grid, uploaded, dry_run=dry_run, progress=progress, now=now)


def store_days(
    tx: Transaction, grid: Grid, uploaded: Sequence[Profiles], *, dry_run: bool, progress: Progress, now: datetime
) -> ReadingsReport:
    """Do the same in a transaction that has the grid to itself."""
    advance = counting(progress, total=sum(map(len, uploaded)))
    with undone_if(dry_run, tx):
        reports = [_store_day(tx, grid, day, advance, now) for day in uploaded]
        if any(report.new or report.changed for report in reports):
            estimating.note_change(tx, grid)
    return ReadingsReport(
        new=sum(report.new for report in reports),
        changed=sum(report.changed for report in reports),
        unchanged=sum(report.unchanged for report in reports),
        incomplete=sum(report.incomplete for report in reports),
        warnings=_warnings(reports),
        days=reports,
        dry_run=dry_run,
    )


def import_readings(
    db: Database,
    grid: Grid,
    source: BinaryIO,
    options: ReadingOptions,
    *,
    dry_run: bool = False,
    progress: Progress = unwatched,
    now: datetime,
) -> ReadingsReport:
    """Store a file of readings. It is parsed first, so that the grid's other writers wait only for the storing."""
    file = read_readings(source, grid.calendar, options)
    return store_profiles(db, grid, file.days, dry_run=dry_run, progress=progress, now=now).of_file(file)


def _store_day(
    tx: Transaction, grid: Grid, uploaded: Profiles, advance: Callable[[int], None], now: datetime
) -> DayReport:
    restatement, report = Restatement(tx, grid, uploaded.day, now), DayReport(uploaded.day)
    size = profiles.batch_size(grid, uploaded.day)
    # In order of meter, rows go to the end of each index, and lie on disk as they will be read.
    order = np.array(sorted(range(len(uploaded)), key=uploaded.customers.__getitem__), dtype=np.intp)
    for start in range(0, len(uploaded), size):
        batch = uploaded.take(order[start : start + size])
        _store_batch(restatement, batch, report)
        advance(len(batch))
    report.revision, report.new_customers = restatement.finish().revision, restatement.new_customers
    if published := tariffs.in_force(tx, grid, uploaded.day):
        report.status = published.status
    return report


def _store_batch(restatement: Restatement, sent: Profiles, report: DayReport) -> None:
    """Store the meters' days that the batch changes, and count them in the report."""
    batch, stored = restatement.without_erased(sent), restatement.stored(sent.customers)
    before = stored.aligned_to(batch.customers)
    after = before.updated_with(batch)
    differs = after.differs_from(before)
    replaced = list(compress(batch.customers, differs & (positions(batch.customers, among=stored.customers) >= 0)))
    changed = after.take(differs)
    restatement.store(changed, replaced)

    report.new += len(changed) - len(replaced)
    report.changed += len(replaced)
    report.unchanged += len(batch) - len(changed)
    report.erased += 0 if batch is sent else int(batch.differs_from(sent).sum())
    report.count_gaps(restatement.supplied_hours(after), restatement.ceiling)


def _warnings(reports: list[DayReport]) -> list[str]:
    warnings = []
    if unpriced := [report.day for report in reports if report.status is None]:
        warnings.append(f"No prices yet for {some_days(unpriced)}. Tariffs follow as soon as they are posted.")
    if waiting := [report.day for report in reports if report.incomplete and report.status is not Status.FINAL]:
        warnings.append(
            f"Some profiles have gaps on {some_days(waiting)}. "
            "Each gets a tariff when its missing readings arrive, or when the day is closed."
        )
    if excessive := [report.day for report in reports if report.above_max_kw and report.status is Status.FINAL]:
        warnings.append(
            f"Some readings on {some_days(excessive)} are above the max_kw that held at closing, and count as gaps. "
            "If they are right, resettle under a higher max_kw."
        )
    if excessive := [report.day for report in reports if report.above_max_kw and report.status is not Status.FINAL]:
        warnings.append(
            f"Some readings on {some_days(excessive)} are above the grid's max_kw, and count as gaps. "
            "The day's preview lists them. If they are right, raise max_kw."
        )
    if erased := [report.day for report in reports if report.erased]:
        warnings.append(f"Some readings on {some_days(erased)} are those of an erased customer, and were not stored.")
    if corrected := [report.day for report in reports if report.status is Status.FINAL and report.new + report.changed]:
        warnings.append(
            f"Already closed: {some_days(corrected)}. The ledger has these customers' differences, at the prices "
            "that were frozen. Nobody else's rate moves unless you resettle."
        )
    return warnings
