"""One list of what needs an operator's attention.

It is stored, and made again after a write or at midnight. What takes a pass over a day's meters is remembered under
that day's state, so a year of history costs little.
"""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime
from operator import attrgetter
from typing import Any, NamedTuple
from zlib import crc32

import structlog

from app.db import attention, days, grids, price_rules, prices, schedule, suspects, tariffs
from app.db.database import OUTAGES, Database, Transaction
from app.domain.customers import some_ids
from app.domain.days import ONE_DAY, DayState
from app.domain.errors import Damaged, counted
from app.domain.grids import Grid
from app.domain.ledger import Channel
from app.domain.oversight import Concern, Item
from app.domain.price_rules import rule_on
from app.domain.prices import PriceBasis
from app.domain.tariffs import Terms
from app.domain.units import kwh, plain
from app.services import webhooks
from app.services.pricing.attendance import attendance, unassigned_energy
from app.services.pricing.retail import retail_on

log = structlog.get_logger()

OVERDUE_AFTER_DAYS = 7  # where the operator closes days by hand


class _DayCounts(NamedTuple):
    """What a pass over a day found, and the `stamp` of what it was found under."""

    stamp: list[int]
    bases: list[str]  # of the import prices and the export prices; none if the day has no tariffs
    prices_changed: bool
    missing: int
    some_missing: str
    unassigned_meters: int
    unassigned_energy: int

    def channels_at(self, basis: PriceBasis) -> set[Channel]:
        return {channel for channel, its_basis in zip(Channel, self.bases, strict=False) if its_basis == basis}


def current_items(db: Database, grid: Grid, *, now: datetime) -> list[Item]:
    """Return what needs attention, the most pressing kinds first. An item that is new is announced by webhook."""
    with db.snapshot() if db.read_only else db.transaction() as tx:
        stores = not db.read_only and attention.try_lock(tx, grid)
        before = attention.of_grid(tx, grid)
        # Read first: a write that commits while the list is being made then leaves it stale.
        writes, grid = attention.writes(tx, grid), grids.with_id(tx, grid.id)
        if before and before.writes == writes and now < before.valid_until:
            return before.items
        today, states = grid.calendar.day_of(now), days.between(tx, grid)
        counts = _day_counts(tx, grid, states, before.day_counts if before else {})
        items = sorted(_items(tx, grid, states, counts, today), key=attrgetter("position"))
        if not stores:  # whoever has the lock may be slow, and must not hold up a page or another grid
            return items
        remembered = {str(day): each for day, each in counts.items()}
        attention.save(tx, grid, attention.Stored(writes, grid.calendar.end(today), items, remembered))
        known = {item.position for item in before.items} if before else set()
        if new := [item for item in items if item.position not in known]:
            webhooks.announce_attention(tx, grid, new, now)
        return items


def refresh_stale(db: Database, *, now: datetime) -> None:
    """Make the list again for each grid where it is out of date. A grid that fails is logged, and stops no other."""
    with db.snapshot() as tx:
        stale = schedule.due(tx, schedule.ATTENTION, now)
    for grid, _ in stale:
        try:
            current_items(db, grid, now=now)
            with db.transaction() as tx:
                if stored := attention.of_grid(tx, grid):  # it is an older list, if another is still making the new one
                    schedule.postpone(tx, schedule.ATTENTION, schedule.Due(grid, stored.writes), stored.valid_until)
        except OUTAGES:
            raise
        except Exception:
            log.exception("could not check what needs attention", grid=grid.name)


def items_by_grid(db: Database, *, now: datetime) -> dict[str, list[Item]]:
    """Return every grid's list, by its name."""
    if not db.read_only:
        refresh_stale(db, now=now)
    with db.snapshot() as tx:
        return attention.of_every_grid(tx)


