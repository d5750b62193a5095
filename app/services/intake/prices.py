"""Storing posted prices, and reading a day's prices."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import BinaryIO, Literal

from app.db import days, prices, tariffs, upload_log
from app.db.database import Database, Transaction
from app.db.price_parts import Series
from app.domain.days import DayState, some_days
from app.domain.errors import AlreadyExists, InvalidInput, counted
from app.domain.grids import Grid
from app.domain.ledger import Channel
from app.domain.prices import DayPrices, PartialRates, PriceKind
from app.domain.units import Rates
from app.domain.uploads import ANONYMOUS, Sender, Upload, UploadKind
from app.formats import PriceOptions, ReadAs, SkippedRow, read_prices
from app.services.intake import price_parts
from app.services.intake.upload_log import recording
from app.services.pricing.open_days import reprice
from app.services.pricing.retail import billed_prices
from app.services.settlement.amounts import Amounts
from app.services.settlement.judging import doubtful_prices
from app.services.writing import undone_if, writing

Outcome = Literal["new", "changed", "unchanged"]


@dataclass(frozen=True)
class DayPricesReport:
    """What an upload did to one channel of a day's prices, and whether the day's tariffs now rest on them."""

    day: date
    outcome: Outcome
    in_force: bool
    closed: bool
    channel: Channel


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
    waiting: list[date] = field(default_factory=list)  # days of which a part is kept until the rest arrives


def store_prices(
    db: Database,
    grid: Grid,
    kind: PriceKind,
    uploaded: Mapping[date, Rates],
    *,
    exports: Mapping[date, Rates] | None = None,
    parts: Mapping[tuple[date, Channel], PartialRates] | None = None,
    sender: Sender = ANONYMOUS,
    dry_run: bool = False,
    only_if_new: bool = False,
    now: datetime,
) -> PricesReport:
    """Store prices beside their earlier versions, and reprice the open days that they govern: all, or none.

    `uploaded` has the import series of each day, and `exports` the export series of those that have their own. `parts`
    are those of days that are covered only in part.
    """
    sent: defaultdict[date, dict[Channel, Rates]] = defaultdict(dict)
    for channel, series in ((Channel.IMPORT, uploaded), (Channel.EXPORT, exports or {})):
        for day, rates in series.items():
            sent[day][channel] = rates
    parts = parts or {}
    covered = [*sent, *(day for day, _ in parts)]
    contents = [f"{kind}{day}{channel}{rates.tolist()}" for day in sent for channel, rates in sent[day].items()]
    contents += [f"{kind}{day}{channel}{part}" for (day, channel), part in parts.items()]
    with writing(db, grid) as (tx, grid), undone_if(dry_run, tx):
        upload = upload_log.receipt(tx, sender, now).upload(UploadKind.PRICES, min(covered), max(covered))
        with recording(tx, grid, upload, map(str.encode, contents)) as record:
            waiting = set()
            for (day, channel), part in parts.items():
                assembled, changed = price_parts.keep(tx, grid, Series(day, channel, kind), upload.id, part)
                record.changes_something |= changed
                if assembled.rates is None:
                    waiting.add(day)
                else:
                    sent[day][channel] = assembled.rates
            whole = ((day, rates, channel) for day in sorted(sent) for channel, rates in sent[day].items())
            doubts = list(filter(None, (doubtful_prices(tx, grid, *each) for each in whole)))
            reports = [
                each for day in sorted(sent) for each in _store_day(tx, grid, day, kind, sent[day], upload.id, now)
            ]
            if only_if_new and (known := sorted({report.day for report in reports if report.outcome != "new"})):
                raise AlreadyExists(f"There are {kind} prices for {some_days(known)}, and they were left as they are.")
            record.changes_something |= any(report.outcome != "unchanged" for report in reports)
    warnings = _first_of(doubts) + record.warnings + _warnings(reports)
    if waiting:
        warnings.append(f"Only a part is known of {some_days(sorted(waiting))}. It is kept until the rest arrives.")
    return PricesReport(
        kind, reports, warnings, dry_run=dry_run, upload=None if dry_run else record.id, waiting=sorted(waiting)
    )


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
    """Store a file's prices as those of `options.channel`. One that has a series of each sets both."""
    channel = Channel(options.channel or Channel.IMPORT)
    file = read_prices(source, grid.calendar, grid.settings.currency, options, grid.calendar.day_of(now))
    if (file.export_days or file.export_parts) and channel is Channel.EXPORT:
        raise InvalidInput("The file has import and export prices, and sets both. Leave out channel.")
    imports, exports = (file.days, file.export_days) if channel is Channel.IMPORT else ({}, file.days)
    parts = {(day, channel): part for day, part in file.parts.items()}
    parts |= {(day, Channel.EXPORT): part for day, part in file.export_parts.items()}
    report = store_prices(
        db, grid, kind, imports, exports=exports, parts=parts, sender=sender, dry_run=dry_run, now=now
    )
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
    touched = {*prices.days_of(tx, grid, upload), *price_parts.days_within(tx, grid, upload)}
    before = {day: _standing(tx, grid, day) for day in sorted(touched)}
    prices.withdraw(tx, grid, upload)
    for (day, channel, kind), rates, last_part in price_parts.reassembled_without(tx, grid, upload):
        _store_series(tx, grid, days.state(tx, grid, day), channel, kind, rates, last_part, now)
    states, stale, unpriced = [], [], []
    for day, was in before.items():
        if (standing := _standing(tx, grid, day)) != was:
            states.append(state := days.state(tx, grid, day))
            reprice(tx, grid, state, now)
            if not (published := tariffs.in_force(tx, grid, day)):
                unpriced.append(day)
            elif _series_behind(published.terms.prices) & (was - standing):
                stale.append(day)
    warnings = []
    if stale:
        warnings.append(f"Already closed at these prices: {some_days(stale)}. No bill changes until you resettle.")
    if unpriced:
        warnings.append(f"No prices are left for {some_days(unpriced)}. Tariffs follow as soon as others are posted.")
    return states, warnings


