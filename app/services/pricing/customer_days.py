"""Reading customers' days: the sums of their meters' readings within their supplies."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from app.db import profiles, supplies, suspects
from app.db.database import Transaction
from app.domain.grids import Grid
from app.domain.profiles import Profiles, ProfileVersion
from app.domain.shares import DaySupplies, Shares


def as_billed(tx: Transaction, grid: Grid, day: date, ceiling: int | None) -> Iterator[Profiles]:
    """Yield everyone's day as its tariffs see it, a batch at a time: with its gaps filled, if it is closed."""
    billed = (profiles.as_billed(tx, grid, batch) for batch in profiles.unheld_in_batches(tx, grid, day))
    yield from _summed(supplies.on_day(tx, grid, day), billed, ceiling)


def as_metered(
    tx: Transaction, grid: Grid, day: date, ceiling: int | None, *, revision: int | None = None
) -> Iterator[Profiles]:
    """Yield everyone's day with no fills, as it stands or as it stood at a revision, a batch at a time."""
    yield from _summed(supplies.on_day(tx, grid, day), profiles.unheld_in_batches(tx, grid, day, revision), ceiling)


def each_as_metered(
    tx: Transaction, grid: Grid, days: list[date], ceiling: int | None, *, unsupplied: int = 0
) -> Iterator[Iterator[Profiles]]:
    """Yield `as_metered` of each of some days, which are in order. A small grid's take a few queries in all."""
    if not days:
        return
    with_held = suspects.days_with_held(tx, grid, days[0], days[-1])
    for everyone, batches in zip(supplies.on_days(tx, grid, days), profiles.of_days(tx, grid, days), strict=True):
        unheld = (suspects.without_held(tx, grid, batch) if batch.day in with_held else batch for batch in batches)
        yield _summed(everyone, unheld, ceiling, unsupplied)


def shares_of(
    tx: Transaction, grid: Grid, day: date, customers: list[str], *, filled: bool = True, held_too: bool = False
) -> Shares:
    """Return some customers' shares of their meters, with the fills of a closed day unless `filled` is false."""
    theirs = supplies.of_customers(tx, grid, day, customers)
    metered = profiles.of_meters(tx, grid, day, list(dict.fromkeys(theirs.meters)))
    if not held_too:
        metered = suspects.without_held(tx, grid, metered)
    return theirs.split(profiles.as_billed(tx, grid, metered) if filled else metered)


def versions(tx: Transaction, grid: Grid, day: date, customer: str) -> list[ProfileVersion]:
    """Return every version of a customer's day as metered, oldest first. A change in others' hours makes none."""
    theirs = supplies.of_customers(tx, grid, day, [customer])
    # With no readings left, a meter is no longer listed, but its history is still its default customer's.
    unlisted = [] if customer in theirs.meters or supplies.timelines(tx, grid, [customer]) else [customer]
    stored = [each for meter in {*theirs.meters, *unlisted} for each in profiles.versions(tx, grid, day, meter)]
    found: list[ProfileVersion] = []
    for revision in sorted({edge for each in stored for edge in (each.revision, each.superseded_in) if edge}):
        standing = [each for each in stored if each.revision <= revision < (each.superseded_in or revision + 1)]
        blank = Profiles.blank(day, [], grid.calendar.intervals(day))
        summed = theirs.split(Profiles.stacked([blank, *(each.profile for each in standing)])).summed()
        if found and found[-1].superseded_in is None:
            if summed and not summed.differs_from(found[-1].profile).any():
                continue
            found[-1] = replace(found[-1], superseded_in=revision)
        if summed:
            found.append(ProfileVersion(summed, revision, max(each.received_at for each in standing)))
    return found


def _summed(
    everyone: DaySupplies, batches: Iterator[Profiles], ceiling: int | None, unsupplied: int = 0
) -> Iterator[Profiles]:
    return everyone.summed((everyone.split(batch).believable(ceiling) for batch in batches), unsupplied)
