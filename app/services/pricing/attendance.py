"""Who is expected on a day, whose meters have not reported, and what energy is nobody's."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from itertools import compress

from app.db import meters, profiles, supplies, suspects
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


def attendance(tx: Transaction, grid: Grid, day: date, only: list[str] | None = None) -> Attendance:
    """Compare who is expected on the day with the readings that it has: everyone, or `only` some customers."""
    if only is None:
        everyone, read = supplies.on_day(tx, grid, day), set(profiles.meters_on(tx, grid, day))
    else:
        everyone = supplies.of_customers(tx, grid, day, only)
        read = set(profiles.of_meters(tx, grid, day, list(set(everyone.meters))).customers)
    by_default, declared = _expected(tx, grid, day, everyone, whole_grid=only is None)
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


def unassigned_energy(tx: Transaction, grid: Grid, day: date, ceiling: int | None) -> dict[str, int]:
    """Return, by meter, the day's import that no supply covers."""
    everyone = supplies.on_day(tx, grid, day)
    vacant = {meter for meter, customer in zip(everyone.meters, everyone.customers, strict=True) if customer == NOBODY}
    metered = suspects.without_held(tx, grid, profiles.of_meters(tx, grid, day, sorted(vacant)))
    found = zip(metered.customers, everyone.unassigned(metered.believable(ceiling)).tolist(), strict=True)
    return {meter: energy for meter, energy in found if energy}


def _expected(
    tx: Transaction, grid: Grid, day: date, everyone: DaySupplies, *, whole_grid: bool = True
) -> tuple[set[str], set[tuple[str, str]]]:
    """Return the meters that are expected by default, and each declared meter with its customer.

    A supply with no start, like the default, counts from the meter's first reading, once it has one.
    """
    first_days = {} if whole_grid else meters.first_days(tx, grid, list(set(everyone.meters)))
    begun = meters.since(tx, grid, day) if whole_grid else [meter for meter in first_days if first_days[meter] <= day]
    by_default = set(begun).difference(compress(everyone.meters, ~everyone.default))
    pairs = compress(zip(everyone.meters, everyone.customers, strict=True), ~everyone.default & ~everyone.erased)
    declared = {pair for pair in pairs if pair[1] != NOBODY}
    if declared:
        later = meters.starting_after(tx, grid, day) if whole_grid else list(first_days.keys() - set(begun))
        for meter, (first, *_) in supplies.timelines(tx, grid, later).items():
            if first.customer and first.end > grid.calendar.start(day):
                declared.discard((meter, first.customer))
    return by_default, declared
