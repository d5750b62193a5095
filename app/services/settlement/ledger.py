"""Reading the ledger: line by line, or summed up as statements."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

from app.db import days, grids, ledger
from app.db.database import Database, Transaction
from app.domain.customers import unknown_customer
from app.domain.days import ONE_DAY
from app.domain.errors import InvalidInput
from app.domain.grids import Grid
from app.domain.ledger import Line
from app.domain.statements import Balance
from app.services.paging import Window, paged


@dataclass(frozen=True)
class Period:
    """The days from `first` to `last`, as billed up to the ledger's line `through`; with none given, up to now."""

    first: date
    last: date
    through: int | None = None

    def __post_init__(self) -> None:
        if self.first > self.last:
            raise InvalidInput(f"from ({self.first}) is after to ({self.last}). Swap them.")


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
        if customer is not None and not grids.has_customer(tx, grid, customer):
            raise unknown_customer(customer)
        through = _through(tx, grid, period)
        by_day = ledger.balances_by_day(tx, grid, period.first, period.last, through, customer)
        closed = {state.day for state in days.between(tx, grid, period.first, period.last) if state.closed}
    every_day = (period.first + offset * ONE_DAY for offset in range((period.last - period.first).days + 1))
    return Statement(period, through, dict(sorted(by_day.items())), [day for day in every_day if day not in closed])


def list_statements(db: Database, grid: Grid, period: Period, window: Window) -> Iterator[tuple[str, Balance, int]]:
    """Yield each of the grid's customers, their balance, and the last line that it takes in."""
    with db.snapshot() as tx:
        through = _through(tx, grid, period)

        def fetch(after: str, limit: int) -> list[tuple[str, Balance, int]]:
            customers = grids.customers_of(tx, grid, after, limit)
            found = ledger.balances_by_customer(tx, grid, period.first, period.last, through, customers)
            return [(customer, found.get(customer, Balance()), through) for customer in customers]

        yield from paged(fetch, lambda row: row[0], window)


def _through(tx: Transaction, grid: Grid, period: Period) -> int:
    newest = ledger.last_sequence(tx, grid)
    return newest if period.through is None else min(period.through, newest)
