"""Statements: the ledger summed over a range of days, with what it lacks.

The sums follow from the ledger alone. What a range lacks can change with no new line, as when a new meter reports on an
open day. So each answer's lacks are kept as an edition, which a repeat reads back.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from datetime import date

import polars as pl

from app.db import customers, editions, ledger
from app.db.database import Database, Transaction
from app.db.editions import EVERYONE, Edition, Subject
from app.domain.customers import unknown_customer
from app.domain.days import ONE_DAY
from app.domain.errors import InvalidInput, NotFound, behind
from app.domain.grids import Grid
from app.domain.lacks import LONG_RANGE, Lacks, RangeLacks
from app.domain.statements import Balance
from app.services.paging import Frames, Window
from app.services.settlement.lacks import range_lacks
from app.services.settlement.ledger import require_line
from app.services.settlement.run_totals import run_totals


@dataclass(frozen=True)
class Period:
    """The days from `first` to `last`, as billed by the lines after `after` and up to `through`, else up to now.

    With `through`, `edition` picks among the statements that were given at that line; by default the first.
    """

    first: date
    last: date
    through: int | None = None
    after: int = 0
    edition: int | None = None

    def __post_init__(self) -> None:
        if self.through is not None and self.after > self.through:
            raise InvalidInput(f"after ({self.after}) is beyond through ({self.through}). Swap them.")
        if self.through is None and self.edition is not None:
            raise InvalidInput("An edition belongs to a through. Give both, as the statement had them.")


@dataclass(frozen=True)
class Total:
    """One customer's sum, or with None the grid's. A total that was not kept has no `edition`."""

    customer: str | None
    balance: Balance
    lacks: Lacks
    through: int
    edition: int | None


@dataclass(frozen=True)
class Statement(Total):
    period: Period
    by_day: dict[date, Balance]

    @property
    def open_days(self) -> list[date]:
        return self.lacks.open_days


@dataclass(frozen=True)
class _Basis:
    """What all totals of one answer rest on."""

    lines: ledger.Extent
    lacks: RangeLacks
    edition: int | None

    @property
    def open_days(self) -> list[date]:
        first, last, closed = self.lines.first, self.lines.last, set(self.lacks.closed_days)
        return [day for offset in range((last - first).days + 1) if (day := first + offset * ONE_DAY) not in closed]

    @property
    def open_days_of_a_run(self) -> list[date]:
        """Return the open days that each row of a run lists: over a long range, only those among the days with data."""
        if self.lines.last - self.lines.first <= LONG_RANGE:
            return self.open_days
        first, last = self.lacks.data_span or (date.max, date.min)
        return [day for day in self.open_days if first <= day <= last]


def statement(
    db: Database, grid: Grid, period: Period, customer: str | None = None, *, keep: bool = False
) -> Statement:
    """Sum one customer's lines, or the whole grid's, day by day. With `keep`, it can be repeated exactly."""
    with db.snapshot() as tx:
        if customer is not None and not customers.exists(tx, grid, customer):
            raise unknown_customer(customer)
    basis = _basis(db, grid, period, customer, keep=keep)
    with _summing(db, grid, basis) as tx:
        by_day = dict(sorted(ledger.balances_by_day(tx, grid, basis.lines, customer).items()))
        if customer is None:
            lacks = basis.lacks.of_everyone(basis.open_days)
        else:
            billed = ledger.channels_billed(tx, grid, list(basis.lacks.at_forecast), basis.lines.through, customer)
            lacks = basis.lacks.of_customer(customer, basis.open_days, billed)
    return Statement(
        customer, sum(by_day.values(), Balance()), lacks, basis.lines.through, basis.edition, period, by_day
    )


def billing_run(db: Database, grid: Grid, period: Period, window: Window, *, keep: bool = False) -> Frames:
    """Yield the total of each customer who has lines in the period or is expected in it, in `run_totals`' columns.

    With `period.after`, only those who have later lines or missing days. With `keep`, it can be repeated exactly.
    """
    basis = _basis(db, grid, period, None, keep=keep)
    with _summing(db, grid, basis) as tx:
        for totals in run_totals(tx, grid, basis.lines, basis.lacks, basis.open_days_of_a_run, window):
            yield totals.with_columns(through=basis.lines.through, edition=pl.lit(basis.edition, pl.Int64))


def list_totals(db: Database, grid: Grid, period: Period) -> Iterator[Total]:
    """Yield the rows of a billing run one by one, without keeping it."""
    basis = _basis(db, grid, period, None, keep=False)
    lacks, open_days, sums = basis.lacks, basis.open_days_of_a_run, [field.name for field in fields(Balance)]
    with _summing(db, grid, basis) as tx:
        for totals in run_totals(tx, grid, basis.lines, lacks, open_days, Window()):
            for name, forecast, *figures in totals.select("customer", "forecast_days", *sums).iter_rows():
                forecast_days = list(map(date.fromisoformat, forecast.split()))
                theirs = Lacks(open_days, lacks.missing.get(name, []), forecast_days, lacks.filled.get(name, {}))
                yield Total(name, Balance(*figures), theirs, basis.lines.through, None)


def _basis(db: Database, grid: Grid, period: Period, customer: str | None, *, keep: bool) -> _Basis:
    """Read back the edition that the period repeats; else find what it lacks now, and keep that if it is new."""
    with db.snapshot() as tx:
        require_line(db, tx, grid, max(period.after, period.through or 0))
        newest = ledger.last_sequence(tx, grid)
        through = newest if period.through is None else min(period.through, newest)
        lines = ledger.Extent(period.first, period.last, period.after, through)
        subject = Subject(through, period.first, period.last, customer or EVERYONE)
        if keep and period.through == through and (given := _given(db, tx, grid, subject, period.edition)):
            return _Basis(lines, given.lacks, given.number)
        lacks = range_lacks(tx, grid, period.first, period.last, through, customer)
        if keep and db.read_only:  # it can keep nothing, but may say the same as the primary last did
            same = editions.newest_with(tx, grid, subject, lacks)
            return _Basis(lines, lacks, same.number if same else None)
    if not keep:
        return _Basis(lines, lacks, None)
    with db.transaction() as tx:
        return _Basis(lines, lacks, editions.keep(tx, grid, subject, lacks).number)


@contextmanager
def _summing(db: Database, grid: Grid, basis: _Basis) -> Iterator[Transaction]:
    """Open a snapshot that has the basis's lines. With several hosts, it may be on another server than the basis."""
    with db.snapshot() as tx:
        require_line(db, tx, grid, basis.lines.through)
        yield tx


def _given(db: Database, tx: Transaction, grid: Grid, subject: Subject, number: int | None) -> Edition | None:
    """Return the edition that was given of this statement or, failing that, of the run that it is a row of."""
    for each in dict.fromkeys([subject, subject._replace(customer=EVERYONE)]):
        if found := editions.find(tx, grid, each, number):
            return found
    if number is not None and db.read_only:
        raise behind(f"edition {number} of these days through line {subject.through}")
    if number is not None:
        raise NotFound(f"No edition {number} was given of these days through line {subject.through}. Leave it out.")
    return None
