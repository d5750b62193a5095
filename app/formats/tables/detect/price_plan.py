"""Deciding how to read a table of prices."""

import re
from dataclasses import dataclass, field

from app.domain.errors import InvalidInput, quoted
from app.domain.prices import price_factor
from app.formats.batches import Channel, Flow, Timing
from app.formats.numbers import split_number
from app.formats.tables.detect.clock import Clock
from app.formats.tables.detect.header import Column, Kind, Table, listed
from app.formats.tables.detect.plan import Meaning, Plan
from app.formats.tables.detect.time_columns import TimeColumns, find_times
from app.formats.units import CURRENCY_CODES, price_unit, price_unit_in
from app.formats.upload import PricesUpload
from app.formats.zones import MARKET_TIME


def plan_prices(table: Table, upload: PricesUpload) -> Plan:
    times = find_times(table, upload.options)
    free = [column for column in table.columns if column not in times.across and column not in times.in_rows]
    labels = list(filter(_is_label, free))
    series = _series_columns([column for column in free if column not in labels], labels, times, upload.options.series)
    series += [column for column in labels if column.heading.has("area")]
    labels += [column for column in series if column not in labels]
    values = list(times.across) or [_price_column(table, [column for column in free if column not in labels], upload)]
    names = {column.name.upper() for column in table.columns}
    australian = {"SETTLEMENTDATE", "RRP"} <= names
    clock = Clock(table, times, upload, registers=False, zone=MARKET_TIME if australian else None)
    noted = "AUD/MWh" if australian else _noted_unit(table, values[0])
    meanings = _Meanings(values, labels, series, clock.timing, noted, upload)
    layout = "times across" if times.across else "long"
    return Plan(layout, clock, values, labels, meanings, meanings.units, {"price": values, "label": labels})


def _is_label(column: Column) -> bool:
    name = column.heading
    if column.kind is Kind.TEXT:
        return name.has("area", "sequence", "unit", "currency") and not price_unit_in(column.name)
    return name.words == ("sequence",) and len(column.distinct) <= 3


def _series_columns(free: list[Column], labels: list[Column], times: TimeColumns, wanted: str | None) -> list[Column]:
    """Return the column, whatever its name, that holds the wanted series or tells apart rows of the same time."""

    def kinds(columns: list[Column]) -> int:
        return len(set(zip(*(column.sample for column in [*times.in_rows, *labels, *columns]), strict=True)))

    texts = [column for column in free if column.kind is Kind.TEXT]
    key = (wanted or "").casefold()
    if any(key == cell.casefold() for column in labels for cell in column.distinct):
        return []
    holding = [column for column in texts if any(key == cell.casefold() for cell in column.distinct)]
    return (holding or [column for column in texts if kinds([column]) >= 1.5 * max(kinds([]), 1)])[:1]


def _price_column(table: Table, free: list[Column], upload: PricesUpload) -> Column:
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
            "readings, send it as readings."
        )
    series = (upload.options.series or "").casefold()
    best = [column for column in best if series in column.name.casefold()] or best
    best = [column for column in best if series in re.findall(r"\w+", column.name.casefold())] or best
    best = [column for column in best if not _is_foreign(column.name, upload.currency)] or best
    best = [column for column in best if "intraday" not in column.heading.words] or best
    if {column.name for column in best} == {"value_exc_vat", "value_inc_vat"}:
        upload.warn("The prices include VAT. Pass value_column=value_exc_vat for those without.")
        return table.column("value_inc_vat", "value_column")
    if len(best) > 1:
        raise InvalidInput(f"Any of {listed(best)} could hold the prices. Pass value_column, with a name or number.")
    return best[0]


def _is_another_price(column: Column) -> bool:
    """Say whether a column is a fee, or what export earns, rather than what energy costs."""
    name = column.heading
    return name.flow is Flow.EXPORT or (name.has("fee", "other") and not name.has("price"))


def _could_be_prices(column: Column) -> bool:
    name = column.heading
    measured = name.unit and "per" not in name.words and "/" not in column.name
    return not (measured or name.flow or name.has("id", "customer", "time", "duration", "quality"))


def _is_foreign(name: str, currency: str) -> bool:
    if (unit := price_unit_in(name)) is None:
        return bool(_codes_in(name)) and currency not in _codes_in(name)
    try:
        price_factor(unit, currency)
    except InvalidInput:
        return True
    return False


def _codes_in(text: str) -> frozenset[str]:
    return CURRENCY_CODES.intersection(re.findall(r"(?<![A-Z])[A-Z]{3}(?![A-Za-z])", text))


def _noted_unit(table: Table, column: Column) -> str | None:
    """Return the unit that the notes name, or that the format has without saying so."""
    units = {price_unit_in(cell) for row in table.notes for cell in row[:40]} - {None}
    currencies = {value for key, value in table.noted() if key.has("currency")}
    if len(currencies) > 1:
        raise InvalidInput(f"The file mixes the currencies {quoted(', '.join(sorted(currencies)))}. Keep one.")
    if len(units) == 1:
        return units.pop()
    if column.name in ("value_exc_vat", "value_inc_vat"):  # Octopus
        return "p/kWh"
    per = "MWh" if column.name.startswith("entryPerArea.") else _per(column)  # Nord Pool
    return f"{currencies.pop()}/{per}" if currencies and per else None


def _per(column: Column) -> str | None:
    return column.heading.unit.name if column.heading.unit else None


@dataclass
class _Meanings:
    values: list[Column]
    labels: list[Column]
    series: list[Column]  # those among the labels that name a row's series
    timing: Timing
    noted_unit: str | None
    upload: PricesUpload
    units: set[str] = field(default_factory=set)

    def __call__(self, cells: list[str]) -> list[Meaning]:
        def said(meaning: str) -> str:
            return " ".join(
                cell for column, cell in zip(self.labels, cells, strict=True) if column.heading.has(meaning)
            ).strip()

        number = re.search(r"[0-9]{1,3}", said("sequence"))
        rank = int(number[0]) if number else 0
        # A file whose columns are the areas has chosen among them already.
        wanted, name = self.upload.options.series, self.values[0].name
        area = " ".join(cells[self.labels.index(column)] for column in self.series).strip()
        area = area or (wanted if wanted and wanted.casefold() in name.casefold() else "")
        label = f"{area} sequence {rank}".strip() if rank else area
        channel = self.upload.channel(Channel(label=label, timing=self.timing, area=area, rank=rank))
        return [Meaning(channel, self._factor(said("unit"), said("currency")))] * len(self.values)

    def _factor(self, unit_cell: str, currency_cell: str) -> float:
        column, upload = self.values[0], self.upload
        in_cell = split_number(column.distinct[0]) if column.distinct else None
        stated = (
            price_unit_in(unit_cell) or price_unit_in(column.name) or (price_unit_in(in_cell[1]) if in_cell else None)
        )
        per = unit_cell or _per(column)
        if not stated and currency_cell and per:
            stated = f"{currency_cell}/{per}"
        named = _codes_in(f"{column.name} {currency_cell}")
        if named and upload.currency not in named:
            price_factor(f"{min(named)}/kWh", upload.currency)
        if not stated and (sign := re.search("[€£$]", column.name)):
            price_factor(f"{sign[0]}/kWh", upload.currency)
        unit, factor = price_unit(stated, upload.options.unit, upload.currency, self.noted_unit)
        self.units.add(unit)
        return factor