def price_versions(db: Database, grid: Grid, day: date) -> list[prices.PostedPrices]:
    with db.snapshot() as tx:
        return prices.versions(tx, grid, day, channel=None, withdrawn_too=True)


def _store_day(
    tx: Transaction, grid: Grid, day: date, kind: PriceKind, sent: dict[Channel, Rates], upload: int, now: datetime
) -> list[DayPricesReport]:
    state = days.state(tx, grid, day)
    outcomes = {
        channel: _store_series(tx, grid, state, channel, kind, rates, upload, now) for channel, rates in sent.items()
    }
    if set(outcomes.values()) != {"unchanged"}:
        for posted in prices.latest(tx, grid, day).values():
            billed_prices(tx, grid, day, posted.prices)  # refuses now what closing or resettling would later
        reprice(tx, grid, state, now)
    published = tariffs.in_force(tx, grid, day)
    behind = {(channel, each.values) for channel, each in _series_behind(published.terms.prices)} if published else ()
    return [
        DayPricesReport(day, outcomes[channel], (channel, tuple(rates.tolist())) in behind, state.closed, channel)
        for channel, rates in sent.items()
    ]


def _store_series(
    tx: Transaction,
    grid: Grid,
    state: DayState,
    channel: Channel,
    kind: PriceKind,
    rates: Rates,
    upload: int,
    now: datetime,
) -> Outcome:
    day = state.day
    grid.calendar.require_length(day, len(rates), "prices")
    versions = [each for each in prices.versions(tx, grid, day, channel, withdrawn_too=True) if each.kind is kind]
    before = next((posted for posted in reversed(versions) if not posted.withdrawn), None)
    posted = prices.PostedPrices(channel, kind, len(versions) + 1, tuple(rates.tolist()), now, (upload,))
    if before and before.values == posted.values:
        prices.repeat(tx, grid, day, before, upload)
        return "unchanged"
    days.save(tx, grid, state)
    prices.add(tx, grid, day, posted)
    return "changed" if before else "new"


def _standing(tx: Transaction, grid: Grid, day: date) -> set[tuple[Channel, DayPrices]]:
    return {(channel, each.prices) for channel in Channel for each in prices.latest(tx, grid, day, channel).values()}


def _series_behind(used: DayPrices) -> set[tuple[Channel, DayPrices]]:
    return {(Channel.IMPORT, used.posted), (Channel.EXPORT, used.for_export.posted)}


def _first_of(doubts: list[str]) -> list[str]:
    return [f"{doubts[0]} Those of {counted(len(doubts) - 1, 'more day')} look wrong too."] if doubts[1:] else doubts


def _warnings(reports: list[DayPricesReport]) -> list[str]:
    warnings, idle = [], [report for report in reports if not report.in_force]
    if closed := sorted({report.day for report in idle if report.closed}):
        warnings.append(f"Already closed: {some_days(closed)}. These prices change no bill until you resettle.")
    if outranked := [report.day for report in idle if not report.closed and report.channel is Channel.IMPORT]:
        warnings.append(
            f"Actual prices or the cost curve set the tariffs of {some_days(outranked)}, and not this forecast. "
            "To replace those, post with kind=actual."
        )
    if waiting := [report.day for report in idle if not report.closed and report.channel is Channel.EXPORT]:
        warnings.append(
            f"The export prices are stored, but not in force on {some_days(waiting)}. A day needs import prices too, "
            "and actual export prices outrank a forecast."
        )
    return warnings
