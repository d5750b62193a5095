"""Deciding how to read a table of prices."""

import re
from dataclasses import dataclass, field, replace

from app.domain.errors import InvalidInput, quoted
from app.domain.prices import price_factor
from app.formats.batches import Channel, Flow, Timing
from app.formats.numbers import split_number
from app.formats.options import ANY, PriceOptions
from app.formats.tables.cells.headings import heading
from app.formats.tables.detect.clock import Clock
from app.formats.tables.detect.plan import SKIP, Meaning, Plan
from app.formats.tables.detect.table import SEARCHED_CELLS, Column, Kind, Table, listed
from app.formats.tables.detect.table_zone import is_aemo
from app.formats.tables.detect.time_columns import TimeColumns
from app.formats.units import CURRENCY_CODES, price_unit, price_unit_in
from app.formats.upload import PricesUpload

_MORE_KINDS = 1.5  # a column of series makes at least so many times more rows distinct


def plan_prices(table: Table, times: TimeColumns, upload: PricesUpload) -> Plan:
    """Decide which columns hold prices, of which series and in which unit."""
    free = [column for column in table.columns if column not in times.across and column not in times.in_rows]
    labels = list(filter(_is_label, free))
    series = _series_columns(table, [column for column in free if column not in labels], labels, times, upload.options)
    series += [column for column in labels if column.heading.has("area") and column not in series]
    labels += [column for column in series if column not in labels]
    free = [column for column in free if column not in labels]
    values = list(times.across) or [_price_column(table, free, upload)]
    exports = _export_columns(table, values, [] if times.across else free, upload)
    clock = Clock(table, times, upload, series, registers=False)
    meanings = _Meanings(table, values, exports, labels, series, clock.timing, upload)
    ends = [column for column in table.columns if column.heading.has("end") and not column.heading.has("start")]
    upload.open_ended |= bool(times.until) or any(column.kind is Kind.EMPTY for column in ends)
    _warn_if_preliminary(table, free, upload)
    return Plan(
        layout="times across" if times.across else "long",
        clock=clock,
        values=list(dict.fromkeys(values + exports)),
        labels=labels,
        meanings=meanings,
        units=meanings.units,
        roles={"price": values, "export_price": exports, "label": labels},
    )


def _warn_if_preliminary(table: Table, unread: list[Column], upload: PricesUpload) -> None:
    """Warn if the preamble, a heading or a column of text says that prices are not final."""
    texts = [cell for column in unread if column.kind is Kind.TEXT for cell in column.distinct[:20]]
    for text in [
        *table.note_cells,
        *texts,
        *(column.name for column in unread[:SEARCHED_CELLS] if column.kind is Kind.NUMBER),
    ]:
        if heading(text).has("preliminary"):
            upload.warn(f"The file calls prices {quoted(text)}. Send it again once they are final.", "preliminary", 0)


def _export_columns(table: Table, values: list[Column], free: list[Column], upload: PricesUpload) -> list[Column]:
    """Return the columns of what export earns, where the table has them beside the price of import."""
    if upload.options.export_column:
        column = table.column(upload.options.export_column, "export_column")
        if column in values:
            raise InvalidInput(
                "export_column is also the column of import prices. Give each its own.",
                value_column=ANY,
                export_column=ANY,
            )
        return [column]
    if values[0].heading.flow is Flow.EXPORT:
        if upload.options.channel is None:
            upload.warn(
                f"{listed(values[:1])} was read as the price of import. If it is for export, pass channel=export."
            )
        return []
    named = [each for each in [*values, *free] if each.heading.flow is Flow.EXPORT and each.numeric and each.distinct]
    priced = [each for each in named if each in values or price_unit_in(each.name) or each.heading.has("price")]
    priced = [each for each in priced if not _is_foreign(each.name, upload.currency)]
    sure = [each for each in priced if each.heading.has("export") and not each.heading.has("fee", "other")]
    if len(values) > 1 or (len(sure) == 1 and not upload.options.value_column):
        return sure
    if priced:
        upload.warn(f"{listed(priced)} may be what export earns, and was not read. If it is, pass export_column.")
    return []


def _is_label(column: Column) -> bool:
    """Say whether a column gives each row's area, market, auction, unit or currency."""
    name = column.heading
    if column.kind is Kind.TEXT:
        if any(heading(cell).has("intraday") for cell in column.distinct[:20]):
            return True
        return name.has("area", "sequence", "unit", "currency") and not price_unit_in(column.name)
    return name.words == ("sequence",) and len(column.distinct) <= 3


