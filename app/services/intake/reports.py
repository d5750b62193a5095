"""What a write of readings reports."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import Annotated

import numpy as np
from pydantic import Field

from app.domain.customers import some_ids
from app.domain.days import Calendar, some_days
from app.domain.errors import counted, quoted
from app.domain.merging import Outranked
from app.domain.profiles import MISSING, Profiles
from app.domain.registers import FAULT_WORDS, OUTAGE_WORDS, Spans
from app.domain.suspects import Suspect
from app.domain.tariffs import Status
from app.domain.units import Mask
from app.formats import ReadAs, SkippedRow
from app.services.fields import DecimalString
from app.services.settlement.amounts import Amounts

EXAMPLES = 10
MOST_LISTED = 100

_OUTRANKED_WORDS = {
    Outranked.ESTIMATE: "they are estimates, and measured values stand. To use them, delete those readings first",
    Outranked.OLDER_VERSION: "a later version of them stands, by the source's own date, such as UpdateDateTime",
    Outranked.LATER_UPLOAD: "an upload that was accepted later has other values",
    Outranked.LACKS_CHANNEL: "only the sum of the meter's channels is stored there, so one alone cannot correct it. "
    "They count once the meter's other channels are sent",
}


@dataclass
class DayReport:
    """What an upload did to one day's profiles, and what those profiles still lack."""

    day: date
    status: Status | None = None
    revision: int = 0
    new: int = 0
    changed: int = 0
    unchanged: int = 0
    removed: int = 0
    new_customers: int = 0
    incomplete: int = 0
    missing_intervals: int = 0
    above_max_kw: int = 0
    erased: int = 0
    incomplete_examples: list[str] = field(default_factory=list)

    @property
    def restated(self) -> bool:
        return bool(self.new or self.changed or self.removed)

    def count_gaps(self, metered: Profiles, ceiling: int | None) -> None:
        batch = metered.believable(ceiling)
        self.above_max_kw += 0 if ceiling is None else int(batch.differs_from(metered).sum())
        incomplete = np.flatnonzero(~batch.complete)
        self.incomplete += len(incomplete)
        self.missing_intervals += int((batch.imports == MISSING).sum())
        self.incomplete_examples += batch.take(incomplete[: EXAMPLES - len(self.incomplete_examples)]).customers


@dataclass(frozen=True)
class PassedOver:
    """Readings of one meter's day that were sent, and do not stand. They are kept, should the others be withdrawn."""

    meter: str
    day: date
    reason: Outranked
    intervals: int


@dataclass(frozen=True)
class SuspectDay:
    """A meter's day that is probably wrong. If it is `held`, it is not billed until it is accepted or replaced."""

    meter: str
    day: date
    reason: str
    held: bool


@dataclass(frozen=True)
class ReadingsReport(Amounts):
    """What an upload did, in profiles: in all, and day by day. A dry run has no `upload`."""

    new: int
    changed: int
    unchanged: int
    incomplete: int
    warnings: list[str]
    days: list[DayReport]
    read_as: list[ReadAs] = field(default_factory=list)
    dry_run: bool = False
    upload: int | None = None
    passed_over_count: int = 0
    passed_over: list[PassedOver] = field(default_factory=list)
    import_kwh: Annotated[DecimalString, Field(description="All that was sent.")] = Decimal(0)
    export_kwh: DecimalString = Decimal(0)
    import_kwh_by_hour: Annotated[list[float], Field(description="The same by the grid's clock, from 00:00.")] = field(
        default_factory=list
    )
    usual_import_kwh: Annotated[
        DecimalString | None, Field(description="In a dry run: what these meters use in as many hours on a nearby day.")
    ] = None
    new_meter_count: int = 0
    new_meters: Annotated[list[str], Field(description=f"The first {MOST_LISTED}.")] = field(default_factory=list)
    suspect_count: int = 0
    suspect: Annotated[list[SuspectDay], Field(description=f"The first {MOST_LISTED}.")] = field(default_factory=list)
    skipped_count: int = 0
    skipped_rows: list[SkippedRow] = field(default_factory=list)


