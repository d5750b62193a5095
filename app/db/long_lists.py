"""Pieces of the lists that have a row for each customer, as frames: the ledger, assignments and a billing run."""

from collections.abc import Iterable
from dataclasses import fields
from datetime import date

import polars as pl
import sqlalchemy as sa

from app.db import ledger
from app.db.database import Transaction
from app.db.frames import fetch_frame
from app.db.tables import assignments, customers, days, on_day
from app.domain.grids import Grid
from app.domain.ledger import Channel, LineFilter
from app.domain.statements import Balance
from app.domain.tariffs import Tariff


def lines(tx: Transaction, grid: Grid, only: LineFilter, after: int, limit: int) -> pl.DataFrame:
    """Return the first lines after a sequence, with the fields of `Line` and `Posting`."""
    return fetch_frame(tx, ledger.select_lines(grid, only, after=after, limit=limit)).sort("sequence")


def assigned(tx: Transaction, grid: Grid, day: date, bands: tuple[Tariff, ...], after: str, limit: int) -> pl.DataFrame:
    """Return the first assignments after a customer, each with the `tariff` and `rate` of the band that has its MCI."""
    query = sa.select(*assignments.c["customer", "mci", "energy", "export_energy", "export_rate"])
    query = query.where(on_day(assignments, grid.id, day), assignments.c.customer > after)
    found = fetch_frame(tx, query.order_by(assignments.c.customer).limit(limit)).sort("customer")
    tariffs = pl.DataFrame(
        [(band.mci_low, band.id, band.rate) for band in bands],
        schema=dict.fromkeys(["low", "tariff", "rate"], pl.Int64),
        orient="row",
    ).sort("low")
    place = tariffs["low"].search_sorted(found["mci"], side="right").cast(pl.Int64) - 1
    place = pl.select(pl.when(found["mci"].is_not_null() & (place >= 0)).then(place)).to_series()
    return found.with_columns(tariffs[name].gather(place) for name in ("tariff", "rate"))


def nth_customer(tx: Transaction, grid: Grid, after: str, count: int) -> str | None:
    """Return the last of so many customers after one, or None if there are fewer."""
    query = sa.select(customers.c.customer).where(customers.c.grid_id == grid.id, customers.c.customer > after)
    return tx.scalar(query.order_by(customers.c.customer).offset(count - 1).limit(1))


def balances(tx: Transaction, grid: Grid, extent: ledger.Extent, after: str, last: str | None) -> pl.DataFrame:
    """Return the fields of `Balance` for each `customer` with lines, from after one up to `last`, or with None all."""
    theirs = _of_customers(ledger.of_day(grid, days.c.day), after, last)
    found = fetch_frame(tx, ledger.select_balances("customer", grid, extent, theirs))
    return found.with_columns(pl.col(field.name for field in fields(Balance)).fill_null(0))


def billed_on(
    tx: Transaction,
    grid: Grid,
    day: date,
    through: int,
    channels: Iterable[Channel] = Channel,
    after: str = "",
    last: str | None = None,
) -> pl.DataFrame:
    """Return the `customer` of each of a day's lines up to a sequence. `after` and `last` are as in `balances`."""
    theirs = _of_customers(ledger.of_day(grid, day), after, last).subquery()
    wanted = sa.or_(*(theirs.c.channel == channel.value for channel in channels)) & (theirs.c.sequence <= through)
    return fetch_frame(tx, sa.select(theirs.c.customer).where(wanted))


def _of_customers(lines: ledger.Lines, after: str, last: str | None) -> ledger.Lines:
    customer = lines.selected_columns.customer
    return lines.where(customer > after) if last is None else lines.where(customer > after, customer <= last)
