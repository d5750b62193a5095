"""What the bills for a range of days lack, or rest on for want of better."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date, timedelta

from app.domain.ledger import Channel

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
