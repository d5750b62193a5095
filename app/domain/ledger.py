"""What a customer owes for a day, and the lines that bring the ledger to it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from typing import Any, NamedTuple, Self

import numpy as np

from app.domain.errors import InvalidInput
from app.domain.tariffs import Assigned, Assignment, Cause
from app.domain.units import Exact, Masked, exact, exact_product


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

_CHANNELS = np.array(list(Channel), dtype=object)
_FIRST_KINDS = np.array([Kind.CHARGE, Kind.CREDIT], dtype=object)  # by channel
_ADJUSTMENT = np.array([Kind.ADJUSTMENT], dtype=object)


@dataclass(frozen=True, eq=False)
class Postings:
    """Many `Posting`s, as columns. `sums` has a column for each field of `Sums`."""

    customer: list[str]
    channel: list[Channel]
    kind: list[Kind]
    tariff: Masked
    rate: Masked
    sums: Exact

    @classmethod
    def between(cls, days: Assigned, billed: Billed) -> Self:
        """Return one line for each channel on which what is owed differs from what has been billed.

        Amounts are exact products, so a customer's lines always sum to rate times energy, less the credit for export.
        Each array below has a row for each customer, and a column for each channel.
        """
        charge = exact_product(days.rate.filled(0), days.energy)
        credit = -exact_product(days.export_rate.filled(0), days.export_energy)
        imported = days.energy, charge, days.cost, days.additions
        exported = days.export_energy, credit, credit, days.export_additions
        owed = np.stack([np.column_stack(imported), np.column_stack(exported)], axis=1)
        before: Exact = np.zeros(owed.shape, dtype=np.int64)
        if billed:
            found = [billed.get((customer, channel), Sums()) for customer in days.customer for channel in Channel]
            before = exact(found).reshape(owed.shape)
        row, channel = lines = np.nonzero((owed != before).any(axis=2))
        tariff = np.ma.column_stack([days.tariff, np.ma.masked_array(days.tariff, mask=True)])
        return cls(
            customer=np.array(days.customer, dtype=object)[row].tolist(),
            channel=_CHANNELS[channel].tolist(),
            kind=np.where((before[lines] != 0).any(axis=1), _ADJUSTMENT, _FIRST_KINDS[channel]).tolist(),
            tariff=tariff[lines],
            rate=np.ma.column_stack([days.rate, days.export_rate])[lines],
            sums=np.subtract(owed[lines], before[lines]),
        )

    def __len__(self) -> int:
        return len(self.customer)

    @property
    def columns(self) -> dict[str, Any]:
        """Return the columns, by the fields of `Posting`."""
        columns = self.customer, self.channel, self.kind, self.tariff, self.rate, *self.sums.T
        return dict(zip(Posting._fields, columns, strict=True))

    @property
    def amount(self) -> int:
        """Return what the lines sum to, in money units."""
        return int(sum(self.columns["amount"].tolist()))


def postings(assignments: Iterable[Assignment], billed: Billed) -> Iterator[Posting]:
    """Yield one line for each channel on which what is owed differs from what has been billed."""
    columns = Postings.between(Assigned.of(assignments), billed).columns.values()
    return map(Posting, *(column if isinstance(column, list) else column.tolist() for column in columns))
