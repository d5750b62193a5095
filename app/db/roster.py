"""Which meter serves whom, for a whole grid and all time, in columns."""

from datetime import date

import polars as pl
import sqlalchemy as sa

from app.db.database import Transaction
from app.db.frames import fetch_frame
from app.db.tables import meters, on_day, profiles, supplies
from app.domain.grids import Grid
from app.domain.supplies import NO_END, NO_START


def every_supply(tx: Transaction, grid: Grid) -> pl.DataFrame:
    """Return the supplies that have a customer, default ones included, each with its meter's `first_day`, if any."""
    metered = fetch_frame(tx, sa.select(*meters.c["meter", "first_day"]).where(meters.c.grid_id == grid.id))
    columns = supplies.c["meter", "customer", "starts_at", "ends_at", "erased"]
    declared = fetch_frame(tx, sa.select(*columns).where(supplies.c.grid_id == grid.id))
    default = metered.join(declared, "meter", "anti").select(
        "meter", customer="meter", starts_at=NO_START, ends_at=NO_END, erased=False, first_day="first_day"
    )
    return pl.concat([declared.drop_nulls("customer").join(metered, "meter", "left"), default])


def meters_read(tx: Transaction, grid: Grid, day: date) -> pl.DataFrame:
    """Return each `meter` that has a reading on the day."""
    return fetch_frame(tx, sa.select(profiles.c.customer.label("meter")).where(on_day(profiles, grid.id, day)))
