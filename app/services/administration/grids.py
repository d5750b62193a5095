"""Creating grids and changing their settings."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime
from itertools import islice

from app.db import activity, customers, days, grids, price_parts, price_rules, removal, supplies, tariffs
from app.db.database import Database, Transaction
from app.domain.currencies import minor_digits
from app.domain.days import ONE_DAY, DayState
from app.domain.errors import AlreadyExists, InvalidInput, NotFound, WrongState, quoted
from app.domain.grids import Grid, GridSettings, document_of
from app.domain.price_rules import require_sound
from app.services.estimates import estimating
from app.services.intake import suspects
from app.services.paging import Window, paged
from app.services.pricing.open_days import reprice
from app.services.writing import writing


def put_grid(
    db: Database, name: str, settings: GridSettings, *, only_if_new: bool = False, now: datetime
) -> tuple[Grid, bool]:
    """Upsert a grid's settings, and return it with whether it is new. Open days are repriced; closed ones are not.

    Raises `AlreadyExists` under `only_if_new`, and `WrongState` if stored data would change its meaning.
    """
    new_year = date(now.year, 1, 1)
    for offset in range(366):
        settings.calendar.intervals(new_year + offset * ONE_DAY)  # refuses now what a clock change would later

    with db.transaction() as tx:
        created = grids.add_if_new(tx, name, settings)
        before = grids.lock(tx, name)
        if only_if_new and not created:
            raise AlreadyExists(f"The grid {quoted(name)} exists, and was left as it is. Choose another name.")
        if created or settings.currency != before.settings.currency:
            minor_digits(settings.currency)  # a grid may keep a currency that has left ISO 4217, but not choose one
        if created or settings != before.settings:
            was = None if created else document_of(before.settings)
            activity.add(
                tx, before, "grid.create" if created else "grid.change", now, before=was, after=document_of(settings)
            )
        if settings == before.settings:
            return before, created
        stored = days.between(tx, before)
        if not settings.reads_data_like(before.settings) and (stored or price_parts.any_kept(tx, before)):
            old = before.settings
            raise WrongState(
                f"The grid has data, so its timezone ({old.calendar.zone.key}), currency ({old.currency}) and "
                f"interval_minutes ({old.calendar.interval_minutes}) cannot change. Keep them, or create another grid."
            )
        if settings.calendar != before.calendar and supplies.any_dated(tx, before):
            raise WrongState(
                "The grid has supplies whose times were read on its clock, so its timezone and interval_minutes cannot "
                "change. Delete those supplies first, and declare them again after."
            )
        _require_rules_keep_their_meaning(tx, before, settings)
        grid = replace(before, settings=settings)
        grids.update(tx, grid)
        repriced = reprice(tx, grid, stored, now)
        if repriced and (unpriced := set(repriced) - tariffs.terms_between(tx, grid, repriced[0], repriced[-1]).keys()):
            raise WrongState(f"Only the cost curve prices {min(unpriced)}. Post that day's prices, or close it, first.")
        suspects.follow_setting(tx, grid, now)
        estimating.note_change(tx, grid)
        return grid, created


def remove_grid(db: Database, grid: Grid) -> None:
    """Delete a grid and all that it holds, its ledger included."""
    with writing(db, grid) as (tx, grid):
        removal.delete_grid(tx, grid)


def grid_named(db: Database, name: str) -> Grid:
    """Return the grid, or raise `NotFound`."""
    with db.snapshot() as tx:
        grid = grids.named(tx, name)
    if grid is None:
        raise NotFound(f"There is no grid {quoted(name)}. An admin creates one with PUT /v1/grids/{{grid}}.")
    return grid


def list_grids(db: Database, window: Window, only: str | None = None) -> Iterator[Grid]:
    """List the grids by name; with `only`, no more than the one of that name."""
    with db.snapshot() as tx:
        found = grids.every(tx)
    return islice((grid for grid in found if grid.name > window.after and only in (None, grid.name)), window.limit)


def list_customers(db: Database, grid: Grid, window: Window) -> Iterator[str]:
    with db.snapshot() as tx:
        yield from paged(lambda after, limit: customers.page(tx, grid, after, limit), str, window)


def list_days(db: Database, grid: Grid, window: Window) -> Iterator[DayState]:
    """List the state of each day that has any data, in order."""
    with db.snapshot() as tx:
        found = days.between(tx, grid)
    return islice((state for state in found if state.day.isoformat() > window.after), window.limit)


def _require_rules_keep_their_meaning(tx: Transaction, grid: Grid, settings: GridSettings) -> None:
    rules = price_rules.every(tx, grid)
    if rules and settings.currency != grid.settings.currency:
        raise WrongState(f"The grid's price rules are in {grid.settings.currency}. Remove them to change its currency.")
    try:
        require_sound(rules, settings.calendar.interval_minutes)
    except InvalidInput as misfit:
        raise WrongState(f"The grid's price rules do not fit that interval, so change them first. {misfit}") from misfit
