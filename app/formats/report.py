"""What reading a file gives."""

from dataclasses import dataclass, field
from datetime import date

from app.domain.merging import Part
from app.domain.prices import PartialRates
from app.domain.profiles import Profiles
from app.domain.registers import Counts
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
    decided_by: dict[str, str] = field(default_factory=dict)  # for each question about a table, the rule that answered


@dataclass(frozen=True)
class SkippedRow:
    """A row that `bad_rows=skip` left as a gap. `file` names its file or sheet, where the upload has several."""

    line: int
    reason: str
    file: str | None = None


@dataclass(frozen=True)
class ReadingsFile:
    """The readings of an upload, by ascending day.

    `days` is what the upload gives by itself, with channels summed and registers spread evenly. `parts` and `counts`
    are what it says, which is what can be merged with other uploads.
    """

    days: list[Profiles]
    read_as: list[ReadAs]
    warnings: list[str]
    parts: list[Part] = field(default_factory=list)
    counts: Counts | None = None
    skipped_count: int = 0
    skipped_rows: list[SkippedRow] = field(default_factory=list)


@dataclass(frozen=True)
class PricesFile:
    """The prices of each day that an upload covers in full, by ascending day; and in `parts`, of those it does not.

    The export fields are filled only by a file that has a series of export prices beside its first.
    """

    days: dict[date, Rates]
    read_as: list[ReadAs]
    warnings: list[str]
    export_days: dict[date, Rates] = field(default_factory=dict)
    parts: dict[date, PartialRates] = field(default_factory=dict)
    export_parts: dict[date, PartialRates] = field(default_factory=dict)
    skipped_count: int = 0
    skipped_rows: list[SkippedRow] = field(default_factory=list)
