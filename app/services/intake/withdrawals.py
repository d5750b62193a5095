"""Taking back an upload, or one meter's readings on some days."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime
from hashlib import sha256

from app.db import activity, counts, days, meters, sent_parts, upload_log
from app.db.counts import Recounted
from app.db.database import Database, Transaction
from app.domain.customers import unknown_meter
from app.domain.errors import WrongState
from app.domain.grids import Grid
from app.domain.statements import Balance
from app.domain.tariffs import Status
from app.domain.uploads import ANONYMOUS, Sender, Upload, UploadKind
from app.services.estimates import estimating
from app.services.intake.meter_days import Rewrite
from app.services.intake.prices import withdraw_prices
from app.services.intake.upload_log import recording, required
from app.services.settlement.amounts import MoneyMoved
from app.services.writing import undone_if, writing

_NO_CHANGE = "No value in use changes without this upload: it was repeated, replaced, or still waiting for more."


@dataclass(frozen=True)
class Withdrawal:
    """What taking something back did: counts of meters' days, the days that changed, and what customers owe on top.

    `upload` is the one that was withdrawn, or the removal itself, which a dry run does not have.
    """

    upload: int | None
    dry_run: bool
    warnings: list[str]
    removed: int = 0
    changed: int = 0
    restored: int = 0
    open_days: list[date] = field(default_factory=list)
    closed_days: list[date] = field(default_factory=list)
    amounts: dict[str, Balance] = field(default_factory=dict)

    @property
    def token(self) -> str:
        """Return a digest of the money and the closed days. A dry run's token lets a write bill just what it showed."""
        return sha256(repr((self.closed_days, self.amounts)).encode()).hexdigest()[:32]


def withdraw(
    db: Database, grid: Grid, upload_id: int, *, dry_run: bool = False, previewed: str | None = None, now: datetime
) -> Withdrawal:
    """Bring the grid to what its other uploads give: all of it, or none. Withdrawing again changes nothing.

    Closed days get the differences for readings. They keep their frozen prices until they are resettled.
    `WrongState` is raised if the outcome is not that of the dry run whose token is `previewed`.
    """
    with writing(db, grid) as (tx, grid), undone_if(dry_run, tx):
        upload = required(tx, grid, upload_id)
        if upload.withdrawn_at:
            return Withdrawal(upload.id, dry_run, ["This upload is already withdrawn."])
        upload_log.mark_withdrawn(tx, grid, upload.id, now)
        estimating.note_change(tx, grid)
        activity.add(tx, grid, "upload.withdraw", now, upload=upload.id)
        done = (_without_prices if upload.kind is UploadKind.PRICES else _restate)(tx, grid, upload, dry_run, now)
        if previewed not in (None, done.token):
            raise WrongState("Readings or bills have changed since this preview, so nothing was withdrawn.")
        return done if done.open_days or done.closed_days else replace(done, warnings=[_NO_CHANGE])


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
) -> Withdrawal:
    """Take back all that was sent so far for a meter's days; both ends are included. This is an upload too.

    `NotFound` is raised for a meter that has no readings, unless this repeats a removal.
    """
    with writing(db, grid) as (tx, grid), undone_if(dry_run, tx):
        upload = upload_log.receipt(tx, sender, now).upload(UploadKind.REMOVAL, first, last, meter)
        known = meters.with_readings(tx, grid, [meter]) or counts.registers_of(tx, grid, [meter])
        with recording(tx, grid, upload, [f"{first}/{last}/{meter}".encode()]) as record:
            if not (known or record.twin or upload_log.any_waiting_between(tx, grid, 0, upload.id)):
                raise unknown_meter(meter)
            done = _restate(tx, grid, upload, dry_run, now)
            record.changes_something = bool(done.open_days or done.closed_days)
        empty = [] if record.changes_something else [f"The meter has no readings from {first} to {last}."]
        return replace(done, upload=None if dry_run else record.id, warnings=done.warnings + empty)


def _without_prices(tx: Transaction, grid: Grid, upload: Upload, dry_run: bool, now: datetime) -> Withdrawal:
    states, warnings = withdraw_prices(tx, grid, upload, now)
    open_days, closed_days = ([state.day for state in states if state.closed is closed] for closed in (False, True))
    return Withdrawal(upload.id, dry_run, warnings, open_days=open_days, closed_days=closed_days)


def _restate(tx: Transaction, grid: Grid, upload: Upload, dry_run: bool, now: datetime) -> Withdrawal:
    """Restate the meters' days that an upload of readings, or a removal, speaks of."""
    money, first, last = MoneyMoved(tx, grid), upload.first_day.toordinal(), upload.last_day.toordinal()
    recounted: Recounted
    if upload.meter:
        touched = {state.day: [upload.meter] for state in days.between(tx, grid, upload.first_day, upload.last_day)}
        recounted = dict.fromkeys(counts.registers_of(tx, grid, [upload.meter]), (upload.meter, (first, last)))
    else:
        touched = sent_parts.meters_of(tx, upload.id)
        recounted = counts.withdraw(tx, grid, upload.id, (first, last + 1))  # its last count may begin the next day
    reports = [report for report in Rewrite(tx, grid, now).days(touched, recounted) if report.restated]
    return Withdrawal(
        upload=upload.id,
        dry_run=dry_run,
        warnings=[],
        removed=sum(report.removed for report in reports),
        changed=sum(report.changed for report in reports),
        restored=sum(report.new for report in reports),
        open_days=[report.day for report in reports if report.status is not Status.FINAL],
        closed_days=[report.day for report in reports if report.status is Status.FINAL],
        amounts=money.by_customer(),
    )