def _series_columns(
    table: Table, free: list[Column], labels: list[Column], times: TimeColumns, options: PriceOptions
) -> list[Column]:
    """Return the column, whatever its name, that holds the wanted series or tells apart rows of the same time."""

    def kinds(columns: list[Column]) -> int:
        return len(set(zip(*(column.sample for column in [*times.in_rows, *labels, *columns]), strict=True)))

    if options.series_column:
        return table.columns_named(options.series_column, "series_column")
    texts = [column for column in free if column.kind is Kind.TEXT]
    key = (options.series or "").casefold()
    if any(key == cell.casefold() for column in labels for cell in column.distinct):
        return []
    holding = [column for column in texts if any(key == cell.casefold() for cell in column.distinct)]
    telling = [column for column in texts if kinds([column]) >= _MORE_KINDS * max(kinds([]), 1)]
    return (holding or telling or [column for column in texts if any(map(price_unit_in, column.distinct[:20]))])[:1]


def _price_column(table: Table, free: list[Column], upload: PricesUpload) -> Column:
    """Return the column of prices: the option's, or the only one left once the unlikely are set aside."""
    if upload.options.value_column:
        return table.column(upload.options.value_column, "value_column")
    numeric = [column for column in free if column.kind is Kind.NUMBER]
    numeric = [column for column in numeric if not _is_another_price(column)] or numeric
    with_unit = [column for column in numeric if price_unit_in(column.name)]
    named = [column for column in numeric if column.heading.has("price") and not column.heading.has("id")]
    best = (
        (with_unit if set(with_unit) & set(named) else with_unit + named)
        or [column for column in free if price_unit_in(column.name)]
        or [column for column in numeric if _could_be_prices(column)]
    )
    if not best:
        raise InvalidInput(
            f"None of {listed(table.columns)} is a column of prices. Pass value_column, or, if the file holds meter "
            "readings, send it as readings.",
            value_column=ANY,
            header_row=ANY,
        )
    series = (upload.options.series or "").casefold()
    best = [column for column in best if series in column.name.casefold()] or best
    best = [column for column in best if series in re.findall(r"\w+", column.name.casefold())] or best
    best = [column for column in best if not _is_foreign(column.name, upload.currency)] or best
    best = [column for column in best if not column.heading.has("intraday")] or best
    if {column.name for column in best} == {"value_exc_vat", "value_inc_vat"}:
        upload.warn("The prices include VAT. Pass value_column=value_exc_vat for those without.")
        return table.column("value_inc_vat", "value_column")
    if len(best) > 1:
        raise InvalidInput(
            f"Any of {listed(best)} could hold the prices. Pass value_column, with a name or number.",
            value_column=table.choices(best, [each for each in free if each.numeric]),
        )
    return best[0]


def _is_another_price(column: Column) -> bool:
    """Say whether a column is a fee, or what export earns, rather than what energy costs."""
    name = column.heading
    return name.flow is Flow.EXPORT or (name.has("fee", "other") and not name.has("price"))


def _could_be_prices(column: Column) -> bool:
    """Say whether a heading leaves it possible that its column holds prices."""
    name = column.heading
    measured = name.unit and "per" not in name.words and "/" not in column.name
    return not (measured or name.flow or name.has("id", "customer", "time", "duration", "quality"))


def _is_foreign(name: str, currency: str) -> bool:
    """Say whether a heading names another currency than the grid's."""
    if (unit := price_unit_in(name)) is None:
        return bool(_codes_in(name)) and currency not in _codes_in(name)
    try:
        price_factor(unit, currency)
    except InvalidInput:
        return True
    return False


def _codes_in(text: str) -> frozenset[str]:
    """Return the ISO 4217 codes in a text."""
    return CURRENCY_CODES.intersection(re.findall(r"(?<![A-Z])[A-Z]{3}(?![A-Za-z])", text))


def _unit_in_preamble(table: Table, column: Column) -> str | None:
    """Return the unit that the notes name, or that the format has without saying so."""
    if is_aemo(table):
        return "AUD/MWh"
    units = {price_unit_in(cell) for cell in table.note_cells} - {None}
    currencies = {value for key, value in table.keyed_notes() if key.has("currency")}
    if len(currencies) > 1:
        raise InvalidInput(
            f"The file mixes the currencies {quoted(', '.join(sorted(currencies)))}. Keep one.", row_filter=ANY
        )
    if len(units) == 1:
        return units.pop()
    if column.name in ("value_exc_vat", "value_inc_vat"):  # Octopus
        return "p/kWh"
    per = "MWh" if column.name.startswith("entryPerArea.") else _per(column)  # Nord Pool
    return f"{currencies.pop()}/{per}" if currencies and per else None


