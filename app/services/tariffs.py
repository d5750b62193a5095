"""Reading a day's tariffs, and who is on which."""

from collections.abc import Iterator
from datetime import date
from operator import attrgetter

from app.db import assignments, days, tariffs
from app.db.database import Database, Transaction
from app.domain.errors import NotFound
from app.domain.grids import Grid
from app.domain.tariffs import Assignment, DayTariffs, TariffSet
from app.services.paging import Window, paged


def published(tx: Transaction, grid: Grid, day: date) -> TariffSet:
    """Return the day's newest tariffs, or say why it has none."""
    if found := tariffs.in_force(tx, grid, day):
        return found
    lacks = "prices" if days.state(tx, grid, day).metered else "readings and prices"
    raise NotFound(f"{day} has no tariffs yet. They appear when its {lacks} are posted.")


def day_tariffs(db: Database, grid: Grid, day: date) -> DayTariffs:
    with db.snapshot() as tx:
        current = published(tx, grid, day)
        totals = assignments.totals(tx, grid, day, current.tariffs)
        return DayTariffs(day, days.state(tx, grid, day).revision, current, totals)


def day_revision(db: Database, grid: Grid, day: date) -> int:
    """Return the day's revision, which is cheap to read and changes whenever its tariffs do."""
    with db.snapshot() as tx:
        return days.state(tx, grid, day).revision


def list_assignments(db: Database, grid: Grid, day: date, window: Window) -> Iterator[tuple[int, Assignment]]:
    """Yield assignments in order of customer, each with the day's revision at which it was read."""
    with db.snapshot() as tx:
        current, revision = published(tx, grid, day), days.state(tx, grid, day).revision

        def fetch(after: str, limit: int) -> list[Assignment]:
            return assignments.page(tx, grid, day, current.revision, after, limit)

        for assignment in paged(fetch, attrgetter("customer"), window):
            yield revision, assignment
