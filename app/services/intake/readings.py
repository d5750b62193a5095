"""Storing meter readings, and reading them back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from itertools import compress
from typing import BinaryIO, Self

import numpy as np

from app.db import days, grids, profiles, tariffs
from app.db.database import Database, Transaction
from app.domain.days import some_days
from app.domain.errors import NotFound, quoted
from app.domain.grids import Grid
from app.domain.profiles import MISSING, Profiles, positions
from app.domain.tariffs import Status
from app.formats import ReadAs, ReadingOptions, ReadingsFile, read_readings
from app.services.estimates import estimating
from app.services.pricing.open_days import OpenDay
from app.services.progress import Progress, counting, unwatched
from app.services.settlement.closed_days import ClosedDay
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


def profile_versions(db: Database, grid: Grid, customer: str, day: date) -> list[profiles.ProfileVersion]:
    """Return every version of a customer's day, oldest first."""
    with db.snapshot() as tx:
        return versions_of(tx, grid, customer, day)


def current_profile(db: Database, grid: Grid, customer: str, day: date) -> profiles.ProfileVersion:
    """Return a customer's day as it stands: on a closed day, with its gaps filled."""
    with db.snapshot() as tx:
        latest = versions_of(tx, grid, customer, day)[-1]
        return replace(latest, profile=profiles.as_billed(tx, grid, latest.profile))


def versions_of(tx: Transaction, grid: Grid, customer: str, day: date) -> list[profiles.ProfileVersion]:
    if versions := profiles.versions(tx, grid, day, customer):
        return versions
    raise NotFound(f"There are no readings of the customer {quoted(customer)} on {day}.")


def _store_day(
    tx: Transaction, grid: Grid, uploaded: Profiles, advance: Callable[[int], None], now: datetime
) -> DayReport:
    state = days.state(tx, grid, uploaded.day)
    report = DayReport(uploaded.day, revision=state.revision)
    next_state = replace(state, revision=state.revision + 1, metered=True)
    pricing = (ClosedDay if state.closed else OpenDay)(tx, grid, uploaded.day, next_state.revision, now)
    size = profiles.batch_size(grid, uploaded.day)
    # In order of customer, rows go to the end of each index, and lie on disk as they will be read.
    order = np.array(sorted(range(len(uploaded)), key=uploaded.customers.__getitem__), dtype=np.intp)
    for start in range(0, len(uploaded), size):
        batch = uploaded.take(order[start : start + size])
        stored = profiles.of_customers(tx, grid, batch.day, batch.customers if state.metered else [])
        changed, replaced = _store_batch(tx, grid, batch, stored, next_state.revision, pricing.ceiling, report, now)
        if changed:
            pricing.enter(changed, replaced)
        advance(len(batch))
    if report.new or report.changed:
        days.save(tx, grid, next_state)
        pricing.publish()
        report.revision = next_state.revision
    if published := tariffs.in_force(tx, grid, uploaded.day):
        report.status = published.status
    return report


def _store_batch(
    tx: Transaction,
    grid: Grid,
    batch: Profiles,
    stored: Profiles,
    revision: int,
    ceiling: int | None,
    report: DayReport,
    now: datetime,
) -> tuple[Profiles, list[str]]:
    """Store the rows that the batch changes, and count them in the report.

    Return them as they now stand, and those of their customers who had a profile before.
    """
    before = stored.aligned_to(batch.customers)
    after = before.updated_with(batch)
    differs = after.differs_from(before)
    existed = positions(batch.customers, among=stored.customers) >= 0
    replaced, added = (list(compress(batch.customers, differs & which)) for which in (existed, ~existed))

    changed = after.take(differs)
    if replaced:
        profiles.supersede(tx, grid, batch.day, replaced, revision)
    if added:
        report.new_customers += grids.add_customers(tx, grid, added)
    profiles.add(tx, grid, changed, revision, now)

    report.new += len(added)
    report.changed += len(replaced)
    report.unchanged += len(batch) - len(changed)
    report.count_gaps(after, ceiling)
    return changed, replaced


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
    if corrected := [report.day for report in reports if report.status is Status.FINAL and report.new + report.changed]:
        warnings.append(
            f"Already closed: {some_days(corrected)}. The ledger has these customers' differences, at the prices "
            "that were frozen. Nobody else's rate moves unless you resettle."
        )
    return warnings
