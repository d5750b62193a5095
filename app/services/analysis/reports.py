"""The base models and field types of every analysis's options and report.

A report holds exact units, so that it can be stored and read back; JSON gives them as decimal strings.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Annotated, Generic, TypeVar

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, WithJsonSchema

from app.domain.prices import PriceBasis
from app.domain.tariffs import Status
from app.domain.units import MAX_PRICE_PER_KWH, RATE_SCALE, as_rate, kwh, money, per_kwh, plain


def _as_decimal_string(decimal: Callable[[int], Decimal]) -> PlainSerializer:
    return PlainSerializer(lambda units: plain(decimal(units)), when_used="json")


Rate = Annotated[int, _as_decimal_string(per_kwh), WithJsonSchema({"type": "string", "examples": ["0.1245"]})]
Kwh = Annotated[int, _as_decimal_string(kwh), WithJsonSchema({"type": "string", "examples": ["11.62"]})]
Money = Annotated[int, _as_decimal_string(money), WithJsonSchema({"type": "string", "examples": ["1.44669"]})]
Share = Annotated[float, Field(examples=[0.05])]
Shape = Annotated[
    list[float], Field(description="The share of the day's energy in each interval.", examples=[[0.02, 0.03, 0.05]])
]

PerKwh = Annotated[float, Field(ge=1 / RATE_SCALE, le=MAX_PRICE_PER_KWH, examples=[0.0005])]
ClusterCount = Annotated[int, Field(ge=1, le=100, description="The number of profile clusters.")]
Seed = Annotated[int, Field(ge=0, lt=2**32, description="The same seed gives the same profile clusters.")]


class Options(BaseModel):
    """The options of an analysis."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


def rate_option(per_kwh: float) -> int:
    """Convert an option in currency per kWh to rate units, by its decimal digits."""
    return as_rate(repr(per_kwh))


class DayUsed(BaseModel):
    day: date
    status: Status
    revision: int = Field(description="The day's revision when it was read.")
    price_basis: PriceBasis


class Report(BaseModel):
    """What every report says about the data behind it."""

    currency: str = Field(examples=["EUR"])
    days: list[DayUsed]
    warnings: list[str] = Field(examples=[[]])


Report_co = TypeVar("Report_co", bound=Report, covariant=True)
Row_co = TypeVar("Row_co", bound=BaseModel, covariant=True)


@dataclass(frozen=True)
class Findings(Generic[Report_co, Row_co]):
    """A report and its rows, one a customer or profile. The rows are made as they are read, and can be read once."""

    report: Report_co
    rows: Iterable[Row_co] = ()
