"""Finding what the bills for a range of days lack."""

from collections import Counter
from datetime import date

from app.db import customers, days, ledger, profiles, supplies, suspects, tariffs
from app.db.database import Transaction
from app.domain.days import DayState
from app.domain.grids import Grid
from app.domain.lacks import LONG_RANGE, RangeLacks
from app.domain.ledger import Channel, Line
from app.domain.prices import PriceBasis
from app.domain.profiles import Mark
from app.domain.shares import Shares
from app.domain.tariffs import Status, TariffSet
from app.services.pricing import customer_days
from app.services.pricing.attendance import attendance


def range_lacks(tx: Transaction, grid: Grid, first: date, last: date, through: int, customer: str | None) -> RangeLacks:
    """Return what a range lacks as it is billed through a ledger line, for one customer or, with None, for all.

    Whatever has posted a later line is taken out again. A change that posted none cannot be, and so shows.
    """
    lacks, states = RangeLacks(), days.between(tx, grid, first, last)
    next_line = next(iter(ledger.lines(tx, grid, after=through, limit=1)), None)
    for state in states:
        if not _was_closed(tx, grid, state, next_line):
            continue
        day = state.day
        later = ledger.first_revision_after(tx, grid, day, through, customer) if next_line else None
        published = tariffs.in_force(tx, grid, day, later and later - 1)
        if published is None or published.status is not Status.FINAL:
            continue
        missing, filled = _unbilled(tx, grid, day, customer), _filled_energy(tx, grid, day, customer)
        if later and published.revision >= days.summable_from(tx, grid, day):
            metered = _metered_import(tx, grid, day, published, customer)
            for name, billed in ledger.import_before_later_lines(tx, grid, day, through, customer).items():
                filled[name] = max(billed - metered.get(name, billed), 0)
                if billed == 0 and metered.get(name) != 0:
                    missing.add(name)
        lacks.add_closed_day(day, _at_forecast(published), missing, +filled)
    if customer is None:
        lacks.listed = _listed(tx, grid, first, last, through, lacks.closed_days)
        if states and last - first > LONG_RANGE:
            lacks.data_span = states[0].day, states[-1].day
    return lacks


def _was_closed(tx: Transaction, grid: Grid, state: DayState, next_line: Line | None) -> bool:
    """Say whether a day was closed before a line was posted; with None, whether it is now."""
    if state.closed_at is None or next_line is None:
        return state.closed
    closing = ledger.closing_line(tx, grid, state.day)
    return closing < next_line.sequence if closing else state.closed_at <= next_line.posted_at


def _at_forecast(published: TariffSet) -> list[Channel]:
    prices = published.terms.prices
    series = {Channel.IMPORT: prices, Channel.EXPORT: prices.for_export}
    return [channel for channel, each in series.items() if each.basis is PriceBasis.FORECAST]


def _unbilled(tx: Transaction, grid: Grid, day: date, customer: str | None) -> set[str]:
    """Return the customers who have a meter with no reading, or one whose readings are held."""
    unbilled = set(attendance(tx, grid, day, customer).missing)
    if held := suspects.held(tx, grid, day):
        unbilled.update(
            supplies.around_meters(tx, grid, day, held).split(profiles.of_meters(tx, grid, day, held)).customers
        )
    return unbilled if customer is None else unbilled & {customer}


def _filled_energy(tx: Transaction, grid: Grid, day: date, customer: str | None) -> Counter[str]:
    if customer is not None:
        return _sum_of_fills(customer_days.shares_of(tx, grid, day, [customer]))
    filled = Counter[str]()
    for batch in profiles.fills_in_batches(tx, grid, day):
        filled.update(_sum_of_fills(supplies.around_meters(tx, grid, day, batch.customers).split(batch)))
    return filled


def _sum_of_fills(shares: Shares) -> Counter[str]:
    filled, marked = Counter[str](), shares.profiles.marks & Mark.IMPORT_FILLED > 0
    for customer, energy in zip(shares.customers, (shares.profiles.imports.clip(0) * marked).sum(axis=1), strict=True):
        filled[customer] += int(energy)
    return filled


def _metered_import(tx: Transaction, grid: Grid, day: date, then: TariffSet, customer: str | None) -> dict[str, int]:
    """Return each customer's import as it was metered at an earlier set of tariffs."""
    revision, ceiling = then.revision, then.terms.ceiling
    if customer is None:
        batches = customer_days.as_metered(tx, grid, day, ceiling, revision=revision)
    else:
        theirs = supplies.of_customers(tx, grid, day, [customer])
        metered = profiles.at_revision(tx, grid, day, list(set(theirs.meters)), revision)
        batches = iter([theirs.split(metered).believable(ceiling).summed()])
    return {
        name: energy
        for batch in batches
        for name, energy in zip(batch.customers, batch.imports.clip(0).sum(axis=1).tolist(), strict=True)
    }


def _listed(tx: Transaction, grid: Grid, first: date, last: date, through: int, closed_days: list[date]) -> list[str]:
    """Return who is expected in the range, but for those whom the ledger lists anyway, or who came with later lines."""
    expected = customers.expected_among(tx, grid, customers.page(tx, grid), first, last)
    on_last_day = ledger.customers_on(tx, grid, closed_days[-1], through) if closed_days else ()
    return sorted(expected.difference(on_last_day, ledger.customers_after(tx, grid, through, first, last)))
