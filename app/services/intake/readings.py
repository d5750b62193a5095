"""Storing an upload of meter readings."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from hashlib import sha256
from typing import BinaryIO

from app.db import counts, supplies, upload_log
from app.db.database import Database, Transaction
from app.domain.errors import WrongState
from app.domain.grids import Grid
from app.domain.merging import DayParts, Part, fingerprint
from app.domain.profiles import Profiles
from app.domain.registers import Counts, local_days, outside
from app.domain.supplies import erased_times
from app.domain.units import kwh
from app.domain.uploads import ANONYMOUS, Receipt, Sender, UploadKind
from app.formats import ReadingOptions, ReadingsFile, read_readings
from app.services.intake.first_look import lookalike_warnings, totals, usual_import
from app.services.intake.meter_days import Rewrite
from app.services.intake.replay import Arrival
from app.services.intake.reports import MOST_LISTED, ReadingsReport, day_warnings
from app.services.intake.upload_log import recording
from app.services.progress import Progress, unwatched
from app.services.settlement.amounts import Amounts, MoneyMoved
from app.services.writing import undone_if, writing

_ERASED_COUNTS = "Some counts are those of an erased customer, and are left out."


def store_profiles(
    db: Database,
    grid: Grid,
    uploaded: Sequence[Profiles],
    *,
    sender: Sender = ANONYMOUS,
    dry_run: bool = False,
    now: datetime,
) -> ReadingsReport:
    """Store meters' days as one upload, and bring each day's tariffs up to date: all of it, or none."""
    file = ReadingsFile(list(uploaded), [], [], parts=list(map(Part, uploaded)))
    with writing(db, grid) as (tx, grid):
        return store_file(tx, grid, file, upload_log.receipt(tx, sender, now), dry_run=dry_run, now=now)


def import_readings(
    db: Database,
    grid: Grid,
    source: BinaryIO,
    options: ReadingOptions,
    *,
    sender: Sender = ANONYMOUS,
    dry_run: bool = False,
    previewed_amount: Decimal | None = None,
    progress: Progress = unwatched,
    now: datetime,
) -> ReadingsReport:
    """Store a file of readings. It is parsed first, so that the grid's other writers wait only for the storing.

    `WrongState` is raised if it would post another sum than `previewed_amount`, which a dry run gave.
    """
    file = read_readings(source, grid.calendar, options)
    with writing(db, grid) as (tx, grid):
        receipt = upload_log.receipt(tx, sender, now)
        report = store_file(tx, grid, file, receipt, dry_run=dry_run, progress=progress, now=now)
        if previewed_amount not in (None, report.amount):
            raise WrongState("The file would now move other money than its check showed. Read it again.")
        return report


def store_file(
    tx: Transaction,
    grid: Grid,
    file: ReadingsFile,
    receipt: Receipt,
    *,
    dry_run: bool,
    progress: Progress = unwatched,
    now: datetime,
) -> ReadingsReport:
    """Store an upload at its place in the order of acceptance. The caller holds the grid's lock."""
    by_day: dict[date, list[Part]] = defaultdict(list)
    for part in file.parts:
        by_day[part.readings.day].append(part)
    touched: dict[date, list[str]] = defaultdict(list)
    for readings in [*(part.readings for part in file.parts), *(file.days if file.counts else [])]:
        touched[readings.day] += readings.customers
    days = [*touched, *_counted_days(grid, file.counts)]
    upload = receipt.upload(UploadKind.READINGS, min(days), max(days))
    overtaken = upload_log.any_between(tx, grid, upload.id)
    arrival = Arrival(upload.id, {day: DayParts(parts) for day, parts in by_day.items()}, overtaken)
    kept = file.counts and _unerased(tx, grid, file.counts)
    dropped = [] if len(kept or ()) == len(file.counts or ()) else [_ERASED_COUNTS]

    usual = usual_import(tx, grid, file.days) if dry_run else None
    with undone_if(dry_run, tx):
        money, rewrite = MoneyMoved(tx, grid), Rewrite(tx, grid, now, arrival)
        with recording(tx, grid, upload, _contents(file)) as record:
            recounted = counts.add(tx, grid, upload.id, kept) if kept else {}
            reports = rewrite.days(touched, recounted, progress)
            record.changes_something = arrival.changes_a_stream or any(report.restated for report in reports)
        findings = rewrite.findings
        twins = lookalike_warnings(tx, grid, findings.new_meters, thorough=dry_run or bool(file.read_as))
        return ReadingsReport(
            new=sum(report.new for report in reports),
            changed=sum(report.changed for report in reports),
            unchanged=sum(report.unchanged for report in reports),
            incomplete=sum(report.incomplete for report in reports),
            warnings=[*file.warnings, *record.warnings, *dropped, *findings.warnings(), *twins, *day_warnings(reports)],
            days=reports,
            read_as=file.read_as,
            skipped_count=file.skipped_count,
            skipped_rows=file.skipped_rows,
            dry_run=dry_run,
            upload=None if dry_run else record.id,
            passed_over_count=findings.passed_over_count,
            passed_over=findings.passed_over,
            usual_import_kwh=None if usual is None else kwh(usual),
            new_meter_count=len(findings.new_meters),
            new_meters=findings.new_meters[:MOST_LISTED],
            suspect_count=findings.suspect_count,
            suspect=findings.suspects,
            **totals(file.days, grid.calendar),
            **Amounts.fields_of(money.by_customer()),
        )


def _counted_days(grid: Grid, sent: Counts | None) -> list[date]:
    """Return the first and the last day of some counts. A count at midnight ends the day before."""
    if not sent:
        return []
    first, last = sent.time.min(keepdims=True), sent.time.max(keepdims=True)
    return [date.fromordinal(local_days(time, grid.calendar)[0][0]) for time in (first, max(first, last - 1))]


def _contents(file: ReadingsFile) -> Iterator[bytes]:
    yield from map(fingerprint, file.parts)
    if sent := file.counts:
        digest = sha256(ascii((sent.meters, sent.streams)).encode())
        for column in (sent.meter, sent.stream, sent.time, sent.energy, sent.serial, sent.estimated):
            digest.update(column.data)
        yield digest.digest()


def _unerased(tx: Transaction, grid: Grid, sent: Counts) -> Counts:
    erased = erased_times(supplies.timelines(tx, grid, sent.meters))
    return sent.take(outside(sent, erased, grid.calendar)) if erased else sent
