"""Deciding how to read a table of meter readings."""

import re
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from app.domain.customers import MAX_ID_LENGTH
from app.domain.errors import InvalidInput, quoted
from app.domain.units import Integers
from app.formats.batches import Channel, Flow, Timing
from app.formats.numbers import split_number
from app.formats.options import ANY
from app.formats.tables.cells.headings import heading
from app.formats.tables.cells.words import WORDS, YES
from app.formats.tables.detect import labels as row_labels
from app.formats.tables.detect.clock import Clock
from app.formats.tables.detect.customers import checked_id, customer_column, customer_in_name, customer_in_preamble
from app.formats.tables.detect.flow import FLOW_RULES, Evidence, flow_in_preamble, is_certain
from app.formats.tables.detect.plan import SKIP, Meaning, Plan
from app.formats.tables.detect.serials import serial_column
from app.formats.tables.detect.table import Column, Kind, Table, listed
from app.formats.tables.detect.time_columns import TimeColumns
from app.formats.tables.detect.value_columns import (
    Values,
    channel_values,
    customer_values,
    is_wide,
    named_values,
    require_known_scale,
    warn_of_unread_flows,
)
from app.formats.units import READING_UNITS, Unit, price_unit_in, reading_unit
from app.formats.upload import NoData, ReadingsUpload

_TOTALS = frozenset(WORDS["total"].split())
_IS_PLAIN_ID = (
    pl.first().str.contains(r"^[\pL\pN]([-.:_ \pL\pN]*[\pL\pN])?$")
    & (pl.first().str.len_bytes() <= MAX_ID_LENGTH)
    & ~pl.first().str.ends_with(".0")
    & ~pl.first().str.to_lowercase().is_in(list(_TOTALS))
)
_IF_EXPORT = "If it is export, withdraw this upload, and send the file again with export_label."


def plan_readings(table: Table, times: TimeColumns, upload: ReadingsUpload) -> Plan:
    """Decide whose readings each column holds, in which direction and in which unit."""
    options = upload.options
    anonymous = options.layout or options.customer_in_name
    serial = serial_column(table, times, options)
    customer = None if anonymous else customer_column(table, times, options.customer_column, serial)
    taken = {customer, serial, *times.in_rows, *times.across, *(each.column for each in named_values(table, options))}
    free = [column for column in table.columns if column not in taken]
    channels = row_labels.NamedChannels.find(free, options)
    labels = [channels.column] if channels else []
    qualities = [column for column in free if row_labels.is_quality(column) and column not in labels]
    labels += [column for column in free if row_labels.is_label(column) and column not in qualities + labels]
    described = {*qualities, *labels}
    free = [column for column in free if column not in described]
    layout, values = _values(table, times, customer, free, upload)
    labels = _without_units_of_others(table, labels, values)
    require_known_scale(table, values, options)
    if not (options.flow or channels or any(each.flow is Flow.EXPORT for each in values)):
        _require_no_unread_flow(free, upload)

    cumulative = options.cumulative
    if cumulative is None:
        cumulative = all(each.column.heading.has("cumulative") and not each.customer for each in values)
    clock = Clock(table, times, upload, [*filter(None, [customer]), *labels], registers=cumulative)
    meanings = _Meanings(table, values, labels, channels, qualities, clock.timing, upload)
    columns = [each.column for each in values]
    roles = {"customer": [customer] if customer else [], "label": labels, "quality": qualities}
    serial = serial if cumulative else None
    roles["serial"] = [serial] if serial else []
    for each in values:
        roles.setdefault("customers" if each.customer else str(each.flow or "value"), []).append(each.column)
    name = customer_in_name(table) if options.customer_in_name else customer_in_preamble(table)
    customers = _Customers(values, name, upload)
    return Plan(
        layout=layout,
        clock=clock,
        values=columns,
        labels=labels + qualities,
        meanings=meanings,
        units=meanings.units,
        roles=roles,
        customer=customer,
        customers=customers,
        plain_customers=customers.of_plain_ids,
        tariff_registers=[] if cumulative else _tariff_registers(values),
        serial=serial,
        registers={} if cumulative or layout != "long" else _registers_beside(values, free),
    )


def _without_units_of_others(table: Table, labels: list[Column], values: list[Values]) -> list[Column]:
    """Where several columns of numbers are each followed by a column of units, leave out those of the unread ones."""
    units = [column for column in labels if column.heading.has("unit")]
    owners = {unit: table.columns[unit.index - 1] for unit in units if unit.index}
    read = {each.column for each in values}
    if (
        len(owners) < len(units)
        or not all(each.numeric and each.heading.names_a_value for each in owners.values())
        or read - {*owners.values()}
    ):
        return labels
    return [column for column in labels if column not in owners or owners[column] in read]