def _items(
    tx: Transaction, grid: Grid, states: list[DayState], counts: dict[date, _DayCounts], today: date
) -> Iterator[Item]:
    settings, tomorrow = grid.settings, today + ONE_DAY
    priced = {day for day, each in counts.items() if each.bases}
    unpriced = {state.day for state in states if state.metered} - priced
    if states and not settings.cost_curve and tomorrow not in priced | unpriced:
        yield Item(Concern.NO_PRICES, tomorrow, 1, "Tomorrow has no prices, so customers get no estimate.")
    for day in unpriced:
        yield Item(Concern.NO_PRICES, day, 1, "The day has readings and no prices, so it cannot be billed.")
    for day, count, held in suspects.counts(tx, grid):
        fate = "are held from the bill" if held == count else "count as sent" if not held else f"{held:,} are held"
        yield Item(Concern.SUSPECT, day, count, f"The readings of {counted(count, 'meter')} look wrong, and {fate}.")
    obstacles = days.obstacles(tx, grid) if settings.auto_close_days is not None else {}
    for day, obstacle in obstacles.items():
        yield Item(Concern.CANNOT_CLOSE, day, 1, f"The worker cannot close the day. {obstacle}")
    for day, count in attention.tariffs_in_use(tx, grid).items() if settings.max_tariffs else ():
        if count > (settings.max_tariffs or count):
            detail = f"Corrections have left {count} tariffs, where max_tariffs is {settings.max_tariffs}. Resettle it."
            yield Item(Concern.TOO_MANY_TARIFFS, day, count, detail)

    wait = OVERDUE_AFTER_DAYS if settings.auto_close_days is None else settings.auto_close_days + 1
    # A grid that only ever posts forecasts for a channel means to bill at them.
    with_actuals = {channel for each in counts.values() for channel in each.channels_at(PriceBasis.ACTUAL)}
    for state in states:
        if state.metered and not state.closed and state.day < today - wait * ONE_DAY:
            yield Item(Concern.OVERDUE, state.day, 1, "The day has readings, and has not been closed and billed.")
        yield from _day_items(state, counts[state.day], ended=state.day < today, with_actuals=with_actuals)


def _day_items(state: DayState, found: _DayCounts, *, ended: bool, with_actuals: set[Channel]) -> Iterator[Item]:
    day, at_forecast = state.day, found.channels_at(PriceBasis.FORECAST)
    if found.prices_changed:
        yield Item(Concern.PRICES_CHANGED, day, 1, "The day's prices have changed since it was billed. Resettle it.")
    elif state.closed and at_forecast & with_actuals:
        yield Item(Concern.BILLED_AT_FORECAST, day, 1, "The day was billed at forecast prices. Post the actual ones.")
    if found.missing and ended and (state.metered or found.bases):
        yield Item(Concern.MISSING, day, found.missing, f"There is no reading from {found.some_missing}.")
    if found.unassigned_energy:
        detail = f"No supply covers {plain(kwh(found.unassigned_energy))} kWh, which is billed to nobody."
        yield Item(Concern.UNASSIGNED, day, found.unassigned_meters, detail)


def _day_counts(
    tx: Transaction, grid: Grid, states: list[DayState], remembered: dict[str, Any]
) -> dict[date, _DayCounts]:
    price_stamps, rules, counts = prices.stamps(tx, grid), price_rules.every(tx, grid), {}
    for state in states:
        rule_stamp = crc32(repr(rule_on(rules, state.day)).encode())
        stamp = [state.revision, state.roster_revision, price_stamps.get(state.day, 0), rule_stamp]
        known = remembered.get(str(state.day))
        counts[state.day] = _DayCounts(*known) if known and known[0] == stamp else _counted(tx, grid, state, stamp)
    return counts


def _counted(tx: Transaction, grid: Grid, state: DayState, stamp: list[int]) -> _DayCounts:
    day, published = state.day, tariffs.in_force(tx, grid, state.day)
    missing, unassigned = [], {}
    with suppress(Damaged):  # `verify` reports it
        missing = sorted({meter for ids in attendance(tx, grid, day).missing.values() for meter in ids})
        unassigned = unassigned_energy(tx, grid, day, published.terms.ceiling if published else grid.settings.ceiling)
    return _DayCounts(
        stamp=stamp,
        bases=[published.terms.prices.basis, published.terms.prices.for_export.basis] if published else [],
        prices_changed=bool(state.closed and published and _prices_changed(tx, grid, day, published.terms)),
        missing=len(missing),
        some_missing=some_ids(missing),
        unassigned_meters=len(unassigned),
        unassigned_energy=sum(unassigned.values()),
    )


def _prices_changed(tx: Transaction, grid: Grid, day: date, frozen: Terms) -> bool:
    """Say whether the posted prices and the rules now give other prices than a closed day was billed at."""
    retail = retail_on(tx, grid, day)
    series = retail.best()
    if frozen.prices.basis is PriceBasis.COST_CURVE and not (series and series.basis is PriceBasis.ACTUAL):
        series = frozen.prices.posted
    return series is None or not retail.expected(series).bill_like(frozen.prices)
