"""Storing posted prices, and reading a day's prices."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import BinaryIO, Literal

from app.db import days, prices, tariffs, upload_log
from app.db.database import Database, Transaction
from app.domain.days import DayState, some_days
from app.domain.errors import AlreadyExists
from app.domain.grids import Grid
from app.domain.prices import PriceKind
from app.domain.units import Rates
from app.domain.uploads import ANONYMOUS, Sender, Upload, UploadKind
from app.formats import PriceOptions, ReadAs, SkippedRow, read_prices
from app.services.intake.upload_log import recording
from app.services.pricing.open_days import OpenDay
from app.services.settlement.amounts import Amounts
from app.services.settlement.judging import doubtful_prices
from app.services.writing import undone_if, writing


@dataclass(frozen=True)
class DayPricesReport:
    """What an upload did to one day's prices, and whether the day's tariffs now rest on them."""

    day: date
    outcome: Literal["new", "changed", "unchanged"]
    in_force: bool
    closed: bool


@dataclass(frozen=True)
class PricesReport(Amounts):
    """What an upload did to each day. It moves no money: a closed day keeps its prices until it is resettled."""

    kind: PriceKind
    days: list[DayPricesReport]
    warnings: list[str]
    read_as: list[ReadAs] = field(default_factory=list)
    dry_run: bool = False
    upload: int | None = None
    skipped_count: int = 0
    skipped_rows: list[SkippedRow] = field(default_factory=list)


def store_prices(
    db: Database,
    grid: Grid,
    kind: PriceKind,
    uploaded: Mapping[date, Rates],
    *,
    sender: Sender = ANONYMOUS,
    dry_run: bool = False,
    only_if_new: bool = False,
    now: datetime,
) -> PricesReport:
    """Store prices beside their earlier versions, and reprice the open days that they govern: all, or none."""
    with writing(db, grid) as (tx, grid), undone_if(dry_run, tx):
        upload = upload_log.receipt(tx, sender, now).upload(UploadKind.PRICES, min(uploaded), max(uploaded))
        contents = (f"{kind}{day}{rates.tolist()}".encode() for day, rates in uploaded.items())
        doubts = list(filter(None, (doubtful_prices(tx, grid, day, rates) for day, rates in uploaded.items())))
        with recording(tx, grid, upload, contents) as record:
            reports = [_store_day(tx, grid, day, kind, rates, upload.id, now) for day, rates in uploaded.items()]
            if only_if_new and (known := [report.day for report in reports if report.outcome != "new"]):
                raise AlreadyExists(f"There are {kind} prices for {some_days(known)}, and they were left as they are.")
            record.changes_something = any(report.outcome != "unchanged" for report in reports)
    warnings = _first_of(doubts) + record.warnings + _warnings(reports)
    return PricesReport(kind, reports, warnings, dry_run=dry_run, upload=None if dry_run else record.id)


def import_prices(
    db: Database,
    grid: Grid,
    kind: PriceKind,
    source: BinaryIO,
    options: PriceOptions,
    *,
    sender: Sender = ANONYMOUS,
    dry_run: bool = False,
    now: datetime,
) -> PricesReport:
    file = read_prices(
        source, grid.calendar, grid.settings.currency, options, now.astimezone(grid.calendar.zone).date()
    )
    report = store_prices(db, grid, kind, file.days, sender=sender, dry_run=dry_run, now=now)
    return replace(
        report,
        read_as=file.read_as,
        warnings=file.warnings + report.warnings,
        skipped_count=file.skipped_count,
        skipped_rows=file.skipped_rows,
    )


def withdraw_prices(tx: Transaction, grid: Grid, upload: Upload, now: datetime) -> tuple[list[DayState], list[str]]:
    """Let an upload's prices give way to those before, and reprice the open days. The caller holds the grid's lock.

    Return the days whose posted prices have changed, and warnings.
    """
    before = {day: prices.latest(tx, grid, day) for day in prices.days_of(tx, grid, upload)}
    prices.withdraw(tx, grid, upload)
    states, stale, unpriced = [], [], []
    for day, was in before.items():
        standing = [posted.prices for posted in prices.latest(tx, grid, day).values()]
        if standing != [posted.prices for posted in was.values()]:
            states.append(state := days.state(tx, grid, day))
            _reprice(tx, grid, state, now)
            if not (published := tariffs.in_force(tx, grid, day)):
                unpriced.append(day)
            elif published.terms.prices not in standing and published.terms.prices in (p.prices for p in was.values()):
                stale.append(day)
    warnings = []
    if stale:
        warnings.append(f"Already closed at these prices: {some_days(stale)}. No bill changes until you resettle.")
    if unpriced:
        warnings.append(f"No prices are left for {some_days(unpriced)}. Tariffs follow as soon as others are posted.")
    return states, warnings


def price_versions(db: Database, grid: Grid, day: date) -> list[prices.PostedPrices]:
    with db.snapshot() as tx:
        return prices.versions(tx, grid, day, withdrawn_too=True)


def _store_day(
    tx: Transaction, grid: Grid, day: date, kind: PriceKind, rates: Rates, upload: int, now: datetime
) -> DayPricesReport:
    grid.calendar.require_length(day, len(rates), "prices")
    state = days.state(tx, grid, day)
    versions = [posted for posted in prices.versions(tx, grid, day, withdrawn_too=True) if posted.kind is kind]
    before = next((posted for posted in reversed(versions) if not posted.withdrawn), None)
    posted = prices.PostedPrices(kind, len(versions) + 1, tuple(rates.tolist()), now, (upload,))
    unchanged = before is not None and before.values == posted.values
    if before and unchanged:
        prices.repeat(tx, grid, day, before, upload)
    else:
        days.save(tx, grid, state)
        prices.add(tx, grid, day, posted)
        _reprice(tx, grid, state, now)
    published = tariffs.in_force(tx, grid, day)
    in_force = published is not None and published.terms.prices.values == posted.values
    return DayPricesReport(day, "unchanged" if unchanged else "changed" if before else "new", in_force, state.closed)


def _reprice(tx: Transaction, grid: Grid, state: DayState, now: datetime) -> None:
    if not state.closed and OpenDay(tx, grid, state.day, state.revision + 1, now).publish():
        days.save(tx, grid, replace(state, revision=state.revision + 1))


def _first_of(doubts: list[str]) -> list[str]:
    return [f"{doubts[0]} Those of {len(doubts) - 1} more day(s) look wrong too."] if doubts[1:] else doubts


def _warnings(reports: list[DayPricesReport]) -> list[str]:
    warnings = []
    if closed := [report.day for report in reports if report.closed and not report.in_force]:
        warnings.append(f"Already closed: {some_days(closed)}. These prices change no bill until you resettle.")
    if outranked := [report.day for report in reports if not report.closed and not report.in_force]:
        warnings.append(
            f"Actual prices or the cost curve set the tariffs of {some_days(outranked)}, and not this forecast. "
            "To replace those, post with kind=actual."
        )
    return warnings