def _per(column: Column) -> str | None:
    """Return the unit of energy that a column's heading names."""
    return column.heading.unit.name if column.heading.unit else None


def _is_intraday(texts: list[str]) -> bool:
    """Say whether some texts name an intraday market, and not the day-ahead one."""
    found = [heading(text) for text in texts]
    return any(each.has("intraday") for each in found) and not any("dayahead" in each.words for each in found)


@dataclass
class _Meanings:
    """Given a row's labels, says which series each of its values belongs to."""

    table: Table
    values: list[Column]
    exports: list[Column]
    labels: list[Column]
    series: list[Column]  # those among the labels that name a row's series
    timing: Timing
    upload: PricesUpload
    units: set[str] = field(default_factory=set)

    def __call__(self, cells: list[str]) -> list[Meaning]:
        cell_of, columns = dict(zip(self.labels, cells, strict=True)), dict.fromkeys(self.values + self.exports)
        series = " ".join(cell_of[column] for column in self.series).strip()
        if heading(series).unit and not price_unit_in(series) and not heading(series).has("price"):
            self.upload.warn(f"The rows of {quoted(series)} hold no prices, and were ignored.", "no prices")
            return [Meaning(SKIP)] * len(columns)
        channel = self._channel(series, cell_of)
        meaning = Meaning(self.upload.channel(channel), self._factor(self.values[0], series, cell_of))
        if not self.exports:
            return [meaning] * len(columns)
        export = Meaning(
            self.upload.channel(replace(channel, flow=Flow.EXPORT)), self._factor(self.exports[0], series, cell_of)
        )
        return [export if column in self.exports else meaning for column in columns]

    def _channel(self, series: str, cell_of: dict[Column, str]) -> Channel:
        """Return a row's series, with its area, market and auction."""
        options, name = self.upload.options, self.values[0].name
        number = re.search(r"[0-9]{1,3}", _cells_meaning("sequence", cell_of))
        rank = int(number[0]) if number else 0
        # A file whose columns are the areas has chosen among them already.
        area = series or (options.series if options.series and options.series.casefold() in name.casefold() else "")
        # A column that an option names is asked for, whatever its market.
        own = [*cell_of.values(), *([] if options.value_column else [name])]
        intraday = _is_intraday(own) or _is_intraday([*self.table.note_cells, *own])
        words = [area, "intraday" * (intraday and "intraday" not in area.lower()), f"sequence {rank}" * bool(rank)]
        label = " ".join(filter(None, words))
        return Channel(label=label, timing=self.timing, area=area, rank=rank, day_ahead=not intraday)

    def _factor(self, column: Column, series: str, cell_of: dict[Column, str]) -> float:
        """Return what turns a column's prices into the grid's currency per kWh."""
        upload, unit_cell, currency_cell = (
            self.upload,
            _cells_meaning("unit", cell_of),
            _cells_meaning("currency", cell_of),
        )
        in_cell = split_number(column.distinct[0]) if column.distinct else None
        texts = [unit_cell, column.name, in_cell[1] if in_cell else "", series]
        stated = next(filter(None, map(price_unit_in, texts)), None)
        per = unit_cell or _per(column)
        if not stated and currency_cell and per:
            stated = f"{currency_cell}/{per}"
        # A currency that is named without a unit must still be the grid's.
        named = _codes_in(f"{column.name} {currency_cell}")
        if named and upload.currency not in named:
            price_unit(f"{min(named)}/kWh", None, upload.currency)
        if not stated and (sign := re.search("[€£$]", column.name)):
            price_unit(f"{sign[0]}/kWh", None, upload.currency)
        unit, factor = price_unit(stated, upload.options.unit, upload.currency, _unit_in_preamble(self.table, column))
        self.units.add(unit)
        return factor


def _cells_meaning(meaning: str, cell_of: dict[Column, str]) -> str:
    """Return a row's cells under the headings that have some meaning."""
    return " ".join(cell for column, cell in cell_of.items() if column.heading.has(meaning)).strip()
