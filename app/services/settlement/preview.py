"""What closing a day would do, or resettling one that is closed, with nothing stored."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime

from app.db import profiles
from app.db.database import Database
from app.domain.flags import Flag, flags
from app.domain.grids import Grid
from app.domain.prices import PriceBasis
from app.domain.profiles import Profiles
from app.domain.tariffs import DayTariffs
from app.services.paging import Window, paged
from app.services.settlement.closing import too_early
from app.services.settlement.missing_load import short_of_load
from app.services.settlement.plan import plan_day


@dataclass(frozen=True)
class Preview:
    """The outcome, with what to look at first. `token` makes closing or resettling bill this and nothing else."""

    token: str
    outcome: DayTariffs
    ledger_lines: int
    missing: list[str]
    fills: Profiles
    flags: list[Flag]
    warnings: list[str]


def preview(db: Database, grid: Grid, day: date, *, now: datetime) -> Preview:
    with db.snapshot() as tx:
        plan = plan_day(tx, grid, day, now)
        lines = sum(map(len, plan.postings(tx, grid)))
        missing = profiles.customers_without(tx, grid, day)
        batches = profiles.in_batches(tx, grid, day)
        flagged = [flag for batch in batches for flag in flags(batch, grid.settings.ceiling, grid.calendar)]
        doubts = [too_early(grid, day, now), short_of_load(tx, grid, day, plan.outcome.published.terms)]
    warnings = list(filter(None, doubts))
    if plan.outcome.published.terms.prices.basis is PriceBasis.FORECAST:
        warnings.append("The day has only forecast prices, and would be billed at those. Post the actual ones first.")
    return Preview(plan.token, plan.outcome, lines, missing, plan.fills, flagged, warnings)


def list_missing(db: Database, grid: Grid, day: date, window: Window) -> Iterator[str]:
    """Yield the customers who have no reading at all on the day."""
    with db.snapshot() as tx:
        yield from paged(lambda after, limit: profiles.customers_without(tx, grid, day, after, limit), str, window)
