"""Who is expected on a day, and whose meters have not reported."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from itertools import compress

from app.db import meters, profiles, supplies
from app.db.database import Transaction
from app.domain.grids import Grid
from app.domain.shares import DaySupplies


@dataclass(frozen=True)
class Attendance:
    """`missing` gives, in order of customer, the meters that have no reading at all in that customer's time."""

    expected: int
    reporting: int
    missing: dict[str, list[str]]


def expected_customers(tx: Transaction, grid: Grid, day: date) -> list[str]:
    """Return, in order, everyone whom a meter serves on the day."""
    return sorted({customer for _, customer in _expected(tx, grid, day, supplies.on_day(tx, grid, day))})


def attendance(tx: Transaction, grid: Grid, day: date) -> Attendance:
    """Compare who is expected on the day with the readings that it has."""
    everyone, read = supplies.on_day(tx, grid, day), set(profiles.meters_on(tx, grid, day))
    expected = _expected(tx, grid, day, everyone)
    # A meter that changed hands may have readings in one customer's hours alone.
    part_time = (everyone.first > 0) | (everyone.end < grid.calendar.intervals(day))
    handed_over = set(compress(everyone.meters, part_time))
    shares = everyone.split(profiles.of_meters(tx, grid, day, list(handed_over)))
    present = set(zip(shares.meters, shares.customers, strict=True))
    present.update(pair for pair in expected if pair[0] in read and pair[0] not in handed_over)
    missing = defaultdict(list)
    for customer, meter in sorted((customer, meter) for meter, customer in expected - present):
        missing[customer].append(meter)
    return Attendance(len({pair[1] for pair in expected}), len({pair[1] for pair in present}), dict(missing))


def _expected(tx: Transaction, grid: Grid, day: date, everyone: DaySupplies) -> set[tuple[str, str]]:
    """Return each meter with each customer that it serves. With no declared supplies, that starts at its first day."""
    declared = [
        (meter, customer, erased)
        for meter, customer, erased, default in zip(
            everyone.meters, everyone.customers, everyone.erased, everyone.default, strict=True
        )
        if not default
    ]
    by_default = set(meters.since(tx, grid, day)).difference(meter for meter, _, _ in declared)
    served = {(meter, customer) for meter, customer, erased in declared if customer and not erased}
    return served | {(meter, meter) for meter in by_default}
