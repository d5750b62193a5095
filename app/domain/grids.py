"""A microgrid and the terms on which it prices."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from typing import Annotated, Any, get_args, get_origin

from app.domain.days import Calendar, Midnights
from app.domain.holidays import NO_HOLIDAYS, Holidays
from app.domain.prices import CostCurve
from app.domain.units import per_kwh

GRID_NAME = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$"


@dataclass(frozen=True)
class Offer:
    """How a plain setting is offered to users: its label on the form, its description, and its inclusive bounds.

    The form for a new grid starts with `suggested`, if that is given, and else with the field's default.
    """

    label: str
    description: str
    least: int | Decimal | None = None
    most: int | Decimal | None = None
    suggested: bool | int | Decimal | None = None


@dataclass(frozen=True)
class GridSettings:
    """What the operator chooses. At least one of `rho` and `max_tariffs` is set.

    A field that is annotated with an `Offer` is a plain setting: a bool, int or Decimal that has the same name and
    value everywhere. The API, the settings form and the mapping to its column are derived from the field.
    """

    calendar: Calendar
    currency: str
    rho: int | None
    max_tariffs: Annotated[
        int | None,
        Offer(
            "Most tariffs in a day",
            "On a day that would need more tariffs, rho is widened as little as it takes.",
            least=1,
            most=10_000,
        ),
    ] = None
    cost_curve: CostCurve | None = None
    max_watts: int | None = None
    auto_close_days: Annotated[
        int | None,
        Offer(
            "Close days after",
            "Each priced day is closed this many days after it ends. Without it, you close days yourself.",
            least=0,
            most=3660,
        ),
    ] = None
    holidays: Holidays = NO_HOLIDAYS
    hold_suspect: Annotated[
        bool,
        Offer(
            "Hold suspect readings",
            "A meter's day that looks wrong is not billed until you accept or replace it.",
            suggested=True,
        ),
    ] = False

    def plain_values(self) -> dict[str, Any]:
        """Return the value of each plain setting, by name."""
        return {setting.name: getattr(self, setting.name) for setting in PLAIN_SETTINGS}

    @property
    def ceiling(self) -> int | None:
        """Return the most energy that one meter can believably record in an interval."""
        if self.max_watts is None:
            return None
        return self.max_watts * 1000 * self.calendar.interval_minutes // 60

    def reads_data_like(self, other: "GridSettings") -> bool:
        """Say whether the other settings have the same calendar and currency, which give data its meaning."""
        return (self.calendar, self.currency) == (other.calendar, other.currency)


def document_of(settings: GridSettings) -> dict[str, Any]:
    """Return the settings under the names and in the units of the API."""
    curve, holidays = settings.cost_curve, settings.holidays
    listed = {"country": holidays.country, "subdivision": holidays.subdivision, "days": sorted(holidays.days)}
    return {
        "timezone": settings.calendar.zone.key,
        "currency": settings.currency,
        "interval_minutes": settings.calendar.interval_minutes,
        "rho": None if settings.rho is None else per_kwh(settings.rho),
        "cost_curve": {"a": curve.a, "b": curve.b} if curve else None,
        "max_kw": None if settings.max_watts is None else Decimal(settings.max_watts) / 1000,
        "holidays": listed if holidays else None,
        **settings.plain_values(),
    }


@dataclass(frozen=True)
class PlainSetting:
    """What a field of `GridSettings` declares. `kind` is bool, int or Decimal; an `optional` one may also be None."""

    name: str
    kind: type
    optional: bool
    default: Any
    offer: Offer

    @property
    def suggested(self) -> Any:
        """Return the value with which the form for a new grid starts."""
        return self.default if self.offer.suggested is None else self.offer.suggested


def _plain_settings() -> Iterator[PlainSetting]:
    for field in fields(GridSettings):
        if get_origin(field.type) is Annotated:
            declared, offer = get_args(field.type)
            kind, *or_none = get_args(declared) or [declared]
            yield PlainSetting(field.name, kind, bool(or_none), field.default, offer)


PLAIN_SETTINGS = tuple(_plain_settings())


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
