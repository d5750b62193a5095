"""What a customer owes for a day, and the lines that bring the ledger to it."""

import operator
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from typing import NamedTuple

from app.domain.errors import InvalidInput
from app.domain.tariffs import Assignment, Cause


class Channel(StrEnum):
    IMPORT = "import"
    EXPORT = "export"


class Kind(StrEnum):
    CHARGE = "charge"
    CREDIT = "credit"
    ADJUSTMENT = "adjustment"


class Sums(NamedTuple):
    """Energy, the money owed for it, and the money that interval pricing would ask. Export owes negative money.

    `additions` is the part of `interval_amount` that price rules have added.
    """

    energy: int = 0
    amount: int = 0
    interval_amount: int = 0
    additions: int = 0


class Posting(NamedTuple):
    """A difference for one customer's channel, with the tariff and rate that hold once it is posted."""

    customer: str
    channel: Channel
    kind: Kind
    tariff: int | None
    rate: int | None
    energy: int
    amount: int
    interval_amount: int
    additions: int = 0


@dataclass(frozen=True)
class Line:
    """A posting as the ledger holds it, with its number, its day and its cause."""

    sequence: int
    day: date
    revision: int
    cause: Cause
    posted_at: datetime
    posting: Posting


@dataclass(frozen=True)
class LineFilter:
    """The lines of one customer, or with None of all, for the days from `first` to `last`."""

    customer: str | None = None
    first: date = date.min
    last: date = date.max

    def __post_init__(self) -> None:
        if self.first > self.last:
            raise InvalidInput(f"from ({self.first}) is after to ({self.last}). Swap them.")


EVERY_LINE = LineFilter()
Billed = Mapping[tuple[str, Channel], Sums]

_NOTHING = Sums()


def postings(assignments: Iterable[Assignment], billed: Billed) -> Iterator[Posting]:
    """Yield one line for each channel on which what is owed differs from what has been billed.

    Amounts are exact products, so a customer's lines always sum to rate times energy, less the credit for export.
    """
    for day in assignments:
        for channel, first_kind, tariff, rate, owed in (
            (Channel.IMPORT, Kind.CHARGE, day.tariff, day.rate, (day.energy, day.charge, day.cost, day.additions)),
            (
                Channel.EXPORT,
                Kind.CREDIT,
                None,
                day.export_rate,
                (day.export_energy, day.credit, day.credit, day.export_additions),
            ),
        ):
            before = billed.get((day.customer, channel), _NOTHING)
            if owed != before:
                kind = first_kind if before == _NOTHING else Kind.ADJUSTMENT
                yield Posting(day.customer, channel, kind, tariff, rate, *map(operator.sub, owed, before))
