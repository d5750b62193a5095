"""Clean CSV, long or wide, with times that carry an offset, at the grid's own interval."""

import gzip
import re
from collections.abc import Iterator
from datetime import date, datetime
from typing import BinaryIO

import numpy as np
import polars as pl

from app.domain.customers import customer_id
from app.domain.days import Calendar
from app.domain.errors import InvalidInput, quoted
from app.domain.prices import price_factor
from app.domain.profiles import Mark, Profiles
from app.domain.units import MAX_READING_KWH, RATE_SCALE, as_energy
from app.formats.options import PriceOptions, ReadingOptions
from app.formats.report import PricesFile, ReadAs, ReadingsFile


def read_readings(source: BinaryIO, calendar: Calendar, options: ReadingOptions) -> ReadingsFile:
    """Return the profiles in a file, or refuse it."""
    table = _table(source)
    long = table.columns == ["customer", "start", "kwh"]
    if not long:
        if (options.unit or "").lower() != "kwh":
            raise InvalidInput("The header names no unit. Pass unit=kWh.")
        table = table.unpivot(index="start", variable_name="customer", value_name="kwh")
    days = [_profiles(day, rows, calendar) for day, rows in _by_day(table, "kwh", calendar)]
    read_as = ReadAs("csv", "long" if long else "wide", {"time": "start"}, "kWh", calendar.zone.key, "start")
    return ReadingsFile(days, [read_as], [])


def read_prices(source: BinaryIO, calendar: Calendar, currency: str, options: PriceOptions) -> PricesFile:
    """Return the prices in a file, or refuse it."""
    table = _table(source)
    column = table.columns[-1]
    unit = options.unit or re.sub(r".*\[|\]", "", column)
    factor = float(price_factor(unit, currency) * RATE_SCALE)
    days = {}
    for day, rows in _by_day(table, column, calendar):
        calendar.require_length(day, rows["slot"].n_unique(), "prices")
        days[day] = np.rint(rows.unique("slot").sort("slot")["value"].to_numpy() * factor).astype(np.int64)
    read_as = ReadAs("csv", "long", {"time": "start", "price": column}, unit, calendar.zone.key, "start")
    return PricesFile(days, [read_as], [])


def _table(source: BinaryIO) -> pl.DataFrame:
    data = source.read()
    try:
        table = pl.read_csv(gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data, infer_schema=False)
    except (pl.exceptions.PolarsError, OSError, EOFError) as error:
        raise InvalidInput("The file is not readable CSV.") from error
    if "start" not in table.columns or table.width < 2 or table.is_empty():
        raise InvalidInput("The file needs a column named start, a column of values and at least one row.")
    return table


def _by_day(table: pl.DataFrame, column: str, calendar: Calendar) -> Iterator[tuple[date, pl.DataFrame]]:
    table = table.drop_nulls(column).with_columns(value=pl.col(column).cast(pl.Float64, strict=False))
    for text in table.filter(~(pl.col("value").abs() <= MAX_READING_KWH).fill_null(False))[column].head(1):
        raise InvalidInput(f"{quoted(text)} is not a number within {MAX_READING_KWH:,} of zero.")
    places = [(text, *_place(text or "", calendar)) for text in table["start"].unique()]
    placed = table.join(pl.DataFrame(places, schema=["start", "day", "slot"], orient="row"), on="start")
    for (day,), rows in sorted(placed.partition_by("day", as_dict=True).items()):
        yield day, rows


def _place(text: str, calendar: Calendar) -> tuple[date, int]:
    try:
        moment = datetime.fromisoformat(text)
        slot, rest = divmod(moment - calendar.start(calendar.day_of(moment)), calendar.interval)
    except (ValueError, TypeError, OverflowError) as error:
        raise InvalidInput(f"{quoted(text)} is not an ISO 8601 time with an offset.") from error
    if rest:
        raise InvalidInput(f"{quoted(text)} is not the start of one of the grid's intervals.")
    return calendar.day_of(moment), slot


def _profiles(day: date, rows: pl.DataFrame, calendar: Calendar) -> Profiles:
    names = rows["customer"].fill_null("")
    customers = [customer_id(name) for name in names.unique(maintain_order=True)]
    profiles = Profiles.blank(day, customers, calendar.intervals(day))
    cells = names.cast(pl.Enum(customers)).to_physical().to_numpy(), rows["slot"].to_numpy()
    energy = as_energy(rows["value"].to_numpy())
    profiles.imports[cells] = energy.clip(0)
    if (profiles.imports[cells] != energy.clip(0)).any():
        raise InvalidInput(f"A customer has two different readings for one interval of {day}. Keep one of them.")
    exported = cells[0][energy < 0], cells[1][energy < 0]
    profiles.exports[exported] = -energy[energy < 0]
    profiles.marks[exported] = Mark.NETTED
    return profiles
