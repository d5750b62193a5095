"""A CSV table with a load and a price in each row, such as AEMO's price and demand files, for fitting a cost curve."""

from collections.abc import Iterator
from typing import BinaryIO, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from app.domain.days import Calendar
from app.domain.errors import InvalidInput, quoted
from app.domain.units import MAX_PRICE_PER_KWH, Floats
from app.formats.archives import unpack
from app.formats.limits import require_within
from app.formats.numbers import number_fault, parse_numbers
from app.formats.offers import with_offers
from app.formats.options import ANY, FileOptions
from app.formats.tables.detect.decimal_mark import DecimalMark
from app.formats.tables.detect.header import find_table
from app.formats.tables.detect.table import Column, Table, listed
from app.formats.tables.sources.delimited import delimited_sheet
from app.formats.tables.sources.sheet import Rows
from app.formats.text import Text
from app.formats.units import UNITS, price_unit, price_unit_in, unit_in

_MOST_ROWS = 2_000_000
# Far above the whole world's use in an hour; a market's load, unlike a meter's, may well pass a gigawatt-hour.
_MOST_KWH = 10**12
_AEMO_UNITS = {"TOTALDEMAND": "MW", "RRP": "AUD/MWh"}


class HistoryOptions(BaseModel):
    """What settles a table of load and price, where its headings do not."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    load_column: str | None = Field(
        None, description="By default, the one whose heading has a unit of power or energy."
    )
    price_column: str | None = Field(None, description="By default, the one whose heading has a unit of price.")
    load_unit: Literal["W", "kW", "MW", "Wh", "kWh", "MWh", "GWh"] | None = None
    price_unit: str | None = Field(None, examples=["EUR/MWh"])
    row_minutes: int | None = Field(None, ge=1, le=1440, description="How long a row lasts; needed for energy.")
    decimal: Literal["point", "comma"] | None = None


def read_market_history(
    source: BinaryIO, calendar: Calendar, currency: str, options: HistoryOptions
) -> tuple[Floats, Floats]:
    """Return each row's load, as kWh in one of the grid's intervals, and its price per kWh; NaN for a gap."""
    try:
        return _read_files(source, calendar, currency, options)
    except InvalidInput as error:
        raise with_offers(error, options, {}) from error


def _read_files(source: BinaryIO, calendar: Calendar, currency: str, options: HistoryOptions) -> tuple[Floats, Floats]:
    parts, count = [np.empty((2, 0))], 0
    for file in unpack(source):
        table = find_table(delimited_sheet(Text(file, None)), FileOptions())
        for part in _read_table(table, calendar, currency, options):
            count += part.shape[1]
            require_within(count, _MOST_ROWS, "rows")
            parts.append(part)
    load, price = np.hstack(parts)
    return load, price


def _read_table(table: Table, calendar: Calendar, currency: str, options: HistoryOptions) -> Iterator[Floats]:
    """Yield a table's loads and prices, as two rows for each piece of it."""
    priced = [column for column in table.columns if price_unit_in(_heading(column))]
    loaded = [column for column in table.columns if column not in priced and unit_in(_heading(column))]
    load = _chosen(table, loaded, options.load_column, "load_column")
    price = _chosen(table, priced, options.price_column, "price_column")
    if load is price:
        raise InvalidInput(
            f"{quoted(load.title)} cannot be both load and price. Mend load_column or price_column.",
            load_column=table.choices(),
            price_column=table.choices(),
        )
    to_kwh = _kw_factor(load, options) * calendar.interval_minutes / 60
    stated = price_unit_in(_heading(price))
    if not (stated or options.price_unit):
        raise InvalidInput(
            f"{quoted(price.title)} names no unit. Pass price_unit, such as {currency}/MWh.",
            price_unit=[f"{currency}/MWh", f"{currency}/kWh"],
        )
    _, to_per_kwh = price_unit(stated, options.price_unit, currency)
    mark = DecimalMark(table, [load, price], options.decimal)
    for rows in table.rows():
        for line in rows.lines[rows.widths != len(table.columns)][:1]:
            raise InvalidInput(f"Line {line} does not have {len(table.columns)} cells, as the header has. Mend it.")
        yield np.stack(
            [_numbers(rows, load, mark, to_kwh, _MOST_KWH), _numbers(rows, price, mark, to_per_kwh, MAX_PRICE_PER_KWH)]
        )


def _heading(column: Column) -> str:
    return _AEMO_UNITS.get(column.name.upper(), column.name)


def _chosen(table: Table, likely: list[Column], wanted: str | None, option: str) -> Column:
    """Return the column that an option names, or else the only likely one."""
    if wanted:
        return table.column(wanted, option)
    if len(likely) != 1:
        raise InvalidInput(
            f"The headings leave {option} open. Pass it as one of {listed(likely or table.columns)}.",
            **{option: table.choices(likely)},
        )
    return likely[0]


def _kw_factor(column: Column, options: HistoryOptions) -> float:
    """Return what turns a column of load into kW."""
    stated, asked = unit_in(_heading(column)), UNITS[options.load_unit.lower()] if options.load_unit else None
    if stated and asked and stated != asked:
        raise InvalidInput(
            f"The file says {stated.name}, but load_unit says {asked.name}. Mend one of them.", load_unit=[stated.name]
        )
    if not (unit := stated or asked):
        raise InvalidInput(f"{quoted(column.title)} names no unit. Pass load_unit, such as kW or MW.", load_unit=ANY)
    if unit.power:
        return unit.factor
    if options.row_minutes is None:
        raise InvalidInput(
            f"The load is in {unit.name}, so the slope depends on how long a row lasts. Pass row_minutes.",
            row_minutes=ANY,
        )
    return unit.factor * 60 / options.row_minutes


def _numbers(rows: Rows, column: Column, mark: DecimalMark, factor: float, limit: int) -> Floats:
    """Return a column's numbers times `factor`, and refuse any beyond `limit`."""

    def where(row: int) -> str:
        return f"Line {rows.lines[row]}, {quoted(column.title)}"

    cells = rows.cells.to_series(column.index)
    numbers = parse_numbers(cells, mark.of(cells, where))
    for row in np.flatnonzero(np.isinf(numbers))[:1].tolist():
        raise InvalidInput(f"{where(row)}: {number_fault(cells[row], mark.of(cells, where))}")
    for row in np.flatnonzero(np.abs(numbers) > limit / factor)[:1].tolist():
        raise InvalidInput(f"{where(row)}: {quoted(cells[row])} is beyond belief. Check the value and its unit.")
    return numbers * factor
