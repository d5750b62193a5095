"""Reading a day's tariffs, and who is on which."""

from datetime import date

import polars as pl

from app.db import assignments, days, long_lists, tariffs
from app.db.database import Database, Transaction
from app.domain.errors import NotFound
from app.domain.grids import Grid
from app.domain.tariffs import DayTariffs, Priced, Status, TariffSet, Totals, totals_of
from app.services.paging import Frames, Window, pieces
from app.services.pricing import customer_days


def published(tx: Transaction, grid: Grid, day: date) -> TariffSet:
    """Return the day's newest tariffs, or say why it has none."""
    if found := tariffs.in_force(tx, grid, day):
        return found
    lacks = "prices" if days.state(tx, grid, day).metered else "readings and prices"
    raise NotFound(f"{day} has no tariffs yet. They appear when its {lacks} are posted.")


def day_tariffs(db: Database, grid: Grid, day: date, revision: int | None = None) -> DayTariffs:
    """Return the day's tariffs as they stand, or as they stood at an earlier revision."""
    with db.snapshot() as tx:
        current = current_tariffs(tx, grid, day)
        if revision is None or revision == current.revision:
            return current
        earlier = _in_force_at(tx, grid, day, revision, current.revision)
        if earlier.status is Status.FINAL:
            return DayTariffs(day, revision, earlier, tariffs.stored_totals(tx, grid, day, earlier))
        return DayTariffs(day, revision, earlier, _totals_as_of(tx, grid, day, earlier, revision))


def current_tariffs(tx: Transaction, grid: Grid, day: date) -> DayTariffs:
    current = published(tx, grid, day)
    if current.status is Status.FINAL:
        totals = tariffs.stored_totals(tx, grid, day, current)
    else:
        totals = assignments.totals(tx, grid, day, current.tariffs)
    return DayTariffs(day, days.state(tx, grid, day).revision, current, totals)


def list_revisions(db: Database, grid: Grid, day: date, window: Window) -> list[tariffs.Revision]:
    with db.snapshot() as tx:
        return tariffs.revisions(tx, grid, day, window.after_number, window.limit)


def existing_revision(db: Database, grid: Grid, day: date, revision: int | None = None) -> int:
    """Return the revision that `day_tariffs` would give, or raise its `NotFound`, without summing anything."""
    with db.snapshot() as tx:
        published(tx, grid, day)
        newest = days.state(tx, grid, day).revision
        if revision is not None:
            _in_force_at(tx, grid, day, revision, newest)
        return revision or newest


def list_assignments(db: Database, grid: Grid, day: date, window: Window) -> Frames:
    """Yield assignments in order of customer, each with the day's `revision` at which it was read."""
    with db.snapshot() as tx:
        current, revision = published(tx, grid, day), days.state(tx, grid, day).revision

        def fetch(after: str, limit: int) -> pl.DataFrame:
            return long_lists.assigned(tx, grid, day, current.tariffs, after, limit).with_columns(revision=revision)

        yield from pieces(fetch, lambda found: str(found["customer"][-1]), window)


def _in_force_at(tx: Transaction, grid: Grid, day: date, revision: int, newest: int) -> TariffSet:
    found = tariffs.in_force(tx, grid, day, revision)
    if found is None or revision > newest:
        raise NotFound(f"{day} has no tariffs at revision {revision}. Its /revisions lists those that it has.")
    return found


def _totals_as_of(tx: Transaction, grid: Grid, day: date, earlier: TariffSet, revision: int) -> dict[int, Totals]:
    """Sum up a provisional set again, from the readings that had arrived by then."""
    if revision < days.summable_from(tx, grid, day):
        raise NotFound(
            f"Supplies have changed on {day}, or readings were held or erased, since its provisional revision "
            f"{revision}, so that can no longer be summed. Read a later one."
        )
    known = customer_days.as_metered(tx, grid, day, earlier.terms.ceiling, revision=revision)
    priced = (Priced.of(batch.take(batch.complete), earlier.terms.prices) for batch in known)
    return totals_of(priced, earlier.tariffs)
