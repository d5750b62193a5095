"""The ledger: append-only, and numbered without gaps in the order of commit."""

from dataclasses import fields
from datetime import date, datetime
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import sqlalchemy as sa

from app.db.bulk import copy_rows, fetch_rows
from app.db.database import Transaction
from app.db.tables import GRID, among, days, each_of, ledger, on_day
from app.domain.grids import Grid
from app.domain.ledger import EVERY_LINE, Billed, Channel, Kind, Line, LineFilter, Posting, Postings, Sums
from app.domain.statements import Balance
from app.domain.tariffs import Cause

Lines: TypeAlias = sa.Select[*tuple[Any, ...]]

_LINES = sa.select(*ledger.c["sequence", "day", "revision", "cause", "posted_at", *Posting._fields])
_LAST_SEQUENCE = sa.select(ledger.c.sequence).filter_by(grid_id=GRID).order_by(ledger.c.sequence.desc()).limit(1)


class Extent(NamedTuple):
    """The lines for the days from `first` to `last` whose sequence is after `after` and up to `through`."""

    first: date
    last: date
    after: int
    through: int


def last_sequence(tx: Transaction, grid: Grid) -> int:
    return tx.scalar(_LAST_SEQUENCE, {"grid": grid.id}) or 0


def append(tx: Transaction, grid: Grid, day: date, lines: Postings, revision: int, cause: Cause, now: datetime) -> int:
    """Post lines, and return how many.

    The caller holds the grid's lock until it commits. So no line can become visible before one with a lower number,
    and a reader that follows the numbers misses none. A database sequence would not promise that.
    """
    if lines:
        first = last_sequence(tx, grid) + 1
        same = {"grid_id": grid.id, "day": day, "revision": revision, "cause": cause, "posted_at": now}
        copy_rows(tx, ledger, same, lines.columns | {"sequence": np.arange(first, first + len(lines))})
    return len(lines)


def lines(
    tx: Transaction,
    grid: Grid,
    only: LineFilter = EVERY_LINE,
    *,
    after: int = 0,
    through: int | None = None,
    limit: int,
) -> list[Line]:
    """Return the first lines after a sequence; or, with `through`, the last lines up to one, the newest first."""
    return [_line(row) for row in fetch_rows(tx, select_lines(grid, only, after=after, through=through, limit=limit))]


def select_lines(grid: Grid, only: LineFilter, *, after: int, through: int | None = None, limit: int) -> Lines:
    """Select what `lines` returns."""
    if only.customer is None:
        source: sa.FromClause = ledger
        query = _LINES.where(ledger.c.grid_id == grid.id, ledger.c.day.between(only.first, only.last))
    else:
        source = of_day(grid, days.c.day, only.customer, only.customer).lateral()
        query = sa.select(*source.c[tuple(_LINES.selected_columns.keys())]).select_from(days.join(source, sa.true()))
        query = query.where(days.c.grid_id == grid.id, days.c.day.between(only.first, only.last))
    sequence = source.c.sequence
    query = query.order_by(sequence) if through is None else query.where(sequence <= through).order_by(sequence.desc())
    return query.where(sequence > after).limit(limit)


def closing_line(tx: Transaction, grid: Grid, day: date) -> int | None:
    """Return the sequence of one of the lines that closing the day posted, if it posted any."""
    found: int | None = tx.scalar(
        of_day(grid, day).with_only_columns(ledger.c.sequence).where(ledger.c.cause == Cause.CLOSE).limit(1)
    )
    return found


def first_revision_after(tx: Transaction, grid: Grid, day: date, sequence: int, customer: str | None) -> int | None:
    """Return the revision of a day's first line after a sequence: everyone's, or one customer's."""
    found = of_day(grid, day, customer, customer).subquery()
    revision: int | None = tx.scalar(sa.select(sa.func.min(found.c.revision)).where(found.c.sequence > sequence))
    return revision


def customers_after(tx: Transaction, grid: Grid, sequence: int, first: date, last: date) -> list[str]:
    """Return the customers who have lines after a sequence for a range of days, and none up to it."""
    query = sa.select(ledger.c.customer).where(ledger.c.grid_id == grid.id, ledger.c.sequence > sequence)
    later = query.where(ledger.c.day.between(first, last)).order_by(ledger.c.sequence).subquery()
    names = sorted(name for (name,) in fetch_rows(tx, sa.select(later.c.customer).distinct()))
    earlier = balances_by_customer(tx, grid, Extent(first, last, 0, sequence), names)
    return [name for name in names if name not in earlier]


def import_before_later_lines(
    tx: Transaction, grid: Grid, day: date, sequence: int, only: str | None
) -> dict[str, int]:
    """Return the import billed up to a sequence, for each customer whose day has later lines, or `only` for one."""
    found = of_day(grid, day, only, only).subquery()
    then = sa.func.sum(found.c.energy).filter(found.c.sequence <= sequence, found.c.channel == Channel.IMPORT.value)
    query = (
        sa.select(found.c.customer, then).group_by(found.c.customer).having(sa.func.max(found.c.sequence) > sequence)
    )
    return {customer: int(energy or 0) for customer, energy in fetch_rows(tx, query)}


