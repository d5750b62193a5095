"""Taking back an upload, or one meter's readings on some days."""

from dataclasses import dataclass
from datetime import date, datetime

from app.db import counts, days, meters, sent_parts, upload_log
from app.db.database import Database, Transaction
from app.domain.customers import unknown_meter
from app.domain.days import some_days
from app.domain.grids import Grid
from app.domain.tariffs import Status
from app.domain.uploads import ANONYMOUS, Sender, Upload, UploadKind
from app.services.estimates import estimating
from app.services.intake.meter_days import Rewrite
from app.services.intake.prices import withdraw_prices
from app.services.intake.reports import DayReport
from app.services.intake.upload_log import recording, required
from app.services.settlement.amounts import Amounts, MoneyMoved
from app.services.writing import undone_if, writing

_NO_CHANGE = "No value changes without this upload: others repeat or replace all that it said."


@dataclass(frozen=True)
class WithdrawalReport(Amounts):
    """What taking something back did. It counts meters' days, and names the days on which readings or prices changed.

    `upload` is the one that was withdrawn, or the removal itself, which a dry run does not have.
    """

    upload: int | None
    removed: int
    changed: int
    restored: int
    open_days: list[date]
    closed_days: list[date]
    warnings: list[str]
    dry_run: bool


def withdraw(db: Database, grid: Grid, upload_id: int, *, dry_run: bool = False, now: datetime) -> WithdrawalReport:
    """Bring the grid to what its other uploads give: all of it, or none. Withdrawing again changes nothing.

    Closed days get the differences for readings. They keep their frozen prices until they are resettled.
    """
    with writing(db, grid) as (tx, grid), undone_if(dry_run, tx):
        upload, money = required(tx, grid, upload_id), MoneyMoved(tx, grid)
        if upload.withdrawn_at:
            return _report(upload.id, [], money, ["This upload was already withdrawn."], dry_run)
        upload_log.mark_withdrawn(tx, grid, upload.id, now)
        estimating.note_change(tx, grid)
        if upload.kind is not UploadKind.PRICES:
            reports = _restate(tx, grid, upload, now)
            unchanged = [] if any(report.restated for report in reports) else [_NO_CHANGE]
            return _report(upload.id, reports, money, unchanged, dry_run)
        states, warnings = withdraw_prices(tx, grid, upload, now)
        return WithdrawalReport(
            upload=upload.id,
            removed=0,
            changed=0,
            restored=0,
            open_days=[state.day for state in states if not state.closed],
            closed_days=[state.day for state in states if state.closed],
            warnings=warnings if states else [_NO_CHANGE],
            dry_run=dry_run,
        )


def remove_readings(
    db: Database,
    grid: Grid,
    meter: str,
    first: date,
    last: date,
    *,
    sender: Sender = ANONYMOUS,
    dry_run: bool = False,
    now: datetime,
) -> WithdrawalReport:
    """Take back all that was sent so far for a meter's days; both ends are included. This is an upload too.

    `NotFound` is raised for a meter that has no readings, unless this repeats a removal.
    """
    with writing(db, grid) as (tx, grid), undone_if(dry_run, tx):
        upload, money = (
            upload_log.receipt(tx, sender, now).upload(UploadKind.REMOVAL, first, last, meter),
            MoneyMoved(tx, grid),
        )
        known = meters.with_readings(tx, grid, [meter]) or counts.registers_of(tx, grid, [meter])
        with recording(tx, grid, upload, [f"{first}/{last}/{meter}".encode()]) as record:
            if not (known or record.twin or upload_log.any_waiting_between(tx, grid, 0, upload.id)):
                raise unknown_meter(meter)
            reports = _restate(tx, grid, upload, now)
            record.changes_something = any(report.restated for report in reports)
        empty = [] if record.changes_something else [f"The meter has no readings from {first} to {last}."]
        return _report(None if dry_run else record.id, reports, money, empty, dry_run)


def _restate(tx: Transaction, grid: Grid, upload: Upload, now: datetime) -> list[DayReport]:
    """Restate the meters' days that an upload of readings, or a removal, speaks of."""
    rewrite = Rewrite(tx, grid, now)
    if upload.meter:
        on_record = days.between(tx, grid, upload.first_day, upload.last_day)
        registers = counts.registers_of(tx, grid, [upload.meter])
        its_days = upload.first_day.toordinal(), upload.last_day.toordinal()
        return rewrite.days(
            {state.day: [upload.meter] for state in on_record}, dict.fromkeys(registers, (upload.meter, its_days))
        )
    # Its last count may be the first of the next day.
    recounted = counts.withdraw(tx, grid, upload.id, (upload.first_day.toordinal(), upload.last_day.toordinal() + 1))
    return rewrite.days(sent_parts.meters_of(tx, upload.id), recounted)


def _report(
    upload: int | None, reports: list[DayReport], money: MoneyMoved, warnings: list[str], dry_run: bool
) -> WithdrawalReport:
    closed = [report.day for report in reports if report.restated and report.status is Status.FINAL]
    if closed:
        warnings = [*warnings, f"Already closed: {some_days(closed)}. The differences go to the ledger."]
    return WithdrawalReport(
        upload=upload,
        removed=sum(report.removed for report in reports),
        changed=sum(report.changed for report in reports),
        restored=sum(report.new for report in reports),
        open_days=[report.day for report in reports if report.restated and report.status is not Status.FINAL],
        closed_days=closed,
        warnings=warnings,
        dry_run=dry_run,
        **Amounts.fields_of(money.by_customer()),
    )
