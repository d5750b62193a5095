"""What reading a file gives."""

from dataclasses import dataclass, field
from datetime import date

from app.domain.profiles import Profiles
from app.domain.units import Rates


@dataclass(frozen=True)
class ReadAs:
    """How one file was understood, so that its sender can check it."""

    format: str
    layout: str
    columns: dict[str, str]
    unit: str
    timezone: str
    stamp: str
    file: str | None = None
    cumulative: bool = False
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    ignored_columns: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class ReadingsFile:
    """The readings of an upload, by ascending day."""

    days: list[Profiles]
    read_as: list[ReadAs]
    warnings: list[str]


@dataclass(frozen=True)
class PricesFile:
    """The prices of each day that an upload covers in full, by ascending day."""

    days: dict[date, Rates]
    read_as: list[ReadAs]
    warnings: list[str]
