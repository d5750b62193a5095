"""Checking that each meter's day is what its standing uploads give."""

from collections.abc import Iterator
from datetime import date
from functools import partial

from app.db import counts, days, profiles, sent_parts
from app.db.database import OUTAGES, Database, Transaction
from app.domain.days import FIRST_DAY
from app.domain.errors import quoted
from app.domain.grids import Grid
from app.domain.profiles import Profiles
from app.services.intake.counted_days import counted_days
from app.services.intake.replay import Arrival, replay

_METERS_AT_ONCE = 1000


def upload_faults(db: Database, grid: Grid) -> Iterator[str]:
    """Merge every meter's days afresh, and yield a line for each that differs from what is stored.

    Each day is read at one moment, and so are all the days of a meter that has registers, so writers may carry on.
    """
    with db.snapshot() as tx:
        on_record, counting = days.between(tx, grid), counts.meters_with_registers(tx, grid)
    checks = [(str(state.day), partial(_day_faults, day=state.day)) for state in on_record]
    for first in range(0, len(counting), _METERS_AT_ONCE):
        some = counting[first : first + _METERS_AT_ONCE]
        checks.append((f"From the meter {quoted(some[0])} on", partial(_register_faults, meters=some)))
    for subject, check in checks:
        with db.snapshot() as tx:
            try:
                yield from check(tx, grid)
            except OUTAGES:
                raise
            except Exception as error:  # damage takes any form, and must not hide the rest
                yield f"{subject}: the uploads cannot be merged ({error})."


def _day_faults(tx: Transaction, grid: Grid, day: date) -> Iterator[str]:
    everyone = sent_parts.meters_on(tx, grid, day).union(profiles.meters_on(tx, grid, day))
    meters, size = sorted(everyone.difference(counts.meters_with_registers(tx, grid))), profiles.batch_size(grid, day)
    for first in range(0, len(meters), size):
        yield from _differences(tx, grid, replay(tx, grid, day, meters[first : first + size], Arrival(), []).profiles())


def _register_faults(tx: Transaction, grid: Grid, meters: list[str]) -> Iterator[str]:
    on_record = [state.day for state in days.between(tx, grid)] or [FIRST_DAY]
    ever = dict.fromkeys(meters, (on_record[0].toordinal(), on_record[-1].toordinal()))
    for batch in counted_days(tx, grid, ever, Arrival(), counts.registers_of(tx, grid, meters)):
        for expected in batch.days.values():
            yield from _differences(tx, grid, expected)


def _differences(tx: Transaction, grid: Grid, expected: Profiles) -> Iterator[str]:
    day, meters = expected.day, expected.customers
    stored = profiles.of_meters(tx, grid, day, meters).aligned_to(meters)
    for meter in expected.take(stored.differs_from(expected)).customers:
        yield f"{day}: the readings of {quoted(meter)} are not what its standing uploads give."
