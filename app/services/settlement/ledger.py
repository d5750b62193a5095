"""Reading the ledger: line by line, or summed up as statements."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from itertools import islice

from app.db import customers, days, ledger
from app.db.database import Database, Transaction
from app.domain.customers import unknown_customer
from app.domain.days import ONE_DAY
from app.domain.grids import Grid
from app.domain.ledger import Line
from app.domain.statements import Balance
from app.services.paging import Window, paged

_CUSTOMERS_IN_A_QUERY = 20_000


@dataclass(frozen=True)
class Period:
    """The days from `first` to `last`, as billed up to the ledger's line `through`; with none given, up to now."""

    first: date
    last: date
    through: int | None = None


@dataclass(frozen=True)
class Statement:
    period: Period
    through: int
    by_day: dict[date, Balance]
    open_days: list[date]

    @property
    def balance(self) -> Balance:
        return sum(self.by_day.values(), Balance())


def list_lines(db: Database, grid: Grid, after: int, window: Window) -> Iterator[Line]:
    """Yield the lines that come after both the sequence `after` and the window's start."""
    window = replace(window, after=str(max(after, window.after_number)))
    with db.snapshot() as tx:
        yield from paged(
            lambda after, limit: ledger.after(tx, grid, int(after), limit), lambda line: str(line.sequence), window
        )


def statement(db: Database, grid: Grid, period: Period, customer: str | None = None) -> Statement:
    """Sum one customer's lines, or the whole grid's, day by day."""
    with db.snapshot() as tx:
        if customer is not None and not customers.exists(tx, grid, customer):
            raise unknown_customer(customer)
        through = _through(tx, grid, period)
        by_day = ledger.balances_by_day(tx, grid, period.first, period.last, through, customer)
        closed = {state.day for state in days.between(tx, grid, period.first, period.last) if state.closed}
    every_day = (period.first + offset * ONE_DAY for offset in range((period.last - period.first).days + 1))
    return Statement(period, through, dict(sorted(by_day.items())), [day for day in every_day if day not in closed])


def list_statements(db: Database, grid: Grid, period: Period, window: Window) -> Iterator[tuple[str, Balance, int]]:
    """Yield each customer who has lines in the period or is expected in it, their balance, and the last line used."""
    with db.snapshot() as tx:
        through, size = _through(tx, grid, period), window.limit or _CUSTOMERS_IN_A_QUERY

        def rows() -> Iterator[tuple[str, Balance, int]]:
            after = window.after
            while names := customers.page(tx, grid, after, size):
                found = ledger.balances_by_customer(tx, grid, period.first, period.last, through, names)
                unbilled = len(found) < len(names)
                expected = customers.expected_among(tx, grid, names, period.first, period.last) if unbilled else ()
                for name in names:
                    if name in found or name in expected:
                        yield name, found.get(name, Balance()), through
                after = names[-1]

        yield from islice(rows(), window.limit)


def _through(tx: Transaction, grid: Grid, period: Period) -> int:
    newest = ledger.last_sequence(tx, grid)
    return newest if period.through is None else min(period.through, newest)
