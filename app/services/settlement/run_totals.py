"""The rows of a billing run, in columns: each customer's sums from the ledger, beside what they lack."""

from collections.abc import Iterable, Iterator
from dataclasses import fields
from datetime import date

import polars as pl

from app.db import ledger, long_lists
from app.db.database import Transaction
from app.domain.grids import Grid
from app.domain.lacks import RangeLacks
from app.domain.statements import Balance
from app.services.paging import Window

_CUSTOMERS_IN_A_QUERY = 20_000
# Each row may spell out every open day, and every day at forecast prices.
_DAYS_IN_A_PIECE = 2_000_000
_SUMS = [field.name for field in fields(Balance)]


def run_totals(
    tx: Transaction, grid: Grid, lines: ledger.Extent, lacks: RangeLacks, open_days: list[date], window: Window
) -> Iterator[pl.DataFrame]:
    """Yield a window's totals in order of `customer`, a piece at a time.

    They have the fields of `Balance`, and `filled_energy`. `open_days`, `missing_days` and `forecast_days` are texts of
    ISO dates, parted by spaces.
    """
    listed = _by_customer(lacks.missing if lines.after else lacks.listed)
    missing = _by_customer(
        lacks.missing, missing_days=pl.Series(list(map(_spelled, lacks.missing.values())), dtype=pl.String)
    )
    energies = pl.Series([sum(by_day.values()) for by_day in lacks.filled.values()], dtype=pl.Int128)
    filled, everyones = _by_customer(lacks.filled, filled_energy=energies), _spelled(open_days)
    most = min(_CUSTOMERS_IN_A_QUERY, _DAYS_IN_A_PIECE // max(len(open_days) + len(lacks.at_forecast), 1))
    after, wanted, size = window.after, window.limit, min(window.limit or most, most)
    while True:
        last = long_lists.nth_customer(tx, grid, after, size)
        # Someone whom an earlier run listed may have left the list of customers since.
        also = listed.filter(pl.col("customer") > after, True if last is None else pl.col("customer") <= last)
        totals = long_lists.balances(tx, grid, lines, after, last).join(also, "customer", "full", coalesce=True)
        totals = totals.join(missing, "customer", "left").join(filled, "customer", "left").sort("customer")[:wanted]
        forecast_days = [
            pl.when(pl.col("customer").is_in(billed.implode())).then(pl.lit(str(day)))
            for day, channels in sorted(lacks.at_forecast.items())
            if len(billed := long_lists.billed_on(tx, grid, day, lines.through, channels, after, last)["customer"])
        ]
        yield totals.with_columns(
            pl.col(*_SUMS, "filled_energy").fill_null(0),
            pl.col("missing_days").fill_null(""),
            open_days=pl.lit(everyones),
            forecast_days=pl.concat_str(forecast_days, separator=" ", ignore_nulls=True)
            if forecast_days
            else pl.lit(""),
        )
        if last is None or len(totals) == wanted:
            return
        # Few customers may have a row, as after an earlier run, so a page reaches further each time.
        after, wanted, size = last, wanted and wanted - len(totals), min(2 * size, most)


def _by_customer(customers: Iterable[str], **columns: pl.Series) -> pl.DataFrame:
    return pl.DataFrame({"customer": pl.Series(list(customers), dtype=pl.String), **columns})


def _spelled(days: list[date]) -> str:
    return " ".join(map(date.isoformat, days))
