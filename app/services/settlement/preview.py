"""What closing a day would do, or resettling one that is closed, with nothing stored."""

from dataclasses import dataclass
from datetime import date, datetime

from app.db import meters, profiles, supplies, suspects
from app.db.database import Database, Transaction
from app.domain.customers import some_ids
from app.domain.flags import Flag, flags_of_shares
from app.domain.gaps import Fill, fills_in
from app.domain.grids import Grid
from app.domain.prices import PriceBasis
from app.domain.profiles import Mark
from app.domain.shares import Shares
from app.domain.tariffs import DayTariffs
from app.services.paging import Window
from app.services.pricing.attendance import attendance, unassigned_energy
from app.services.settlement.closing import too_early
from app.services.settlement.judging import doubtful_terms
from app.services.settlement.missing_load import short_of_load
from app.services.settlement.plan import Plan, plan_day


@dataclass(frozen=True)
class Preview:
    """The outcome, with what to look at first. `token` makes closing or resettling bill this and nothing else."""

    token: str
    outcome: DayTariffs
    ledger_lines: int
    missing: dict[str, list[str]]
    filled: Shares
    flags: list[Flag]
    unassigned_energy: int
    warnings: list[str]

    @property
    def filled_count(self) -> int:
        """Count the customers who have a fill."""
        return len(set(self.filled.customers))

    def fills(self, limit: int) -> list[tuple[str, Fill]]:
        """Return the fills of the first shares, each with its meter."""
        each = (self.filled.profiles.take(slice(row, row + 1)) for row in range(min(limit, len(self.filled))))
        return [
            (meter, fill) for meter, share in zip(self.filled.meters, each, strict=False) for fill in fills_in(share)
        ]


def preview(db: Database, grid: Grid, day: date, *, now: datetime) -> Preview:
    """Work out what closing or resettling would do. `WrongState` is raised if the day has no prices."""
    with db.snapshot() as tx:
        plan, ceiling = plan_day(tx, grid, day, now), grid.settings.ceiling
        flagged = []
        for batch in profiles.unheld_in_batches(tx, grid, day):
            flagged += flags_of_shares(plan.supplies.split(batch), ceiling, grid.calendar)
        terms = plan.outcome.published.terms
        doubts = [too_early(grid, day, now), short_of_load(tx, grid, day, terms), _late_starts(tx, grid, plan)]
        doubts += [doubtful_terms(tx, grid, day, terms.prices), _suspects(tx, grid, day)]
        if terms.prices.basis is PriceBasis.FORECAST:
            doubts.append("The day has only forecast prices, and would be billed at those. Post the actual ones first.")
        elif terms.prices.for_export.basis is PriceBasis.FORECAST:
            doubts.append(
                "Export has only forecast prices, and would be credited at those. Post its actual ones first."
            )
        return Preview(
            token=plan.token,
            outcome=plan.outcome,
            ledger_lines=sum(map(len, plan.postings(tx, grid))),
            missing=attendance(tx, grid, day).missing,
            filled=plan.filled_shares,
            flags=flagged,
            unassigned_energy=sum(unassigned_energy(tx, grid, day, ceiling).values()),
            warnings=list(filter(None, doubts)),
        )


def list_missing(db: Database, grid: Grid, day: date, window: Window) -> list[tuple[str, list[str]]]:
    """Return the customers who are expected on the day, with those of their meters that have no reading at all."""
    with db.snapshot() as tx:
        missing = attendance(tx, grid, day).missing
    return [row for row in missing.items() if row[0] > window.after][: window.limit]


def list_unassigned(db: Database, grid: Grid, day: date) -> list[tuple[str, int]]:
    """Return the meters with import that no supply covers, and how much; the most first."""
    with db.snapshot() as tx:
        return sorted(unassigned_energy(tx, grid, day, grid.settings.ceiling).items(), key=lambda row: -row[1])


def _suspects(tx: Transaction, grid: Grid, day: date) -> str | None:
    found = suspects.page(tx, grid, day)
    held, billed = ([each.meter for each in found if each.held is flag] for flag in (True, False))
    fates = [
        f"{some_ids(ids)}, which {fate}"
        for ids, fate in ((held, "would not be billed until accepted"), (billed, "would be billed as sent"))
        if ids
    ]
    return f"Some readings look wrong: those of {'; and of '.join(fates)}. See the day's suspects." if found else None


def _late_starts(tx: Transaction, grid: Grid, plan: Plan) -> str | None:
    """Warn of meters whose first day begins with a gap, and which have no declared supply to say whose that was."""
    day = plan.outcome.day
    late = plan.fills.take(plan.fills.marks[:, 0] & Mark.IMPORT_FILLED > 0).customers
    declared = supplies.timelines(tx, grid, late)
    new = [meter for meter, span in meters.spans(tx, grid, late).items() if span[0] == day and meter not in declared]
    if not new:
        return None
    return (
        f"The first day of {some_ids(sorted(new))} begins late and has no supply, so a fill may bill someone else's "
        "hours. If a customer moved in or a meter was swapped, give the meter a supply from that time."
    )
