"""Recomputing stored days from their readings and prices, to find anything that disagrees."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from app.db import assignments, days, ledger, prices, profiles, tariffs
from app.db.database import Database, Transaction
from app.domain import gaps
from app.domain.errors import quoted
from app.domain.gkc import gkc
from app.domain.grids import Grid
from app.domain.ledger import postings
from app.domain.prices import PriceBasis
from app.domain.profiles import MISSING, Mark, Profiles
from app.domain.tariffs import Assignment, Cause, Priced, Status, TariffSet, numbered, totals_by_tariff
from app.domain.units import money, plain


@dataclass(frozen=True)
class Report:
    closed_days: int
    open_days: int
    faults: list[str]


def verify(db: Database, grid: Grid) -> Report:
    """Check the ledger's numbering and every day. Each is read at one moment, so writers may carry on."""
    with db.snapshot() as tx:
        states = days.between(tx, grid)
        lines, last = ledger.count_lines(tx, grid), ledger.last_sequence(tx, grid)
    faults = [] if lines == last else [f"The ledger ends at line {last}, but has {lines} lines."]
    for state in states:
        with db.snapshot() as tx:
            try:
                faults += [f"{state.day}: {fault}" for fault in _day_faults(tx, grid, state.day)]
            except ValueError as error:
                faults.append(f"{state.day}: stored readings or prices cannot be read ({error}).")
    closed = sum(state.closed for state in states)
    return Report(closed, len(states) - closed, faults)


def _day_faults(tx: Transaction, grid: Grid, day: date) -> Iterator[str]:
    published, closed = tariffs.in_force(tx, grid, day), days.state(tx, grid, day).closed
    if closed != (published is not None and published.status is Status.FINAL):
        yield "the day and its tariffs disagree on whether it is closed."
    if published is None:
        return
    frozen = published.terms.prices
    posted = [version.prices for version in prices.versions(tx, grid, day)]
    if frozen.basis is not PriceBasis.COST_CURVE and frozen not in posted:
        yield f"its tariffs rest on {frozen.basis} prices that were never posted."

    everyone: list[Assignment] = []
    for metered in profiles.in_batches(tx, grid, day):
        billed = profiles.as_billed(tx, grid, metered).believable(published.terms.ceiling)
        if closed:
            yield from _fill_faults(grid, metered, billed, published.terms.ceiling)
        batch = Priced.of(billed.take(billed.complete), frozen.rates).assigned(published.tariffs)
        yield from _customer_faults(tx, grid, day, published, batch)
        everyone += batch
    yield from _tariff_faults(tx, grid, day, published, everyone)


def _fill_faults(grid: Grid, metered: Profiles, billed: Profiles, ceiling: int | None) -> Iterator[str]:
    """Check real readings and straight lines.

    A fill from like days stands as stored, since those days may have changed. So do the fills of a profile that has
    a reading above the ceiling, which on a netting meter take in the other direction.
    """
    known = metered.believable(ceiling)
    excessive = known.differs_from(metered)[:, None]
    wrong = gaps.needs_filling(billed, None) | metered.exporting & ~billed.exporting
    wrong |= metered.complete & ~metered.exporting & ~excessive[:, 0] & billed.exporting
    for expected, read, used, mark in zip(
        gaps.from_the_day_itself(metered, ceiling, grid.calendar),
        (known.imports, known.exports),
        (billed.imports, billed.exports),
        (Mark.IMPORT_FILLED, Mark.EXPORT_FILLED),
        strict=True,
    ):
        is_fill = billed.marks & mark > 0
        wrong |= (~is_fill & (read.clip(0) != used.clip(0))).any(axis=1)
        wrong |= (~excessive & (expected != MISSING) & (expected != used)).any(axis=1)
    for customer in metered.take(wrong).customers:
        yield f"{quoted(customer)} was billed on a profile that does not match their readings."


def _customer_faults(
    tx: Transaction, grid: Grid, day: date, published: TariffSet, batch: list[Assignment]
) -> Iterator[str]:
    customers = [assignment.customer for assignment in batch]
    stored = {row.customer: row for row in assignments.of_customers(tx, grid, day, published.revision, customers)}
    for expected in batch:
        if stored.get(expected.customer) != expected:
            yield f"the stored figures of {quoted(expected.customer)} are not what their readings give."
        if expected.mci is not None and (
            expected.rate is None or abs(expected.rate - expected.mci) > published.terms.rho
        ):
            yield f"{quoted(expected.customer)} has no rate within rho of their MCI."
    if published.status is Status.FINAL:
        for owed in postings(batch, ledger.billed(tx, grid, day, customers)):
            yield (
                f"the ledger does not match the {owed.channel} of {quoted(owed.customer)}; "
                f"it lacks {plain(money(owed.amount))} {grid.settings.currency}."
            )


def _tariff_faults(
    tx: Transaction, grid: Grid, day: date, published: TariffSet, everyone: list[Assignment]
) -> Iterator[str]:
    mci = np.array([assignment.mci for assignment in everyone if assignment.mci is not None], dtype=np.int64)
    from_scratch = numbered(gkc(mci, published.terms.rho))
    if published.cause is Cause.UPDATE and published.tariffs != from_scratch:
        yield "its provisional tariffs are not what GkC gives."
    if published.cause in (Cause.CLOSE, Cause.RESETTLEMENT) and len(published.tariffs) != len(from_scratch):
        yield f"it has {len(published.tariffs)} tariffs where {len(from_scratch)} are enough."
    if assignments.count(tx, grid, day) > len(everyone):
        yield "it has figures for a customer who has no complete profile."
    final = published.status is Status.FINAL
    on_record = {assignment.customer for assignment in everyone} if final else set()
    for customer in sorted(ledger.customers_billed(tx, grid, day) - on_record):
        yield f"the ledger bills {quoted(customer)}, who has no final figures."
    if final:
        expected = totals_by_tariff(everyone)
        for tariff, totals in tariffs.stored_totals(tx, grid, day, published).items():
            if totals != expected[tariff]:
                yield f"the totals of tariff {tariff} are not the sums over its members."
