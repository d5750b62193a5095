"""Who is expected and who is missing over many days, with the grid's meters and supplies read only once."""

from datetime import date

import polars as pl

from app.db import roster
from app.db.database import Transaction
from app.domain.grids import Grid
from app.domain.supplies import NO_START
from app.services.pricing.attendance import attendance


class Roster:
    """A grid's supplies, as one snapshot has them."""

    def __init__(self, tx: Transaction, grid: Grid) -> None:
        self._tx, self._grid, self._calendar = tx, grid, grid.calendar
        self._supplies = roster.every_supply(tx, grid)

    def expected(self, first: date, last: date) -> pl.Series:
        """Return the customer of each supply in a range of days."""
        return self._during(first, last)["customer"]

    def missing(self, day: date) -> set[str]:
        """Return the customers whom `attendance` finds missing on the day."""
        tx, grid, serving = self._tx, self._grid, self._during(day, day)
        all_day = (pl.col("starts_at") <= self._calendar.start(day)) & (pl.col("ends_at") >= self._calendar.end(day))
        theirs = serving.filter(all_day, ~pl.col("erased")).select("meter", "customer")
        missing = set(theirs.join(roster.meters_read(tx, grid, day), "meter", "anti")["customer"])
        # On a day of a handover, the meter's readings may all be someone else's.
        if moving := serving.filter(~all_day)["customer"].unique().to_list():
            missing.update(attendance(tx, grid, day, moving).missing)
        return missing

    def _during(self, first: date, last: date) -> pl.DataFrame:
        """Return the supplies of a range of days. One with no start counts from its meter's first reading, if any."""
        begun = (pl.col("starts_at") > NO_START) | (pl.col("first_day") <= last).fill_null(True)
        return self._supplies.filter(
            pl.col("starts_at") < self._calendar.end(last), pl.col("ends_at") > self._calendar.start(first), begun
        )
