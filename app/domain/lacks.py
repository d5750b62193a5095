"""What the bills for a range of days lack, or rest on for want of better."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta

from app.domain.ledger import Channel
from app.domain.statements import Balance

# Every row of a run repeats the open days, and a range may reach decades beyond the grid's own.
LONG_RANGE = timedelta(days=366)


@dataclass(frozen=True)
class Lacks:
    """What one total lacks. `filled` is the import that was billed on fills, by day."""

    open_days: list[date]
    missing_days: list[date]
    forecast_days: list[date]
    filled: dict[date, int]

    @property
    def filled_energy(self) -> int:
        return sum(self.filled.values())

    @property
    def on_closed_days(self) -> bool:
        """Say whether anything is lacking apart from the open days, which are the same for everyone."""
        return bool(self.missing_days or self.forecast_days or self.filled)


@dataclass
class RangeLacks:
    """What a range of days lacks, for all customers or for one. Only closed days have gaps or forecasts.

    `listed` has the customers who belong in a billing run even if the ledger has no line of theirs. `data_span` is
    the first and last day of the range with any data, and is set only for a range of more than `LONG_RANGE`.
    """

    closed_days: list[date] = field(default_factory=list)
    at_forecast: dict[date, list[Channel]] = field(default_factory=dict)
    missing: dict[str, list[date]] = field(default_factory=dict)
    filled: dict[str, dict[date, int]] = field(default_factory=dict)
    listed: list[str] = field(default_factory=list)
    data_span: tuple[date, date] | None = None

    def add_closed_day(
        self, day: date, at_forecast: list[Channel], missing: Collection[str], filled: Mapping[str, int]
    ) -> None:
        """Add the next closed day, with the customers who miss a meter on it, and each one's filled import."""
        self.closed_days.append(day)
        if at_forecast:
            self.at_forecast[day] = at_forecast
        for customer in missing:
            self.missing.setdefault(customer, []).append(day)
        for customer, energy in filled.items():
            self.filled.setdefault(customer, {})[day] = energy

    def of_customer(self, customer: str, open_days: list[date], billed: Collection[tuple[date, Channel]]) -> Lacks:
        """Return one customer's part. A day counts as at forecasts only on a channel that they were `billed` on."""
        at_forecast = sorted({day for day, channel in billed if channel in self.at_forecast.get(day, ())})
        return Lacks(open_days, self.missing.get(customer, []), at_forecast, self.filled.get(customer, {}))

    def of_everyone(self, open_days: list[date]) -> Lacks:
        """Return what the whole grid's total lacks."""
        filled: dict[date, int] = {}
        for day, energy in (pair for theirs in self.filled.values() for pair in theirs.items()):
            filled[day] = filled.get(day, 0) + energy
        missing = {day for theirs in self.missing.values() for day in theirs}
        return Lacks(open_days, sorted(missing), sorted(self.at_forecast), filled)


@dataclass
class RunSummary:
    """The sums over a billing run's totals. `short_customers` have missing days, and `incomplete` ones any lack."""

    balance: Balance = field(default_factory=Balance)
    customers: int = 0
    short_customers: int = 0
    incomplete: int = 0
    open_days: list[date] = field(default_factory=list)
    missing_days: set[date] = field(default_factory=set)
    forecast_days: set[date] = field(default_factory=set)
    filled_energy: int = 0

    def add(self, balance: Balance, lacks: Lacks) -> None:
        self.balance += balance
        self.customers += 1
        self.short_customers += bool(lacks.missing_days)
        self.incomplete += lacks.on_closed_days
        self.open_days = lacks.open_days
        self.missing_days.update(lacks.missing_days)
        self.forecast_days.update(lacks.forecast_days)
        self.filled_energy += lacks.filled_energy