def _registers_beside(values: list[Values], unread: list[Column]) -> dict[int, Column]:
    """Pair each column of intervals with the register of its direction and tariff, where there is just one of each."""

    def counts(column: Column) -> tuple[bool, str]:
        return column.heading.flow is Flow.EXPORT, column.heading.tariff

    read = [each.column for each in values]
    registers = [each for each in unread if each.heading.has("cumulative") and each.distinct and each.numeric]
    registers = [each for each in registers if each not in read and not each.heading.has("other", "price", "id")]
    pairs = {}
    for place, column in enumerate(read):
        same = [each for each in [*registers, *read] if counts(each) == counts(column)]
        if len(same) == 2 and same[0] in registers:
            pairs[place] = same[0]
    return pairs


def _values(
    table: Table, times: TimeColumns, customer: Column | None, free: list[Column], upload: ReadingsUpload
) -> tuple[str, list[Values]]:
    """Return the table's layout and its columns of readings. `free` are those with no other role."""
    options = upload.options
    if times.across:
        return "times across", [Values(column, column.heading.flow) for column in times.across]
    chosen = named_values(table, options)
    numeric = [each.column for each in chosen] or [column for column in free if column.numeric]
    texts = [column for column in free if not column.numeric and column.name]
    # A lone column is named for its customer only if nothing else could hold the id.
    several = len(numeric) > 1 or options.layout or options.value_column or not (texts or customer_in_preamble(table))
    one_meter = customer or options.export_column or options.customer_in_name
    if not one_meter and several and is_wide(numeric, upload):
        layout, values = "wide", customer_values(numeric, upload)
        if texts:
            upload.warn(f"These columns do not hold numbers, and were ignored: {listed(texts)}.")
    elif options.value_column:
        layout, values = "long", chosen
        warn_of_unread_flows(table, values, upload)
    elif chosen:
        others = [column for column in free if column.numeric and column.heading.flow is not Flow.EXPORT]
        layout, values = "long", [*channel_values(table, others, upload), *chosen]
        warn_of_unread_flows(table, values, upload)
    else:
        # A column that is named as readings is read even if its first cells are no numbers, to name the fault.
        named = [column for column in free if column.heading.unit and column.heading.plain]
        layout, values = "long", channel_values(table, numeric, upload) or channel_values(table, named, upload)
    if not values:
        prices = any(price_unit_in(column.name) or column.heading.has("price") for column in numeric)
        mend = "Name one in value_column, or several with commas to have them summed; and any export in export_column."
        mend += " If the file holds prices, send it as prices." * prices
        refusal = NoData if any(column.heading.has("other", "price") for column in numeric) else InvalidInput
        raise refusal(
            f"None of {listed(table.columns)} is a column of readings. {mend}",
            value_column=table.choices(numeric),
            export_column=table.choices(numeric),
            header_row=ANY,
        )
    return layout, values


def _require_no_unread_flow(ignored: list[Column], upload: ReadingsUpload) -> None:
    """Refuse a table in which an ignored column may mark some rows as export."""
    for column in ignored:
        cells = column.distinct[:20] if column.kind is Kind.TEXT and not column.heading.has("name", "meter") else []
        flagged = column.heading.plain and column.heading.flow is Flow.EXPORT
        exports = (
            cell for cell in cells if heading(cell).flow is Flow.EXPORT or (flagged and re.fullmatch(YES, cell.lower()))
        )
        if cell := next(exports, None):
            if flagged or heading(cell).plain:
                raise InvalidInput(
                    f"The column {quoted(column.title)} says {quoted(cell)}, which may mark export. "
                    "Pass that as export_label if it does, or else flow=import.",
                    export_label=[cell],
                    flow=["import"],
                )
            upload.warn(f"The column {quoted(column.title)} was ignored, although it says {quoted(cell)}. {_IF_EXPORT}")


def _tariff_registers(values: list[Values]) -> list[list[int]]:
    """Return, for each direction, the places of the columns that are summed."""
    places: dict[bool, list[int]] = {}
    for place, each in enumerate(values):
        if each.label:
            places.setdefault(each.flow is Flow.EXPORT, []).append(place)
    return list(places.values())


def _unit_in_preamble(table: Table) -> Unit | None:
    """Return the unit that the notes above the table name, if they name just one."""
    keyed = {heading(value).unit for key, value in table.keyed_notes() if key.has("unit")} - {None}
    anywhere = {heading(cell).unit for cell in table.note_cells if not price_unit_in(cell)} - {None}
    # A figure such as "Contracted power: 9 kW" says nothing about the readings.
    units = keyed or {unit for unit in anywhere if unit and not unit.power}
    return units.pop() if len(units) == 1 else None


@dataclass
class _Customers:
    """Given a row's id, returns its meter's number; with no column of ids, that of each value."""

    values: list[Values]
    name: str | None  # of the meter, where the file gives it outside the table
    upload: ReadingsUpload

    def __call__(self, cells: list[str]) -> list[int]:
        if not cells:
            return [self.upload.customer(each.customer or self.name) for each in self.values]
        (name,) = cells
        if name.lower() in _TOTALS:
            self.upload.warn(f"The rows of {quoted(name)} are taken to be totals, and were ignored.")
            return [SKIP]
        if name.endswith(".0") and name[:-2].isdigit() and not self.upload.options.customer:
            message = f"The id {quoted(name)} is kept as it is, and is another customer than {quoted(name[:-2])}."
            self.upload.warn(message, "decimal id")
        if self.upload.options.customer:
            return [self.upload.customer(name)]
        try:
            return [self.upload.customer(checked_id(name))]
        except InvalidInput as error:
            raise InvalidInput(error, **error.options | {"customer_column": ANY, "bad_rows": ["skip"]}) from error

    def of_plain_ids(self, ids: pl.Series) -> Integers | None:
        """Return the numbers of many ids, a row for each, unless one may need cleaning, a warning or a refusal."""
        if self.upload.options.customer is not None or not ids.to_frame().select(_IS_PLAIN_ID.all()).item():
            return None
        return np.array(self.upload.numbers_of(ids.to_list()))[:, None]


