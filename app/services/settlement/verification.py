"""Recomputing stored days from their readings and prices, to find anything that disagrees."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import pairwise, product

import numpy as np

from app.db import assignments, customers, days, grids, inventory, ledger, overview, prices, profiles, tables, tariffs
from app.db.database import OUTAGES, Database, Transaction
from app.domain.days import DayState
from app.domain.errors import counted, quoted
from app.domain.gkc import gkc, gkc_within
from app.domain.grids import Grid
from app.domain.ledger import Channel, postings
from app.domain.prices import PriceBasis, PriceKind
from app.domain.tariffs import Assignment, Cause, Priced, Status, TariffSet, numbered, totals_by_tariff
from app.domain.units import money, plain
from app.services.pricing.open_days import provisional_prices
from app.services.settlement.ledger_checks import line_faults
from app.services.settlement.recount import Recount


@dataclass(frozen=True)
class Report:
    closed_days: int
    open_days: int
    faults: list[str]


def verify(db: Database, grid: Grid) -> Report:
    """Account for every row that can reach one of the grid's bills.

    Each day is read at one moment, so writers may carry on.
    """
    with db.snapshot() as tx:
        states, with_rows = days.between(tx, grid), inventory.days_with_rows(tx, grid)
        faults = list(_grid_faults(tx, grid))
    for day in with_rows:
        with db.snapshot() as tx:
            try:
                faults.extend(f"{day}: {fault}" for fault in _day_faults(tx, grids.with_id(tx, grid.id), day))
            except OUTAGES:
                raise
            except Exception as error:  # damage takes any form, and must not hide the other days
                faults.append(f"{day}: what is stored cannot be read ({error}).")
    closed = sum(state.closed for state in states)
    return Report(closed, len(states) - closed, faults)


def stray_faults(db: Database) -> list[str]:
    """Look for what belongs to no grid, and so escapes `verify`."""
    with db.snapshot() as tx:
        lines = inventory.lines_of_no_grid(tx)
    return [f"The ledger has {counted(lines, 'line')} of a grid that does not exist."] if lines else []


def _grid_faults(tx: Transaction, grid: Grid) -> Iterator[str]:
    lines, first, last = inventory.ledger_extent(tx, grid)
    if (first, last) != (1, lines):
        yield f"The ledger starts at line {first} and ends at line {last}, but has {lines} lines."
    for meter in inventory.misdated_meters(tx, grid):
        yield f"The meter {quoted(meter)} is not listed with the first day of its readings."
    for meter in inventory.broken_timelines(tx, grid):
        yield f"The supplies of the meter {quoted(meter)} overlap, or one is missing."
    unlisted, unused = inventory.unmatched_customers(tx, grid)
    for customer in unlisted:
        yield f"{quoted(customer)} has readings or lines but is not listed, so billing runs leave them out."
    for customer in unused:
        yield f"{quoted(customer)} is listed as a customer but has no meter and no ledger line."


def _day_faults(tx: Transaction, grid: Grid, day: date) -> Iterator[str]:
    state, published = days.state(tx, grid, day), tariffs.in_force(tx, grid, day)
    yield from _state_faults(tx, grid, state, published)
    yield from _price_faults(tx, grid, state, published)
    final_sets = _final_sets(tx, grid, day)
    yield from _history_faults(list(final_sets.values()))

    everyone, gappy = [], set[str]()
    if published:
        recount = Recount(tx, grid, day, published)
        for batch in recount.customers_days():
            assigned = Priced.of(batch.take(batch.complete), published.terms.prices).assigned(published.tariffs)
            yield from _customer_faults(tx, grid, day, published, assigned, final_sets)
            everyone += assigned
        yield from recount.faults(everyone)
        gappy = recount.gappy_meters
    else:
        deque(profiles.in_batches(tx, grid, day), maxlen=0)  # raises if they cannot be read

    # An erased customer's readings are gone, so their figures are taken as stored, until a resettlement drops them.
    erased = customers.erased_on(tx, grid, day) if state.closed else set()
    if published and erased:
        kept = assignments.of_customers(tx, grid, day, published.revision, list(erased))
        dropped = list(erased.difference(each.customer for each in kept))
        yield from _customer_faults(tx, grid, day, published, kept, final_sets)
        yield from line_faults(ledger.of_customers(tx, grid, day, dropped), final_sets)
        everyone += kept

    priced = {assignment.customer for assignment in everyone}
    for table, expected, fault in (
        (tables.assignments, priced, "it has figures for {}, who has no complete profile at any prices."),
        (tables.fills, gappy, "it has a fill for {}, which has no gap on a closed day."),
    ):
        for name in sorted(inventory.customers_in(tx, table, grid, day) - expected):
            yield fault.format(quoted(name))
    # Whoever has lines and no figures must have had them all taken back.
    others = sorted(inventory.customers_in(tx, tables.ledger, grid, day) - erased - (priced if state.closed else set()))
    yield from line_faults(ledger.of_customers(tx, grid, day, others), final_sets)
    left_over = postings(map(Assignment.of_nothing, others), ledger.billed(tx, grid, day, others))
    for customer in dict.fromkeys(posting.customer for posting in left_over):
        yield f"the ledger bills {quoted(customer)}, who has no final figures."
    if published:
        yield from _tariff_faults(tx, grid, day, published, everyone)


def _final_sets(tx: Transaction, grid: Grid, day: date) -> dict[int, TariffSet]:
    final = (each.revision for each in tariffs.revisions(tx, grid, day, 0, None) if each.cause is not Cause.UPDATE)
    return {revision: found for revision in final if (found := tariffs.in_force(tx, grid, day, revision))}


def _history_faults(final_sets: list[TariffSet]) -> Iterator[str]:
    if any((each.cause is Cause.CLOSE) != (each is final_sets[0]) for each in final_sets):
        yield "its final tariffs do not start with its one closing."
    for earlier, later in pairwise(final_sets):
        kept = {(each.id, each.rate) for each in earlier.tariffs} <= {(each.id, each.rate) for each in later.tariffs}
        if later.cause is Cause.CORRECTION and not (kept and later.terms == earlier.terms):
            yield f"the correction at revision {later.revision} changes frozen terms or rates."


def _state_faults(tx: Transaction, grid: Grid, state: DayState, published: TariffSet | None) -> Iterator[str]:
    if not days.between(tx, grid, state.day, state.day):
        yield "it has rows, but is not among the grid's days, so statements leave it out."
    if state.closed != (published is not None and published.status is Status.FINAL):
        yield "the day and its tariffs disagree on whether it is closed."
    elif published and (state.revision < published.revision or (state.closed and state.revision != published.revision)):
        yield f"the day is at revision {state.revision}, and its tariffs at {published.revision}."
    if state.metered != bool(overview.count_profiles(tx, grid, state.day)):
        yield "the day and its readings disagree on whether it is metered."


def _price_faults(tx: Transaction, grid: Grid, state: DayState, published: TariffSet | None) -> Iterator[str]:
    posted = prices.versions(tx, grid, state.day, channel=None, withdrawn_too=True)
    for channel, kind in product(Channel, PriceKind):
        numbers = [version.version for version in posted if (version.channel, version.kind) == (channel, kind)]
        if numbers != list(range(1, len(numbers) + 1)):
            yield f"a version of its {kind} prices is missing."
    if any(len(version.values) != grid.calendar.intervals(state.day) for version in posted):
        yield "some of its prices are not one for each interval."
    used = published.terms.prices if published else None
    imports, exports = ([each.prices for each in posted if each.channel is channel] for channel in Channel)
    if used and used.basis is not PriceBasis.COST_CURVE and used.posted not in imports:
        yield f"its tariffs rest on {used.basis} prices that were never posted."
    elif used and used.for_export.posted not in [used.posted, *exports]:
        yield "its export is credited at prices that were never posted."
    elif used and any(
        each.markup and each.markup.on(each.posted_values) != each.values for each in (used, used.for_export)
    ):
        yield "its prices are not what its price rule makes of the posted ones."
    elif not state.closed and used != provisional_prices(tx, grid, state.day):
        yield "its tariffs do not rest on its best prices." if used else "it has prices but no tariffs."


def _customer_faults(
    tx: Transaction,
    grid: Grid,
    day: date,
    published: TariffSet,
    batch: list[Assignment],
    final_sets: dict[int, TariffSet],
) -> Iterator[str]:
    names = [assignment.customer for assignment in batch]
    stored = {row.customer: row for row in assignments.of_customers(tx, grid, day, published.revision, names)}
    for expected in batch:
        if stored.get(expected.customer) != expected:
            yield f"the stored figures of {quoted(expected.customer)} are not what their readings give."
        if expected.mci is not None and (
            expected.rate is None or abs(expected.rate - expected.mci) > published.terms.rho
        ):
            yield f"{quoted(expected.customer)} has no rate within rho of their MCI."
    if published.status is Status.FINAL:
        yield from line_faults(ledger.of_customers(tx, grid, day, names), final_sets)
        for owed in postings(batch, ledger.billed(tx, grid, day, names)):
            yield (
                f"the ledger does not match the {owed.channel} of {quoted(owed.customer)}; "
                f"it lacks {plain(money(owed.amount))} {grid.settings.currency}."
            )


def _tariff_faults(
    tx: Transaction, grid: Grid, day: date, published: TariffSet, everyone: list[Assignment]
) -> Iterator[str]:
    mci = np.array([assignment.mci for assignment in everyone if assignment.mci is not None], dtype=np.int64)
    if published.status is Status.PROVISIONAL:
        rho, bands = gkc_within(mci, grid.settings.rho, grid.settings.max_tariffs)
        if (published.terms.rho, published.terms.ceiling, published.tariffs) != (
            rho,
            grid.settings.ceiling,
            numbered(bands),
        ):
            yield "its provisional tariffs are not what GkC gives under the grid's settings."
        return
    fewest = len(gkc(mci, published.terms.rho))
    if published.cause is not Cause.CORRECTION and len(published.tariffs) != fewest:
        yield f"it has {len(published.tariffs)} tariffs where {fewest} are enough."
    tops = {tariff.id: tariff.mci_high for tariff in published.tariffs}
    overlap = any(lower.mci_high >= upper.mci_low for lower, upper in pairwise(published.tariffs))
    if overlap or any(each.tariff and (each.mci or 0) > tops[each.tariff] for each in everyone):
        yield "its bands overlap, or do not hold their members."
    expected = totals_by_tariff(everyone)
    for tariff, totals in tariffs.stored_totals(tx, grid, day, published).items():
        if totals != expected[tariff]:
            yield f"the totals of tariff {tariff} are not the sums over its members."
