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


def of_customer(tx: Transaction, grid: Grid, day: date, customer: str) -> list[Line]:
    rows = fetch_rows(tx, _LINES.where(on_day(ledger, grid.id, day), ledger.c.customer == customer))
    return [_line(row) for row in sorted(rows)]


def billed(tx: Transaction, grid: Grid, day: date, customers: list[str]) -> Billed:
    """Sum what has been posted for these customers' day, with one index probe each."""
    wanted = each_of(customers)
    sums = (
        sa.select(ledger.c.channel, *(sa.func.sum(ledger.c[name]).label(name) for name in Sums._fields))
        .where(on_day(ledger, grid.id, day), ledger.c.customer == wanted.c.name)
        .group_by(ledger.c.channel)
        .lateral()
    )
    rows = fetch_rows(tx, sa.select(wanted.c.name, sums).select_from(wanted.join(sums, sa.true())))
    return {(customer, Channel(channel)): Sums(*map(int, figures)) for customer, channel, *figures in rows}


def count_lines(tx: Transaction, grid: Grid) -> int:
    return tx.execute(sa.select(sa.func.count()).where(ledger.c.grid_id == grid.id)).scalar_one()


def customers_billed(tx: Transaction, grid: Grid, day: date) -> set[str]:
    return set(tx.scalars(sa.select(ledger.c.customer).where(on_day(ledger, grid.id, day))))


def balances_by_day(
    tx: Transaction, grid: Grid, first: date, last: date, through: int, customer: str | None
) -> dict[date, Balance]:
    whose = sa.true() if customer is None else ledger.c.customer == customer
    return _balances(tx, "day", grid, first, last, through, whose)


def balances_by_customer(
    tx: Transaction, grid: Grid, first: date, last: date, through: int, customers: list[str]
) -> dict[str, Balance]:
    """Return the balances of a run of customers who are next to each other in order."""
    whose = among(ledger, customers[0], customers[-1]) if customers else sa.false()
    return _balances(tx, "customer", grid, first, last, through, whose)


def _balances(
    tx: Transaction, key: str, grid: Grid, first: date, last: date, through: int, whose: sa.ColumnElement[bool]
) -> dict[Any, Balance]:
    # OFFSET keeps the subquery apart, so that each day is one range of the index, however long the history.
    of_day = sa.select(ledger).where(on_day(ledger, grid.id, days.c.day), whose).offset(0).lateral()
    sums = [
        sa.func.sum(of_day.c[name]).filter(of_day.c.channel == channel.value)
        for name in ("energy", "amount")
        for channel in Channel
    ]
    query = (
        sa.select(of_day.c[key], *sums, sa.func.sum(of_day.c.interval_amount))
        .select_from(days.join(of_day, sa.true()))
        .where(days.c.grid_id == grid.id, days.c.day.between(first, last), of_day.c.sequence <= through)
        .group_by(of_day.c[key])
    )
    return {group: Balance(*(int(figure or 0) for figure in figures)) for group, *figures in tx.execute(query)}


def _line(row: Any) -> Line:
    sequence, day, revision, cause, posted_at, customer, channel, kind, tariff, rate, *sums = row
    posting = Posting(customer, Channel(channel), Kind(kind), tariff, rate, *map(int, sums))
    return Line(sequence, day, revision, Cause(cause), posted_at, posting)