def channels_billed(
    tx: Transaction, grid: Grid, some_days: list[date], through: int, customer: str
) -> list[tuple[date, Channel]]:
    """Return those of some days, with their channels, for which a customer has lines up to a sequence."""
    if not some_days:
        return []
    theirs = of_day(grid, days.c.day, customer, customer).lateral()
    query = sa.select(theirs.c.day, theirs.c.channel).select_from(days.join(theirs, sa.true()))
    query = query.where(days.c.grid_id == grid.id, days.c.day.in_(some_days), theirs.c.sequence <= through)
    return [(day, Channel(channel)) for day, channel in tx.execute(query)]


def of_customers(tx: Transaction, grid: Grid, day: date, customers: list[str]) -> list[Line]:
    """Return these customers' lines of a day, in the order of posting."""
    wanted = each_of(customers)
    lines = of_day(grid, day, wanted.c.name, wanted.c.name).with_only_columns(*_LINES.selected_columns).lateral()
    return [_line(row) for row in sorted(fetch_rows(tx, sa.select(lines).select_from(wanted.join(lines, sa.true()))))]


def balances_after(tx: Transaction, grid: Grid, sequence: int) -> dict[str, Balance]:
    """Sum the lines that come after one, by customer."""
    query = sa.select(ledger).where(ledger.c.grid_id == grid.id, ledger.c.sequence > sequence)
    lines = query.order_by(ledger.c.sequence).subquery()
    return _balances(tx, _summed(sa.select(lines.c.customer), lines))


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


def balances_by_day(tx: Transaction, grid: Grid, extent: Extent, customer: str | None) -> dict[date, Balance]:
    return _balances(tx, select_balances("day", grid, extent, of_day(grid, days.c.day, customer, customer)))


def balances_by_customer(tx: Transaction, grid: Grid, extent: Extent, customers: list[str]) -> dict[str, Balance]:
    """Return the balances of the customers from the first of these to the last, which are in order."""
    if not customers:
        return {}
    theirs = of_day(grid, days.c.day, customers[0], customers[-1])
    return _balances(tx, select_balances("customer", grid, extent, theirs))


def corrected_days(tx: Transaction, grid: Grid, first: date, last: date, customer: str) -> set[date]:
    """Return the days on which a customer's energy or amount has changed since the close."""
    lines = of_day(grid, days.c.day, customer, customer).lateral()
    changed = (lines.c.cause != Cause.CLOSE.value) & ((lines.c.energy != 0) | (lines.c.amount != 0))
    query = sa.select(lines.c.day).select_from(days.join(lines, sa.true()))
    return set(tx.scalars(query.where(days.c.grid_id == grid.id, days.c.day.between(first, last), changed)))


def of_day(grid: Grid, day: object, first: object = None, last: object = None) -> sa.Select[*tuple[Any, ...]]:
    """Select a day's lines: everyone's, or those of the customers from `first` to `last`.

    The order holds Postgres to the index by customer, and keeps a subquery apart from the query around it.
    """
    lines = sa.select(ledger).where(on_day(ledger, grid.id, day)).order_by(ledger.c.customer)
    return lines if first is None else lines.where(among(ledger, first, last))


def select_balances(key: str, grid: Grid, extent: Extent, lines: Lines) -> sa.Select[*tuple[Any, ...]]:
    """Select a key and the fields of its `Balance`, which are null where nothing adds to them.

    The lines are selected for `days.day`, so that each day is one range of the index.
    """
    each_day = lines.lateral()
    query = sa.select(each_day.c[key]).select_from(days.join(each_day, sa.true()))
    query = query.where(days.c.grid_id == grid.id, days.c.day.between(extent.first, extent.last))
    query = query.where(each_day.c.sequence > extent.after, each_day.c.sequence <= extent.through)
    return _summed(query, each_day)


def _summed(keys: sa.Select[Any], lines: sa.FromClause) -> sa.Select[*tuple[Any, ...]]:
    def by_channel(name: str) -> list[sa.ColumnElement[Any]]:
        return [
            sa.func.sum(lines.c[name], type_=sa.Numeric).filter(lines.c.channel == channel.value) for channel in Channel
        ]

    sums = *by_channel("energy"), *by_channel("amount"), sa.func.sum(lines.c.interval_amount), *by_channel("additions")
    named = (each.label(field.name) for each, field in zip(sums, fields(Balance), strict=True))
    return keys.add_columns(*named).group_by(*keys.selected_columns)


def _balances(tx: Transaction, query: sa.Select[*tuple[Any, ...]]) -> dict[Any, Balance]:
    return {group: Balance(*(int(figure or 0) for figure in figures)) for group, *figures in tx.execute(query)}


def _line(row: Any) -> Line:
    sequence, day, revision, cause, posted_at, customer, channel, kind, tariff, rate, *sums = row
    posting = Posting(customer, Channel(channel), Kind(kind), tariff, rate, *map(int, sums))
    return Line(sequence, day, revision, Cause(cause), posted_at, posting)
