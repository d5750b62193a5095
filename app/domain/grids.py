"""A microgrid and the terms on which it prices."""

from dataclasses import dataclass, replace

from app.domain.days import Calendar, Midnights
from app.domain.holidays import NO_HOLIDAYS, Holidays
from app.domain.prices import CostCurve

GRID_NAME = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$"


@dataclass(frozen=True)
class GridSettings:
    """What the operator chooses. At least one of `rho` and `max_tariffs` is set."""

    calendar: Calendar
    currency: str
    rho: int | None
    max_tariffs: int | None = None
    cost_curve: CostCurve | None = None
    max_watts: int | None = None
    auto_close_days: int | None = None
    holidays: Holidays = NO_HOLIDAYS

    @property
    def ceiling(self) -> int | None:
        """Return the most energy that one meter can believably record in an interval."""
        if self.max_watts is None:
            return None
        return self.max_watts * 1000 * self.calendar.interval_minutes // 60

    def reads_data_like(self, other: "GridSettings") -> bool:
        """Say whether stored readings and prices would mean the same under the other settings."""
        return (self.calendar, self.currency) == (other.calendar, other.currency)


@dataclass(frozen=True)
class Grid:
    """A stored microgrid. `kept` holds the starts of its days that the zone's present rules would move."""

    id: int
    name: str
    settings: GridSettings
    kept: tuple[Midnights, ...] = ()

    @property
    def calendar(self) -> Calendar:
        return replace(self.settings.calendar, kept=self.kept) if self.kept else self.settings.calendar