class Findings:
    """What merging shows about an upload that its file alone could not."""

    def __init__(self) -> None:
        self.passed_over: list[PassedOver] = []
        self.new_meters: list[str] = []
        self.suspects: list[SuspectDay] = []
        self.suspect_count = 0
        self.replaced_sums: set[str] = set()
        self.unlisted_channels: set[str] = set()
        self._outranked: Counter[Outranked] = Counter()
        self._first_outranked: dict[Outranked, PassedOver] = {}
        self._borders: Counter[str] = Counter()
        self._first_border: dict[str, str] = {}

    @property
    def passed_over_count(self) -> int:
        """Return how many readings were passed over."""
        return self._outranked.total()

    def note_suspects(self, found: list[Suspect]) -> None:
        self.suspect_count += len(found)
        listed = found[: MOST_LISTED - len(self.suspects)]
        self.suspects += (SuspectDay(each.meter, each.day, each.reason, each.held) for each in listed)

    def note_outranked(self, sent: Profiles, outranked: dict[Outranked, Mask]) -> None:
        for reason, cells in outranked.items():
            if cells.any():
                counts = cells.sum(axis=1)
                rows = np.flatnonzero(counts)[:MOST_LISTED].tolist()
                found = [PassedOver(sent.customers[row], sent.day, reason, int(counts[row])) for row in rows]
                self.passed_over += found[: MOST_LISTED - len(self.passed_over)]
                self._outranked[reason] += int(counts.sum())
                self._first_outranked.setdefault(reason, found[0])

    def note_borders(self, spans: Spans, upload: int, calendar: Calendar) -> None:
        """Note the gaps and outages between the upload's counts and those of others."""
        counts = spans.counts
        border = (counts.upload[spans.first] == upload) != (counts.upload[spans.last] == upload)
        kinds = {words: spans.fault == fault for fault, words in FAULT_WORDS.items()} | {OUTAGE_WORDS: spans.outage}
        for words, which in kinds.items():
            if len(rows := spans.first[border & which]):
                when = datetime.fromtimestamp(counts.time[rows[0]], calendar.zone).isoformat()
                self._borders[words] += len(rows)
                self._first_border.setdefault(words, f"{quoted(counts.meters[counts.meter[rows[0]]])} at {when}")

    def warnings(self) -> list[str]:
        warnings = [
            f"Passed over: {counted(self._outranked[reason], 'reading')}, the first of {quoted(first.meter)} on "
            f"{first.day}: {_OUTRANKED_WORDS[reason]}."
            for reason, first in self._first_outranked.items()
        ]
        warnings += [
            f"Between this upload and another, the count of {first} {words}"
            + (f" There are {self._borders[words]:,} such cases." if self._borders[words] > 1 else "")
            for words, first in self._first_border.items()
        ]
        for first in self.suspects[:1]:
            fate = "They are not billed until accepted or replaced." if first.held else "They count as sent."
            others = f", the first of {self.suspect_count:,} suspect days" if self.suspect_count > 1 else ""
            warnings.insert(
                0,
                f"The readings of {quoted(first.meter)} on {first.day} look wrong{others}. {first.reason} {fate}",
            )
        if self.replaced_sums:
            warnings.append(
                f"The channels of {some_ids(sorted(self.replaced_sums))} replace readings that were stored as one sum. "
                "If that sum held a channel which this upload does not list, send that channel too."
            )
        if self.unlisted_channels:
            warnings.append(
                f"The channels of {some_ids(sorted(self.unlisted_channels))} are summed with a stored one that this "
                "upload does not list. If the meter has no such channel, withdraw the upload that sent it."
            )
        return warnings


def day_warnings(reports: list[DayReport]) -> list[str]:
    """Say what the days that an upload touched still lack, and which of them are closed."""
    warnings = []
    if unpriced := [report.day for report in reports if report.status is None]:
        warnings.append(f"No prices yet for {some_days(unpriced)}. Tariffs follow as soon as they are posted.")
    if waiting := [report.day for report in reports if report.incomplete and report.status is not Status.FINAL]:
        warnings.append(
            f"Some profiles have gaps on {some_days(waiting)}. "
            "Each gets a tariff when its missing readings arrive, or when the day is closed."
        )
    if excessive := [report.day for report in reports if report.above_max_kw and report.status is Status.FINAL]:
        warnings.append(
            f"Some readings on {some_days(excessive)} are above the max_kw that held at closing, and count as gaps. "
            "If they are right, resettle under a higher max_kw."
        )
    if excessive := [report.day for report in reports if report.above_max_kw and report.status is not Status.FINAL]:
        warnings.append(
            f"Some readings on {some_days(excessive)} are above the grid's max_kw, and count as gaps. "
            "The day's preview lists them. If they are right, raise max_kw."
        )
    if erased := [report.day for report in reports if report.erased]:
        warnings.append(f"Some readings on {some_days(erased)} are those of an erased customer, and are left out.")
    if corrected := [report.day for report in reports if report.status is Status.FINAL and report.restated]:
        warnings.append(
            f"Already closed: {some_days(corrected)}. These customers' differences go to the ledger, at the prices "
            "that were frozen. Nobody else's rate moves unless you resettle."
        )
    return warnings
