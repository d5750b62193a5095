"""Finding what the bills for a range of days lack."""

from collections import Counter
from datetime import date

from app.db import customers, days, ledger, profiles, supplies, suspects, tariffs
from app.db.database import Transaction
from app.domain.grids import Grid
from app.domain.lacks import LONG_RANGE, RangeLacks
from app.domain.ledger import Channel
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
    lacks, later = RangeLacks(), ledger.first_revisions_after(tx, grid, through, first, last)
    next_lines = ledger.lines(tx, grid, after=through, limit=1)
    states = days.between(tx, grid, first, last)
    for state in states:
        day, revision = state.day, later.get(state.day, state.revision + 1) - 1
        if state.closed_at is None or (next_lines and day not in later and state.closed_at > next_lines[0].posted_at):
            continue
        published = tariffs.in_force(tx, grid, day, revision)
        if published is None or published.status is not Status.FINAL:
            continue
        missing, filled = _unbilled(tx, grid, day, customer), _filled_energy(tx, grid, day, customer)
        if day in later and revision >= days.summable_from(tx, grid, day):
            _turn_back(tx, grid, day, published, through, missing, filled)
        lacks.closed_days.append(day)
        if channels := _at_forecast(published):
            lacks.at_forecast[day] = channels
        for name in sorted(name for name in missing if customer in (None, name)):
            lacks.missing.setdefault(name, []).append(day)
        for name in sorted(name for name in +filled if customer in (None, name)):
            lacks.filled.setdefault(name, {})[day] = filled[name]
    if customer is None:
        lacks.listed = _listed(tx, grid, first, last, through, lacks.closed_days)
        if states and last - first > LONG_RANGE:
            lacks.data_span = states[0].day, states[-1].day
    return lacks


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
    return unbilled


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


def _turn_back(
    tx: Transaction, grid: Grid, day: date, then: TariffSet, through: int, missing: set[str], filled: Counter[str]
) -> None:
    """Change `missing` and `filled` to what they were for each customer whose day has later lines."""
    billed = ledger.import_before_later_lines(tx, grid, day, through)
    metered: dict[str, int] = {}
    for batch in customer_days.as_metered(tx, grid, day, then.terms.ceiling, revision=then.revision):
        metered.update(zip(batch.customers, batch.imports.clip(0).sum(axis=1).tolist(), strict=True))
    for customer, energy in billed.items():
        filled[customer] = max(energy - metered.get(customer, energy), 0)
        if energy == 0 and metered.get(customer, 1) > 0:
            missing.add(customer)


def _listed(tx: Transaction, grid: Grid, first: date, last: date, through: int, closed_days: list[date]) -> list[str]:
    """Return who is expected in the range, but for those whom the ledger lists anyway, or who came with later lines."""
    expected = customers.expected_among(tx, grid, customers.page(tx, grid), first, last)
    on_last_day = ledger.customers_on(tx, grid, closed_days[-1], through) if closed_days else ()
    return sorted(expected.difference(on_last_day, ledger.customers_after(tx, grid, through, first, last)))
