"""What a customer would save by moving some of their use from one time to another."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from itertools import islice

import numpy as np

from app.db import days
from app.db.database import Database, Transaction
from app.domain.access import Role
from app.domain.advice import Hour
from app.domain.days import Calendar
from app.domain.errors import Damaged, InvalidInput
from app.domain.grids import Grid
from app.domain.profiles import MISSING
from app.domain.supplies import spelled
from app.domain.units import Energy, kwh, plain
from app.services.customers.advice import PricedPlan, expected_terms, require_plan
from app.services.pricing import customer_days

_DAYS_SEARCHED = 28
_DAYS_AVERAGED = 5


@dataclass(frozen=True)
class Move:
    """Energy that is used over `minutes` from `target`, in place of as long from `source`. Both are on an edge."""

    energy: int
    source: datetime
    target: datetime
    minutes: int = 60


@dataclass(frozen=True)
class PricedMove:
    """A move with its day before and after, which is None if nothing is left of it.

    `available` is what the plan or the usual day has at the source; None if the customer has no usual day yet.
    """

    energy: int
    source: Hour
    target: Hour
    available: int | None
    before: PricedPlan
    after: PricedPlan | None

    @property
    def saving(self) -> int:
        """Return the saving at interval prices. A bill follows those to within rho per kWh, but in steps."""
        return self.energy * (self.source.price - self.target.price)


def price_move(
    db: Database, grid: Grid, customer: str, day: date, move: Move, plan: Energy | None, role: Role
) -> PricedMove:
    """Price a move out of a day's plan or, with none, out of the customer's usual day. Nothing is stored.

    A plan must hold the energy that is moved. A usual day is a mean, in which an appliance's run is spread thin, so it
    is topped up. The target may lie on another day that is open and has prices.
    """
    calendar = grid.calendar
    source, target = (_intervals(calendar, start, move.minutes) for start in (move.source, move.target))
    if any(each != day for each, _ in source):
        raise InvalidInput(f"The {move.minutes} minutes from {spelled(move.source, calendar)} must lie within {day}.")
    if plan is not None:
        require_plan(grid, day, plan)
    with db.snapshot() as tx:
        terms = {each: expected_terms(tx, grid, each, role) for each in sorted({day, *(each for each, _ in target)})}
        known = _usual_day(tx, grid, customer, day) if plan is None else plan

    def priced(start: datetime, intervals: list[tuple[date, int]]) -> Hour:
        mean = round(sum(terms[each].prices.values[at] for each, at in intervals) / len(intervals))
        end = start.astimezone(UTC) + timedelta(minutes=move.minutes)
        return Hour(start.astimezone(calendar.zone), end.astimezone(calendar.zone), mean)

    taken, given = (_spread(move.energy, each, day, calendar) for each in (source, target))
    if plan is not None and (short := np.flatnonzero(plan < taken)).size:
        raise InvalidInput(
            f"The move takes {plain(kwh(taken[short[0]]))} kWh from import_kwh[{short[0]}], which has "
            f"{plain(kwh(plan[short[0]]))}. Move less, or leave import_kwh out."
        )
    before = taken if known is None else np.maximum(known, taken)
    after = before - taken + given
    return PricedMove(
        energy=move.energy,
        source=priced(move.source, source),
        target=priced(move.target, target),
        available=None if known is None else int(sum(known[at] for _, at in source)),
        before=terms[day].price(before),
        after=terms[day].price(after) if after.any() else None,
    )


def _intervals(calendar: Calendar, start: datetime, minutes: int) -> list[tuple[date, int]]:
    """Return the day and the index of each interval in a stretch of time."""
    count, rest = divmod(minutes, calendar.interval_minutes)
    if rest:
        raise InvalidInput(
            f"minutes is {minutes}. Give a multiple of the grid's interval, {calendar.interval_minutes}."
        )
    starts = (start.astimezone(UTC) + step * calendar.interval for step in range(count))
    return [(day := calendar.day_of(each), (each - calendar.start(day)) // calendar.interval) for each in starts]


def _spread(energy: int, intervals: list[tuple[date, int]], day: date, calendar: Calendar) -> Energy:
    """Spread energy evenly over intervals, and return the part of it that falls on a day, as that day's load."""
    load = np.zeros(calendar.intervals(day), dtype=np.int64)
    for step, (each, at) in enumerate(intervals):
        if each == day:
            load[at] = (energy + step) // len(intervals)  # these sum to `energy` exactly
    return load


def _usual_day(tx: Transaction, grid: Grid, customer: str, day: date) -> Energy | None:
    """Return the mean import of the customer's latest whole days: of the same kind as this one, if they have any."""
    is_rest_day, earlier = grid.settings.holidays.is_rest_day, days.metered_before(tx, grid, day, _DAYS_SEARCHED)
    for alike in (True, False):
        whole = _whole_days(
            tx, grid, customer, [each for each in earlier if (is_rest_day(each) == is_rest_day(day)) == alike], day
        )
        if loads := list(islice(whole, _DAYS_AVERAGED)):
            return np.asarray(np.sum(loads, axis=0) // len(loads))
    return None


def _whole_days(tx: Transaction, grid: Grid, customer: str, earlier: list[date], day: date) -> Iterator[Energy]:
    """Yield the customer's import on each earlier day that is whole and undamaged, by the clock of `day`."""
    for each in earlier:
        with suppress(Damaged):
            shares = customer_days.shares_of(tx, grid, each, [customer], filled=False)
            profile = shares.believable(grid.settings.ceiling).summed(MISSING)
            if profile.complete.any():
                yield profile.imports[0][grid.calendar.same_clock_time(each, day)]
