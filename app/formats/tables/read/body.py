"""Reading the rows of a table into batches, by its plan."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from app.domain.errors import quoted
from app.domain.units import Floats, Integers, Mask
from app.formats.batches import NO_SUCH_TIME, Batch, Timing
from app.formats.limits import MAX_CHANNELS
from app.formats.numbers import MARKS, number_fault, parse_numbers
from app.formats.options import ANY
from app.formats.report import ReadAs
from app.formats.tables.cells.lookup import Lookup
from app.formats.tables.detect.clock import Stamp, State
from app.formats.tables.detect.decimal_mark import DecimalMark, stacked
from app.formats.tables.detect.header import find_table, header_choices
from app.formats.tables.detect.plan import SKIP, Meaning, Plan
from app.formats.tables.detect.price_plan import plan_prices
from app.formats.tables.detect.reading_plan import plan_readings
from app.formats.tables.detect.selection import filter_choices
from app.formats.tables.detect.serials import serial_hashes
from app.formats.tables.detect.split_times import with_dates_filled_down, with_times_joined
from app.formats.tables.detect.table import Column, Table
from app.formats.tables.detect.time_columns import find_times
from app.formats.tables.detect.time_format import with_times_respelled
from app.formats.tables.read.end_stamps import check_starts
from app.formats.tables.read.losses import Losses
from app.formats.tables.read.register_check import RegisterCheck
from app.formats.tables.read.strays import Strays
from app.formats.tables.read.widths import Widths
from app.formats.tables.sources.sheet import Rows, Sheet
from app.formats.upload import PricesUpload, ReadingsUpload

_TIME, _FOLD, _STATE = map(Stamp._fields.index, ("time", "fold", "state"))
_PLACEHOLDERS = [-float("9" * digits + fraction) for digits in range(3, 10) for fraction in ("", ".9", ".99", ".999")]


def read_table(sheet: Sheet, upload: ReadingsUpload | PricesUpload) -> Iterator[Batch]:
    """Yield the values of a sheet, and add how it was read to the report."""
    upload.choices = {"column": []}  # a refusal may offer the options of tables from here on
    table = find_table(sheet, upload.options)
    upload.choices = {"column": table.choices(), "row_filter": filter_choices(table)}
    if not sheet.header_first:
        upload.choices["header_row"] = header_choices(sheet)
    table, options = with_times_respelled(table, upload.options)
    if not (options.time_format and options.time_column):
        table, options = with_times_joined(table, options)
    table = with_dates_filled_down(table)
    times = find_times(table, options)
    plan = (
        plan_readings(table, times, upload) if isinstance(upload, ReadingsUpload) else plan_prices(table, times, upload)
    )
    reader = _Reader(table, plan, upload)
    losses = Losses(plan, upload, reader.origin) if upload.skips and isinstance(upload, ReadingsUpload) else None
    for rows in table.rows():
        if batch := reader.read(rows):
            yield batch
        if losses:
            losses.note(rows)
    reader.finish()
    if losses:
        losses.finish()


class _Reader:
    """Reads the rows of one table, a piece at a time."""

    def __init__(self, table: Table, plan: Plan, upload: ReadingsUpload | PricesUpload) -> None:
        self._table, self._plan, self._upload = table, plan, upload
        self.origin = origin = upload.begin(table.sheet.name, table.sheet.row_word)
        times = plan.clock.times

        def lookup(columns: list[Column | None], meaning: Callable[[list[str]], ArrayLike], blank: list[Any]) -> Lookup:
            return Lookup([column.index for column in columns if column], meaning, blank, upload, origin)

        rejected = [Stamp(state=State.REJECTED)] * (len(times.across) or 1)
        self._stamps = lookup([*times.in_rows], plan.clock.stamps, rejected)
        self._meanings = lookup([*plan.labels], plan.meanings, [Meaning(SKIP)] * len(plan.values))
        ids = [plan.customer.index] if plan.customer else []
        self._customers = Lookup(ids, plan.customers, [SKIP], upload, origin, at_once=plan.plain_customers)
        self._serials = lookup([plan.serial], serial_hashes, [0])
        self._mark = DecimalMark(table, plan.values, upload.options.decimal)
        self._strays, self._widths = Strays(table, plan, upload, origin), Widths(table, plan, upload, origin)
        self._checks = {place: RegisterCheck(plan.values[place], each) for place, each in plan.registers.items()}
        self._first_value = int(np.iinfo(np.int64).max)

    def read(self, rows: Rows) -> Batch | None:
        """Return the values of some rows. Each array below has a row for each of them, and a column for each value."""
        stamps = self._stamps(rows)
        stamps = np.broadcast_to(stamps, (len(rows.lines), *stamps.shape[1:]))
        state, strays = self._states(rows, stamps), None
        if state.any():
            strays, rows, stamps = rows.take(state == State.UNREADABLE), rows.take(state == 0), stamps[state == 0]
        time, fold, seconds, _ = np.moveaxis(stamps, 2, 0)
        misfits = self._widths.misfits(rows, fold != NO_SUCH_TIME) if len(rows.lines) else np.zeros(0, dtype=bool)
        if misfits.any():
            rows, time, fold, seconds = rows.take(~misfits), time[~misfits], fold[~misfits], seconds[~misfits]
        if not len(rows.lines):
            self._strays.check(strays, rows.lines, np.zeros((0, len(self._plan.values))))
            return None
        channel, factor, estimated, absent, idle = np.moveaxis(self._meanings(rows), 2, 0)
        value = self._numbers(rows)
        self._strays.check(strays, rows.lines, value)
        customer = self._customers(rows)
        unwanted = np.broadcast_to((channel == SKIP) | (customer == SKIP), value.shape)
        self._settle_gaps(rows, value, unwanted, absent > 0, idle > 0)
        timed = np.broadcast_to(time, value.shape)
        self._first_value = int(timed.min(where=~np.isnan(value), initial=self._first_value))
        if self._checks:
            self._check_registers(rows, *np.broadcast_arrays(customer, channel, time, value, factor))
        if fold.any():
            unwanted = unwanted | ((fold == NO_SUCH_TIME) & np.isnan(value))
        return Batch.of(
            customer=customer,
            channel=channel,
            time=time,
            fold=fold,
            seconds=seconds,
            value=value * factor,
            estimated=estimated,
            origin=self.origin + rows.lines[:, None],
            serial=self._serials(rows),
        ).without(unwanted.ravel())

    def finish(self) -> None:
        """Make the checks that need the whole table, and report how it was read."""
        upload, clock = self._upload, self._plan.clock
        self._strays.finish(self._mark.mark or ".")
        if (stamps := self._stamps.answers) is not None:
            real = (stamps[..., _STATE] == State.READ) & (stamps[..., _FOLD] != NO_SUCH_TIME)
            check_starts(stamps[real, _TIME], self._first_value, clock, self._table, upload)
        for check in self._checks.values():
            check.finish(upload)
        for change in clock.changes:
            upload.clock_changes[change].append(self.origin)
        for warning in self._table.sheet.warnings:
            upload.warn(warning)
        self._report()

    def _report(self) -> None:
        """Add how the table was read to the upload's report."""
        table, plan, clock = self._table, self._plan, self._plan.clock
        times = clock.times
        roles = {"time": [*times.at, *filter(None, [times.ordinal, times.quarter, times.zone])], "end": times.until}
        roles |= {"duration": [times.duration] if times.duration else [], **plan.roles}
        used = {column for columns in roles.values() for column in columns}
        text = table.sheet.text
        self._upload.read_as.append(
            ReadAs(
                format=table.sheet.format,
                layout=_layout(plan),
                columns={role: _spelled(columns) for role, columns in roles.items() if columns},
                unit=", ".join(sorted(plan.units)),
                timezone=str(clock.zone) if clock.local_times_seen else "as each time states",
                stamp="end" if clock.timing is Timing.END else "start",
                file=table.sheet.name,
                cumulative=clock.timing is Timing.REGISTER,
                encoding=(text.encoding or "utf-8") if text else None,
                decimal=next((name for name, mark in MARKS.items() if mark == self._mark.mark), None),
                date_order=clock.dates.used,
                ignored_columns=[column.name[:80] for column in table.columns if column.name and column not in used][
                    :50
                ],
                decided_by=table.decisions.by_question,
            )
        )

    def _states(self, rows: Rows, stamps: Integers) -> Integers:
        """Return the `State` of each row's time. Where the headings give all of it, a row of words has none."""
        if self._plan.clock.times.in_rows:
            return stamps[:, 0, _STATE]
        values = pl.nth([column.index for column in self._plan.values])
        filled = (
            rows.cells.select(pl.any_horizontal(values.str.contains("[0-9]")).fill_null(False)).to_series().to_numpy()
        )
        return np.where(filled, State.READ, State.UNREADABLE)

    def _numbers(self, rows: Rows) -> Floats:
        """Return the values of some rows: NaN for a gap, and infinity for any other text."""
        columns, count = self._plan.values, len(rows.lines)
        cells = stacked(rows, columns)

        def where(cell: int) -> str:
            line = self._upload.line(self.origin + int(rows.lines[cell % count]))
            return f"{line}, column {quoted(columns[cell // count].title)}"

        # A unit may be written beside each number, if it is the one in force.
        unit = next(iter(self._plan.units)) if len(self._plan.units) == 1 else ""
        return parse_numbers(cells, self._mark.of(cells, where), unit).reshape(len(columns), count).T

    def _settle_gaps(self, rows: Rows, value: Floats, unwanted: Mask, absent: Mask, idle: Mask) -> None:
        """Turn into NaN whatever stands for no reading, and into zero the blanks that stand for none used."""
        odd = np.isinf(value)
        if any_odd := odd.any():
            self._reject_cells(rows, odd & ~unwanted)
            value[odd] = np.nan
        if isinstance(self._upload, ReadingsUpload) and self._plan.clock.timing is not Timing.REGISTER:
            self._blank_placeholders(rows, value)
        for places in self._plan.tariff_registers:
            # Registers may take turns, each being blank while another counts.
            counted = ~np.isnan(value[:, places]).all(axis=1, keepdims=True)
            value[:, places] = np.where(counted & np.isnan(value[:, places]), 0, value[:, places])
        if absent.any():
            value[absent & (value == 0)] = np.nan
        if idle.any():
            value[idle & np.isnan(value)] = 0
        if any_odd:
            value[odd] = np.nan

    def _reject_cells(self, rows: Rows, odd: Mask) -> None:
        """Reject the rows in which a value is neither a number nor a gap."""
        row_of, place_of = np.nonzero(odd)

        def reason(index: int) -> str:
            column = self._plan.values[place_of[index]]
            fault = number_fault(rows.cells[int(row_of[index]), column.index], self._mark.mark or ".")
            return f"in column {quoted(column.title)}, {fault}"

        self._upload.reject(self.origin + rows.lines[row_of], reason, decimal=ANY, value_column=ANY)

    def _check_registers(
        self, rows: Rows, customer: Any, channel: Any, time: Any, value: Floats, factor: Floats
    ) -> None:
        """Give each `RegisterCheck` its column of these rows."""
        power = any(each.power for each in self._upload.channels)
        for place, check in self._checks.items():
            counts = parse_numbers(rows.cells.to_series(check.register.index), self._mark.mark or ".")
            counts[(customer[:, place] == SKIP) | (channel[:, place] == SKIP)] = np.nan
            series = customer[:, place] * MAX_CHANNELS + channel[:, place].astype(np.int64)
            check.add(series, time[:, place], value[:, place], counts, factor[:, place], power)

    def _blank_placeholders(self, rows: Rows, value: Floats) -> None:
        """Make a gap of -9999 and its like, which loggers write for no reading, if all other values are far smaller."""
        if not (value <= _PLACEHOLDERS[0]).any():
            return
        found = np.isin(value, _PLACEHOLDERS)
        found &= -value > 100 * np.abs(value[~found & ~np.isnan(value)]).max(initial=0)
        if len(places := np.argwhere(found)):
            where = self._upload.where(self.origin + int(rows.lines[places[0, 0]]))
            message = f"{where}: {value[found][0]:.10g} is taken to stand for no reading, and is a gap."
            self._upload.warn(message, "placeholder", len(places))
            value[found] = np.nan


def _layout(plan: Plan) -> str:
    """Return the report's name for the table's layout."""
    across = plan.clock.times.across
    if not across:
        return plan.layout
    if plan.clock.times.day:
        return "times across"
    if not plan.clock.times.at:
        return "column an interval"
    return "column a day" if any(getattr(part, "dates", None) for part in across.values()) else "row a day"


def _spelled(columns: list[Column]) -> str:
    """Name the columns of one role for the report."""
    names = [column.title[:80] for column in columns]
    return ", ".join(names) if len(names) <= 4 else f"{names[0]} to {names[-1]} ({len(names):,} columns)"
