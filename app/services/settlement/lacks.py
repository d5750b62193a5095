"""Finding what the bills for a range of days lack."""

from collections import Counter
from datetime import date
from typing import NamedTuple

from app.db import customers, day_probes, days, ledger, long_lists, meters, profiles, supplies, suspects, tariffs
from app.db.database import Transaction
from app.domain.days import DayState
from app.domain.grids import Grid
from app.domain.lacks import LONG_RANGE, RangeLacks
from app.domain.ledger import Channel, Line
from app.domain.prices import DayPrices, PriceBasis
from app.domain.profiles import Mark
from app.domain.shares import Shares
from app.domain.supplies import days_of, default_timeline
from app.domain.tariffs import Status, TariffSet
from app.services.pricing import customer_days
from app.services.pricing.attendance import attendance
from app.services.settlement.roster import Roster


class _Doubts(NamedTuple):
    """The days on which a meter may have no reading, be held, or have fills. No other day needs a look.

    `unread` is for one customer's meters only, since a whole grid nearly always misses some.
    """

    unread: set[date]
    suspect: set[date]
    filled: set[date]


def range_lacks(tx: Transaction, grid: Grid, first: date, last: date, through: int, customer: str | None) -> RangeLacks:
    """Return what a range lacks as it is billed through a ledger line, for one customer or, with None, for all.

    Whatever has posted a later line is taken out again. A change that posted none cannot be, and so shows.
    """
    lacks, states = RangeLacks(), days.between(tx, grid, first, last)
    next_line = next(iter(ledger.lines(tx, grid, after=through, limit=1)), None)
    terms, doubts = tariffs.terms_between(tx, grid, first, last), _doubts(tx, grid, first, last, states, customer)
    roster = Roster(tx, grid) if customer is None else None
    erased_fills = customers.erased_fills(tx, grid, first, last, customer)
    for day in (state.day for state in states if _was_closed(tx, grid, state, next_line)):
        missing = roster.missing(day) if roster else set()
        if customer is not None and day in doubts.unread:
            missing.update(attendance(tx, grid, day, [customer]).missing)
        missing |= _held(tx, grid, day, customer) if day in doubts.suspect else set()
        filled = _filled_energy(tx, grid, day, customer) if day in doubts.filled else Counter[str]()
        filled.update(erased_fills.get(day))
        if next_line and (later := ledger.first_revision_after(tx, grid, day, through, customer)):
            then = tariffs.in_force(tx, grid, day, later - 1)
            if then is None or then.status is not Status.FINAL:
                continue
            terms[day] = then.terms
            for name, billed, metered in _changed_since(tx, grid, day, then, through, customer):
                filled[name] = 0 if metered is None else max(billed - metered, 0)
                if billed == 0 and metered != 0:
                    missing.add(name)
        lacks.add_closed_day(day, _at_forecast(terms[day].prices), missing, +filled)
    if roster:
        lacks.listed = _listed(tx, grid, roster, first, last, through, lacks.closed_days)
        if states and last - first > LONG_RANGE:
            lacks.data_span = states[0].day, states[-1].day
    return lacks


def _was_closed(tx: Transaction, grid: Grid, state: DayState, next_line: Line | None) -> bool:
    """Say whether a day was closed before a line was posted; with None, whether it is now."""
    if state.closed_at is None or next_line is None:
        return state.closed
    closing = ledger.closing_line(tx, grid, state.day)
    return closing < next_line.sequence if closing else state.closed_at <= next_line.posted_at


def _doubts(
    tx: Transaction, grid: Grid, first: date, last: date, states: list[DayState], customer: str | None
) -> _Doubts:
    if customer is None:
        return _Doubts(
            set(), day_probes.with_suspects(tx, grid, first, last), day_probes.with_fills(tx, grid, first, last)
        )
    theirs = supplies.of_customer(tx, grid, customer)
    if not supplies.timelines(tx, grid, [customer]) and meters.with_readings(tx, grid, [customer]):
        theirs += [(customer, supply) for supply in default_timeline(customer)]
    doubts = _Doubts(set(), set(), set())
    for meter, supply in theirs:
        begins, ends = days_of(supply, grid.calendar)
        if supplied := {state.day for state in states if begins <= state.day <= ends}:
            span = min(supplied), max(supplied)
            # On a day of a handover, the meter's readings may all be someone else's.
            doubts.unread.update(supplied - day_probes.with_readings(tx, grid, *span, meter), (begins, ends))
            doubts.suspect.update(day_probes.with_suspects(tx, grid, *span, meter))
            doubts.filled.update(day_probes.with_fills(tx, grid, *span, meter))
    return doubts


def _at_forecast(prices: DayPrices) -> list[Channel]:
    series = {Channel.IMPORT: prices, Channel.EXPORT: prices.for_export}
    return [channel for channel, each in series.items() if each.basis is PriceBasis.FORECAST]


def _held(tx: Transaction, grid: Grid, day: date, customer: str | None) -> set[str]:
    """Return the customers who have readings that are held as suspect."""
    held = suspects.held(tx, grid, day)
    shares = supplies.around_meters(tx, grid, day, held).split(profiles.of_meters(tx, grid, day, held))
    return {name for name in shares.customers if customer in (None, name)}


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


def _changed_since(
    tx: Transaction, grid: Grid, day: date, then: TariffSet, through: int, customer: str | None
) -> list[tuple[str, int, int | None]]:
    """Return each customer whose day has later lines, with the import that was billed then, and any that was metered.

    Nobody is returned if supplies have changed since, for the earlier readings can then no longer be shared out.
    """
    revision, ceiling = then.revision, then.terms.ceiling
    if revision < days.summable_from(tx, grid, day):
        return []
    if customer is None:
        batches = customer_days.as_metered(tx, grid, day, ceiling, revision=revision)
    else:
        theirs = supplies.of_customers(tx, grid, day, [customer])
        metered = profiles.at_revision(tx, grid, day, list(set(theirs.meters)), revision)
        batches = iter([theirs.split(metered).believable(ceiling).summed()])
    imports = {
        name: energy
        for batch in batches
        for name, energy in zip(batch.customers, batch.imports.clip(0).sum(axis=1).tolist(), strict=True)
    }
    billed = ledger.import_before_later_lines(tx, grid, day, through, customer)
    return [(name, energy, imports.get(name)) for name, energy in billed.items()]


def _listed(
    tx: Transaction, grid: Grid, roster: Roster, first: date, last: date, through: int, closed_days: list[date]
) -> list[str]:
    """Return who is expected in the range, but for those whom the ledger lists anyway, or who came with later lines."""
    expected = roster.expected(first, last).to_frame()
    if closed_days:
        expected = expected.join(long_lists.billed_on(tx, grid, closed_days[-1], through), "customer", "anti")
    return sorted(set(expected["customer"]).difference(ledger.customers_after(tx, grid, through, first, last)))
