"""The ledger: append-only, and numbered without gaps in the order of commit."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa

from app.db.bulk import copy_rows, fetch_rows
from app.db.database import Transaction
from app.db.tables import among, days, each_of, ledger, on_day
from app.domain.grids import Grid
from app.domain.ledger import Billed, Channel, Kind, Line, Posting, Sums
from app.domain.statements import Balance
from app.domain.tariffs import Cause

_LINES = sa.select(*ledger.c["sequence", "day", "revision", "cause", "posted_at", *Posting._fields])


def last_sequence(tx: Transaction, grid: Grid) -> int:
    query = sa.select(ledger.c.sequence).where(ledger.c.grid_id == grid.id).order_by(ledger.c.sequence.desc())
    return tx.scalar(query.limit(1)) or 0


def append(
    tx: Transaction, grid: Grid, day: date, postings: Iterable[Posting], revision: int, cause: Cause, now: datetime
) -> int:
    """Post lines, and return how many.

    The caller holds the grid's lock until it commits. So no line can become visible before one with a lower number,
    and a reader that follows the numbers misses none. A database sequence would not promise that.
    """
    lines = list(postings)
    if lines:
        first = last_sequence(tx, grid) + 1
        same = {"grid_id": grid.id, "day": day, "revision": revision, "cause": cause, "posted_at": now}
        columns: dict[str, Sequence[object]] = dict(zip(Posting._fields, zip(*lines, strict=True), strict=True))
        copy_rows(tx, ledger, same, columns | {"sequence": range(first, first + len(lines))})
    return len(lines)


def after(tx: Transaction, grid: Grid, sequence: int, limit: int) -> list[Line]:
    query = _LINES.where(ledger.c.grid_id == grid.id, ledger.c.sequence > sequence)
    return [_line(row) for row in fetch_rows(tx, query.order_by(ledger.c.sequence).limit(limit))]


def of_customers(tx: Transaction, grid: Grid, day: date, customers: list[str]) -> list[Line]:
    """Return these customers' lines of a day, in the order of posting."""
    wanted = each_of(customers)
    lines = of_day(grid, day, wanted.c.name, wanted.c.name).with_only_columns(*_LINES.selected_columns).lateral()
    return [_line(row) for row in sorted(fetch_rows(tx, sa.select(lines).select_from(wanted.join(lines, sa.true()))))]


def balances_after(tx: Transaction, grid: Grid, sequence: int) -> dict[str, Balance]:
    """Sum the lines that come after one, by customer."""
    query = sa.select(ledger).where(ledger.c.grid_id == grid.id, ledger.c.sequence > sequence)
    lines = query.order_by(ledger.c.sequence).subquery()
    return _summed(tx, sa.select(lines.c.customer), lines)


def billed(tx: Transaction, grid: Grid, day: date, customers: list[str]) -> Billed:
    """Sum what has been posted for these customers' day, with one index probe each."""
    wanted = each_of(customers)
    lines = of_day(grid, day, wanted.c.name, wanted.c.name).lateral()
    query = (
        sa.select(wanted.c.name, lines.c.channel, *(sa.func.sum(lines.c[name]) for name in Sums._fields))
        .select_from(wanted.join(lines, sa.true()))
        .group_by(wanted.c.name, lines.c.channel)
    )
    rows = fetch_rows(tx, query)
    return {(customer, Channel(channel)): Sums(*map(int, figures)) for customer, channel, *figures in rows}


def balances_by_day(
    tx: Transaction, grid: Grid, first: date, last: date, through: int, customer: str | None
) -> dict[date, Balance]:
    return _balances(tx, "day", grid, first, last, through, of_day(grid, days.c.day, customer, customer))


def balances_by_customer(
    tx: Transaction, grid: Grid, first: date, last: date, through: int, customers: list[str]
) -> dict[str, Balance]:
    """Return the balances of a run of customers who are next to each other in order."""
    if not customers:
        return {}
    return _balances(tx, "customer", grid, first, last, through, of_day(grid, days.c.day, customers[0], customers[-1]))


def of_day(grid: Grid, day: object, first: object = None, last: object = None) -> sa.Select[*tuple[Any, ...]]:
    """Select a day's lines: everyone's, or those of the customers from `first` to `last`.

    The order holds Postgres to the index by customer, and keeps a subquery apart from the query around it.
    """
    lines = sa.select(ledger).where(on_day(ledger, grid.id, day)).order_by(ledger.c.customer)
    return lines if first is None else lines.where(among(ledger, first, last))


def _balances(
    tx: Transaction, key: str, grid: Grid, first: date, last: date, through: int, lines: sa.Select[*tuple[Any, ...]]
) -> dict[Any, Balance]:
    """Sum the lines, which are selected for `days.day`, so that each day is one range of the index."""
    each_day = lines.lateral()
    query = sa.select(each_day.c[key]).select_from(days.join(each_day, sa.true()))
    query = query.where(days.c.grid_id == grid.id, days.c.day.between(first, last), each_day.c.sequence <= through)
    return _summed(tx, query, each_day)


def _summed(tx: Transaction, keys: sa.Select[Any], lines: sa.FromClause) -> dict[Any, Balance]:
    def by_channel(name: str) -> list[sa.ColumnElement[Any]]:
        return [sa.func.sum(lines.c[name]).filter(lines.c.channel == channel.value) for channel in Channel]

    sums = *by_channel("energy"), *by_channel("amount"), sa.func.sum(lines.c.interval_amount), *by_channel("additions")
    query = keys.add_columns(*sums).group_by(*keys.selected_columns)
    return {group: Balance(*(int(figure or 0) for figure in figures)) for group, *figures in tx.execute(query)}


def _line(row: Any) -> Line:
    sequence, day, revision, cause, posted_at, customer, channel, kind, tariff, rate, *sums = row
    posting = Posting(customer, Channel(channel), Kind(kind), tariff, rate, *map(int, sums))
    return Line(sequence, day, revision, Cause(cause), posted_at, posting)
