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
from app.services.pricing.retail import retail_on_each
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
            whole = {Series(day, channel, kind): sent[day][channel] for day in sorted(sent) for channel in sent[day]}
            doubts, reports = _doubts(tx, grid, whole), _store_and_reprice(tx, grid, whole, upload.id, now)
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
    touched = sorted({*prices.days_of(tx, grid, upload), *price_parts.days_within(tx, grid, upload)})
    before = _standing(tx, grid, touched)
    prices.withdraw(tx, grid, upload)
    _store_versions(tx, grid, list(price_parts.reassembled_without(tx, grid, upload)), now)
    standing = _standing(tx, grid, touched)
    changed = [day for day in touched if standing[day] != before[day]]
    states = days.among(tx, grid, changed)
    reprice(tx, grid, states, now)
    terms = tariffs.terms_between(tx, grid, upload.first_day, upload.last_day)
    unpriced = [day for day in changed if day not in terms]
    stale = [
        day for day in changed if day in terms and _series_behind(terms[day].prices) & (before[day] - standing[day])
    ]
    warnings = []
    if stale:
        warnings.append(f"Already closed at these prices: {some_days(stale)}. No bill changes until you resettle.")
    if unpriced:
        warnings.append(f"No prices are left for {some_days(unpriced)}. Tariffs follow as soon as others are posted.")
    return states, warnings


def price_versions(db: Database, grid: Grid, day: date) -> list[prices.PostedPrices]:
    with db.snapshot() as tx:
        return prices.versions(tx, grid, day, channel=None, withdrawn_too=True)


def _doubts(tx: Transaction, grid: Grid, sent: dict[Series, Rates]) -> list[str]:
    """Say, in order, why any of the series is probably in the wrong unit."""
    found = {
        channel: doubtful_prices(tx, grid, {each.day: sent[each] for each in sent if each.channel is channel}, channel)
        for channel in Channel
    }
    return [found[channel][day] for day, channel, _ in sent if day in found[channel]]


def _store_and_reprice(
    tx: Transaction, grid: Grid, sent: dict[Series, Rates], upload: int, now: datetime
) -> list[DayPricesReport]:
    """Store some series, which are in order of day. Only a day that is open and metered takes queries of its own."""
    if not sent:
        return []
    outcomes = _store_versions(tx, grid, [(series, rates, upload) for series, rates in sent.items()], now)
    changed = {series.day for series, outcome in outcomes.items() if outcome != "unchanged"}
    for retail in retail_on_each(tx, grid, sorted(changed)).values():
        for (channel, _), posted in retail.posted.items():
            if channel is Channel.IMPORT:
                retail.billed(posted)  # refuses now what closing or resettling would later
    first, last = min(sent).day, max(sent).day
    states = days.between(tx, grid, first, last)
    reprice(tx, grid, [state for state in states if state.day in changed], now)
    closed, terms = {state.day for state in states if state.closed}, tariffs.terms_between(tx, grid, first, last)
    in_force = {(day, channel, each.values) for day in terms for channel, each in _series_behind(terms[day].prices)}
    return [
        DayPricesReport(day, outcome, (day, channel, tuple(rates.tolist())) in in_force, day in closed, channel)
        for ((day, channel, _), rates), outcome in zip(sent.items(), outcomes.values(), strict=True)
    ]


def _store_versions(
    tx: Transaction, grid: Grid, sent: list[tuple[Series, Rates, int]], now: datetime
) -> dict[Series, Outcome]:
    """Store each series as a new version of its upload's or, if it is the one that stands, as a repeat of that."""
    if not sent:
        return {}
    covered = sorted({series.day for series, _, _ in sent})
    stored = prices.between(tx, grid, covered[0], covered[-1], channel=None, withdrawn_too=True)
    outcomes: dict[Series, Outcome] = {}
    new, repeated = [], []
    for series, rates, upload in sent:
        day, channel, kind = series
        grid.calendar.require_length(day, len(rates), "prices")
        versions = [each for each in stored.get(day, []) if (each.channel, each.kind) == (channel, kind)]
        before = next((posted for posted in reversed(versions) if not posted.withdrawn), None)
        posted = prices.PostedPrices(channel, kind, len(versions) + 1, tuple(rates.tolist()), now, (upload,))
        if before and before.values == posted.values:
            outcomes[series] = "unchanged"
            repeated.append((day, replace(before, uploads=(*before.uploads, upload))))
        else:
            outcomes[series] = "changed" if before else "new"
            new.append((day, posted))
    known = {state.day for state in days.among(tx, grid, covered)}
    days.add(tx, grid, [DayState(day) for day in covered if day not in known])
    prices.add(tx, grid, new)
    prices.set_uploads(tx, grid, repeated)
    return outcomes


def _standing(tx: Transaction, grid: Grid, some: list[date]) -> dict[date, set[tuple[Channel, DayPrices]]]:
    found = retail_on_each(tx, grid, some)
    return {day: {(channel, posted) for (channel, _), posted in found[day].posted.items()} for day in some}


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