@dataclass
class _Meanings:
    """Given a row's labels and qualities, says what each of its values is."""

    table: Table
    values: list[Values]
    labels: list[Column]
    channels: row_labels.NamedChannels | None
    qualities: list[Column]
    timing: Timing
    upload: ReadingsUpload
    units: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._preamble_unit, self._preamble_flow = _unit_in_preamble(self.table), flow_in_preamble(self.table)

    def __call__(self, cells: list[str]) -> list[Meaning]:
        cell_of = dict(zip(self.labels + self.qualities, cells, strict=True))
        label = row_labels.read_labels({column: cell_of[column] for column in self.labels}, self.channels)
        if label.foreign is not None:
            reason = "are not among those asked for" if self.channels else "are not active electric energy"
            self.upload.warn(f"Rows labelled {quoted(label.foreign)} {reason}, and were ignored.")
            return [Meaning(SKIP)] * len(self.values)
        return [self._meaning(each, label, cell_of) for each in self.values]

    def _meaning(self, values: Values, label: row_labels.Label, cell_of: dict[Column, str]) -> Meaning:
        """Return the channel, factor and quality of one value of a row."""
        options, unit, flow = self.upload.options, self._unit(values.column, label), self._flow(values, label)
        tariff = " ".join(filter(None, [values.label, label.tariff]))
        channel = self.upload.channel(Channel(flow, tariff, self.timing, unit.power))
        about = [(column, cell_of[column]) for column in self.labels + self._qualities_of(values.column)]
        estimated = any(row_labels.is_estimated(column, cell) for column, cell in about)
        absent = any(row_labels.is_absent(column, cell) for column, cell in about)
        idle = self.timing is not Timing.REGISTER and any(heading(cell).words == ("idle",) for _, cell in about)
        return Meaning(channel, unit.factor * (options.multiplier or 1), estimated, absent, idle)

    def _flow(self, values: Values, label: row_labels.Label) -> Flow:
        """Decide a reading's direction, and warn or refuse where the evidence is weak."""
        option = self.upload.options.flow
        evidence = Evidence(values, label, Flow(option) if option else None, self._preamble_flow)
        flow = self.table.decisions.decide("flow", FLOW_RULES, evidence)
        if is_certain(evidence):
            return flow
        if flow is Flow.EXPORT and (label.generation or not label.flow):
            self.upload.warn("Readings that the file calls generation or production are read as export to the grid.")
        if label.unknown and not label.flow:
            if re.fullmatch("0*[2-9]", label.unknown):  # a meter's first channel is its import, but its second?
                raise InvalidInput(
                    f"the channel {quoted(label.unknown)} could be import or export. "
                    "Explain the channels in import_label and export_label, or pass flow.",
                    import_label=[label.unknown],
                    export_label=[label.unknown],
                    flow=ANY,
                )
            self.upload.warn(f"The channel {quoted(label.unknown)} is read as {flow}. {_IF_EXPORT}", "channel")
        return flow

    def _unit(self, column: Column, label: row_labels.Label) -> Unit:
        """Return a value's unit: by its heading, cell or row; else by the option; else by the preamble."""
        in_cell = split_number(column.distinct[0]) if column.distinct else None
        stated = column.heading.unit or (heading(in_cell[1]).unit if in_cell else None)
        if stated and label.unit and stated != label.unit:
            raise InvalidInput(
                f"the row says {label.unit.name}, but its column says {stated.name}. Mend one of them.",
                row_filter=ANY,
                value_column=ANY,
                bad_rows=["skip"],
            )
        # A total in kWh above the table is not the unit of a column of power.
        misfit = column.heading.has("power") and self._preamble_unit and not self._preamble_unit.power
        unit = reading_unit(stated or label.unit, self.upload.options.unit, None if misfit else self._preamble_unit)
        if unit.power and self.timing is Timing.REGISTER:
            raise InvalidInput(
                f"A register counts energy, not {unit.name}. Check unit and cumulative.",
                cumulative=["false"],
                unit=READING_UNITS[:3],
            )
        self.units.add(unit.name)
        return unit

    def _qualities_of(self, column: Column) -> list[Column]:
        """Where each column of values is followed by its own quality, take just that one."""
        if len(self.qualities) < 2 or len(self.values) < 2:
            return self.qualities
        if len(self.qualities) == len(self.values):
            return [self.qualities[sorted(each.column.index for each in self.values).index(column.index)]]
        return [quality for quality in self.qualities if quality.index == column.index + 1] or self.qualities
