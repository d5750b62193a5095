"""The kinds of value that requests and answers share."""

from decimal import Decimal
from typing import Any, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict

from app.domain.profiles import MISSING
from app.domain.units import ENERGY_PER_KWH, RATE_SCALE, Energy, per_kwh
from app.http.bodies import KIB, BodyLimit

_MOST_INTERVALS = 48 * 12  # a zone that moves across the date line has a day of 48 hours

ONE_DAY_LIMIT = BodyLimit(256 * KIB, "Send one day's values.")


class Body(BaseModel):
    """A request's body. An unknown field is refused: a misspelt `export_kwh` must not pass for no export."""

    model_config = ConfigDict(extra="forbid")

    limit: ClassVar[BodyLimit] = BodyLimit(64 * KIB, "Check it against this route's example in /docs.")


def _require_one_day_at_most(values: Any) -> Any:
    if isinstance(values, list) and len(values) > _MOST_INTERVALS:
        raise ValueError(f"No day has {len(values):,} intervals. Give one value for each interval of one day.")
    return values


# Refuses a list by its length, before any of its values is looked at.
OneDayAtMost = BeforeValidator(_require_one_day_at_most)


def rate_or_none(rate: int | None) -> Decimal | None:
    """Return rate units as currency per kWh, and None as it is."""
    return None if rate is None else per_kwh(rate)


def price_numbers(rates: tuple[int, ...]) -> list[float]:
    """Return rate units as JSON numbers, in currency per kWh."""
    return [rate / RATE_SCALE for rate in rates]


def reading_numbers(readings: Energy) -> list[float | None]:
    """Return energy units as JSON numbers in kWh, with None for a missing reading."""
    return [None if reading == MISSING else reading / ENERGY_PER_KWH for reading in readings.tolist()]
