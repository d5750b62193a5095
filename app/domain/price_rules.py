"""Price rules: how a posted price becomes what customers pay for import and earn for export."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from decimal import Decimal

from app.domain.days import Calendar
from app.domain.errors import InvalidInput
from app.domain.ledger import Channel
from app.domain.prices import DayPrices, Markup
from app.domain.units import MAX_PRICE_PER_KWH, RATE_SCALE, per_kwh, plain

MINUTES_IN_A_DAY = 24 * 60
EVERY_WEEKDAY = frozenset(range(1, 8))
EVERY_MONTH = frozenset(range(1, 13))
_LIMIT = MAX_PRICE_PER_KWH * RATE_SCALE


@dataclass(frozen=True)
class Period:
    """Hours of the local clock in which `add`, in rate units, comes on top. Its bounds are minutes after midnight.

    `end` is excluded. If it is not after `start`, the period runs past midnight.
    """

    start: int
    end: int
    add: int
    weekdays: frozenset[int] = EVERY_WEEKDAY  # Monday is 1
    months: frozenset[int] = EVERY_MONTH

    def holds(self, local: datetime) -> bool:
        """Say whether a local time lies in the period. The weekday and month are its own, also past midnight."""
        minute = local.hour * 60 + local.minute
        on_the_clock = self.start <= minute < self.end if self.start < self.end else not self.end <= minute < self.start
        return on_the_clock and local.isoweekday() in self.weekdays and local.month in self.months


@dataclass(frozen=True)
class Side:
    """One channel's price: `posted * factor + add`, plus the `add` of each period that holds the interval's start."""

    factor: Decimal = Decimal(1)
    add: int = 0
    periods: tuple[Period, ...] = ()

    def markup(self, starts: Sequence[datetime]) -> Markup:
        """Return what this comes to in the intervals that start at these local times."""
        additions = (self.add + sum(each.add for each in self.periods if each.holds(start)) for start in starts)
        return Markup(self.factor, tuple(additions))


@dataclass(frozen=True)
class PriceRule:
    """The rule from `first_day` until the next begins. A side that it leaves out is at the posted price."""

    first_day: date
    imports: Side = Side()
    exports: Side = Side()

    @property
    def sides(self) -> dict[Channel, Side]:
        return {Channel.IMPORT: self.imports, Channel.EXPORT: self.exports}

    def apply(
        self, calendar: Calendar, day: date, posted: DayPrices, posted_export: DayPrices | None = None
    ) -> DayPrices:
        """Return what customers pay and earn on a day. With no series of its own, export starts from `posted`."""
        starts = calendar.starts(day)
        exports = (posted_export or posted).marked_up(self.exports.markup(starts))
        return posted.marked_up(self.imports.markup(starts)).with_export(exports)

    def require_within_limit(self, day: date, prices: DayPrices) -> None:
        """Refuse the prices that this rule gave a day, if any is beyond the limit on a price."""
        for channel, series in ((Channel.IMPORT, prices), (Channel.EXPORT, prices.for_export)):
            price, posted = max(zip(series.values, series.posted.values, strict=True), key=lambda pair: abs(pair[0]))
            if abs(price) > _LIMIT:
                raise InvalidInput(
                    f"The price rule from {self.first_day} turns {plain(per_kwh(posted))} on {day} into an {channel} "
                    f"price of {plain(per_kwh(price))} per kWh, beyond the limit of {MAX_PRICE_PER_KWH:,}. "
                    "Check the rule, and the unit of the prices."
                )


def rule_on(rules: Sequence[PriceRule], day: date) -> PriceRule | None:
    """Return the rule that holds on a day."""
    return max((rule for rule in rules if rule.first_day <= day), key=lambda rule: rule.first_day, default=None)


def require_sound(rules: Sequence[PriceRule], interval_minutes: int) -> None:
    """Refuse two rules from one day, a period that cuts an interval or has no clear length, and a price too high."""
    first_from: dict[date, int] = {}
    for index, rule in enumerate(rules):
        if (other := first_from.setdefault(rule.first_day, index)) != index:
            raise InvalidInput(
                f"rules[{other}] and rules[{index}] both begin on {rule.first_day}. Merge them, or move one."
            )
        for channel, side in rule.sides.items():
            where, named = f"rules[{index}].{channel}", f"(the rule from {rule.first_day})"
            for number, period in enumerate(side.periods):
                if fault := period_fault(period, interval_minutes):
                    raise InvalidInput(f"{where}.periods[{number}] {named}: {fault}")
            if abs(most := _largest_addition(side)) > _LIMIT:
                raise InvalidInput(
                    f"{where} {named}: Its additions come to {plain(per_kwh(most))} per kWh, beyond the limit of "
                    f"{MAX_PRICE_PER_KWH:,}. Give them in the currency per kWh."
                )


def clock_time(minutes: int) -> str:
    """Spell minutes after midnight.

    >>> clock_time(1050), clock_time(MINUTES_IN_A_DAY)
    ('17:30', '24:00')
    """
    return "{:02}:{:02}".format(*divmod(minutes, 60))


def period_fault(period: Period, interval_minutes: int) -> str | None:
    """Say what is wrong with a period's hours on a grid of that interval, if anything."""
    for edge in (period.start, period.end):
        if past := edge % interval_minutes:
            return (
                f"{clock_time(edge)} lies inside one of the grid's {interval_minutes}-minute intervals. "
                f"Give {clock_time(edge - past)} or {clock_time(edge - past + interval_minutes)}."
            )
    if period.start == MINUTES_IN_A_DAY:
        return "It starts at 24:00, which ends a day. Give 00:00."
    if period.start == period.end != 0:
        return f"It starts and ends at {clock_time(period.start)}. For the whole day, give 00:00 to 24:00."
    return None


def _largest_addition(side: Side) -> int:
    """Return the sum of additions that is furthest from zero at any time of the year."""
    if abs(side.add) + sum(abs(period.add) for period in side.periods) <= _LIMIT:
        return side.add  # no sum can pass the limit, so the search is spared
    edges = {0, *(edge % MINUTES_IN_A_DAY for period in side.periods for edge in (period.start, period.end))}
    # The first seven days of each month have every weekday.
    times = [
        datetime(2001, m, d, *divmod(edge, 60), tzinfo=UTC)
        for m in EVERY_MONTH
        for d in EVERY_WEEKDAY
        for edge in edges
    ]
    return max(side.markup(times).additions, key=abs)
