"""Who is expected on a day, and whose meters have not reported."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from itertools import compress

from app.db import meters, profiles, supplies
from app.db.database import Transaction
from app.domain.grids import Grid
from app.domain.shares import NOBODY, DaySupplies


@dataclass(frozen=True)
class Attendance:
    """`missing` gives, in order of customer, the meters that have no reading at all in that customer's time."""

    expected: int
    reporting: int
    missing: dict[str, list[str]]


def expected_customers(tx: Transaction, grid: Grid, day: date) -> list[str]:
    """Return, in order, everyone whom a meter serves on the day."""
    by_default, declared = _expected(tx, grid, day, supplies.on_day(tx, grid, day))
    return sorted(by_default.union(customer for _, customer in declared))


def attendance(tx: Transaction, grid: Grid, day: date) -> Attendance:
    """Compare who is expected on the day with the readings that it has."""
    everyone, read = supplies.on_day(tx, grid, day), set(profiles.meters_on(tx, grid, day))
    by_default, declared = _expected(tx, grid, day, everyone)
    # A meter that changed hands may have readings in one customer's hours alone.
    handed_over = set(compress(everyone.meters, (everyone.first > 0) | (everyone.end < grid.calendar.intervals(day))))
    shares = everyone.split(profiles.of_meters(tx, grid, day, list(handed_over)))
    present = set(zip(shares.meters, shares.customers, strict=True))
    present.update(pair for pair in declared if pair[0] in read and pair[0] not in handed_over)
    missing = defaultdict(list)
    for meter, customer in sorted((declared - present) | {(meter, meter) for meter in by_default - read}):
        missing[customer].append(meter)
    return Attendance(
        expected=len(by_default.union(customer for _, customer in declared)),
        reporting=len((by_default & read).union(customer for _, customer in present)),
        missing=dict(sorted(missing.items())),
    )


def _expected(tx: Transaction, grid: Grid, day: date, everyone: DaySupplies) -> tuple[set[str], set[tuple[str, str]]]:
    """Return the meters that are expected by default, from their first day on, and each declared meter and customer."""
    by_default = set(meters.since(tx, grid, day)).difference(compress(everyone.meters, ~everyone.default))
    pairs = compress(zip(everyone.meters, everyone.customers, strict=True), ~everyone.default & ~everyone.erased)
    return by_default, {pair for pair in pairs if pair[1] != NOBODY}
