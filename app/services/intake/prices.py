"""Storing posted prices, and reading a day's prices."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import BinaryIO, Literal

from app.db import days, prices, tariffs
from app.db.database import Database, Transaction
from app.domain.days import some_days
from app.domain.errors import AlreadyExists
from app.domain.grids import Grid
from app.domain.prices import PriceKind
from app.domain.units import Rates
from app.formats import PriceOptions, ReadAs, read_prices
from app.services.estimates import estimating
from app.services.pricing.open_days import OpenDay
from app.services.writing import undone_if, writing


@dataclass(frozen=True)
class DayPricesReport:
    """What an upload did to one day's prices, and whether the day's tariffs now rest on them."""

    day: date
    outcome: Literal["new", "changed", "unchanged"]
    in_force: bool
    closed: bool


@dataclass(frozen=True)
class PricesReport:
    kind: PriceKind
    days: list[DayPricesReport]
    warnings: list[str]
    read_as: list[ReadAs] = field(default_factory=list)
    dry_run: bool = False


def store_prices(
    db: Database,
    grid: Grid,
    kind: PriceKind,
    uploaded: Mapping[date, Rates],
    *,
    dry_run: bool = False,
    only_if_new: bool = False,
    now: datetime,
) -> PricesReport:
    """Store prices beside their earlier versions, and reprice the open days that they govern: all, or none."""
    with writing(db, grid) as (tx, grid), undone_if(dry_run, tx):
        reports = [_store_day(tx, grid, day, kind, rates, now) for day, rates in uploaded.items()]
        if only_if_new and (known := [report.day for report in reports if report.outcome != "new"]):
            raise AlreadyExists(f"There are {kind} prices for {some_days(known)}, and they were left as they are.")
        if any(report.outcome != "unchanged" for report in reports):
            estimating.note_change(tx, grid)
    return PricesReport(kind, reports, _warnings(reports), dry_run=dry_run)


def import_prices(
    db: Database,
    grid: Grid,
    kind: PriceKind,
    source: BinaryIO,
    options: PriceOptions,
    *,
    dry_run: bool = False,
    now: datetime,
) -> PricesReport:
    file = read_prices(source, grid.calendar, grid.settings.currency, options)
    report = store_prices(db, grid, kind, file.days, dry_run=dry_run, now=now)
    return replace(report, read_as=file.read_as, warnings=file.warnings + report.warnings)


def price_versions(db: Database, grid: Grid, day: date) -> list[prices.PostedPrices]:
    with db.snapshot() as tx:
        return prices.versions(tx, grid, day)


def _store_day(tx: Transaction, grid: Grid, day: date, kind: PriceKind, rates: Rates, now: datetime) -> DayPricesReport:
    grid.calendar.require_length(day, len(rates), "prices")
    state = days.state(tx, grid, day)
    before = prices.latest(tx, grid, day).get(kind)
    posted = prices.PostedPrices(kind, before.version + 1 if before else 1, tuple(rates.tolist()), now)
    unchanged = before is not None and before.values == posted.values
    if not unchanged:
        days.save(tx, grid, state)
        prices.add(tx, grid, day, posted)
        if not state.closed and OpenDay(tx, grid, day, state.revision + 1, now).publish():
            days.save(tx, grid, replace(state, revision=state.revision + 1))
    published = tariffs.in_force(tx, grid, day)
    in_force = published is not None and published.terms.prices.values == posted.values
    return DayPricesReport(day, "unchanged" if unchanged else "changed" if before else "new", in_force, state.closed)


def _warnings(reports: list[DayPricesReport]) -> list[str]:
    warnings = []
    if closed := [report.day for report in reports if report.closed and not report.in_force]:
        warnings.append(
            f"Already closed: {some_days(closed)}. The prices are stored, and change no bill until you resettle."
        )
    if outranked := [report.day for report in reports if not report.closed and not report.in_force]:
        warnings.append(
            f"The forecast is stored, but actual prices or the cost curve set the tariffs of {some_days(outranked)}. "
            "To replace those, post with kind=actual."
        )
    return warnings
