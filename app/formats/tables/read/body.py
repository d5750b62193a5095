"""Reading the rows of a table into batches, by its plan."""

from collections.abc import Iterator

import numpy as np

from app.domain.errors import InvalidInput, quoted
from app.domain.units import Floats
from app.formats.batches import Batch, Timing
from app.formats.numbers import MARKS, parse_numbers
from app.formats.report import ReadAs
from app.formats.tables.cells.lookup import Lookup
from app.formats.tables.detect.clock import State
from app.formats.tables.detect.decimal_mark import DecimalMark, stacked
from app.formats.tables.detect.header import Column, Table, find_table
from app.formats.tables.detect.plan import SKIP, Plan
from app.formats.tables.detect.price_plan import plan_prices
from app.formats.tables.detect.reading_plan import plan_readings
from app.formats.tables.detect.serials import serial_hashes
from app.formats.tables.detect.split_times import with_times_joined
from app.formats.tables.read.end_stamps import check_starts
from app.formats.tables.read.strays import Strays
from app.formats.tables.sources.sheet import Rows, Sheet
from app.formats.upload import PricesUpload, ReadingsUpload

_PLACEHOLDERS = [-float("9" * digits + fraction) for digits in range(3, 10) for fraction in ("", ".9", ".99", ".999")]


def read_table(sheet: Sheet, upload: ReadingsUpload | PricesUpload) -> Iterator[Batch]:
    """Yield the values of a sheet, and add how it was read to the report."""
    table = with_times_joined(find_table(sheet, upload.options.time_column))
    plan = plan_readings(table, upload) if isinstance(upload, ReadingsUpload) else plan_prices(table, upload)
    reader = _Reader(table, plan, upload)
    for rows in table.rows():
        if batch := reader.read(rows):
            yield batch
    reader.finish()


class _Reader:
    def __init__(self, table: Table, plan: Plan, upload: ReadingsUpload | PricesUpload) -> None:
        self._table, self._plan, self._upload = table, plan, upload
        self._word = word = table.sheet.row_word
        self._origin = upload.begin(table.sheet.name, word)
        times = plan.clock.times
        self._stamps = Lookup(
            [column.index for column in times.in_rows], plan.clock.stamps, word, len(times.across) or 1
        )
        self._meanings = Lookup([column.index for column in plan.labels], plan.meanings, word, len(plan.values))
        self._customers = Lookup([plan.customer.index] if plan.customer else [], plan.customers, word)
        self._serials = Lookup([plan.serial.index] if plan.serial else [], serial_hashes, word)
        self._mark = DecimalMark(table, plan.values, upload.options.decimal)
        self._strays = Strays(table, plan, upload, self._origin)

    def read(self, rows: Rows) -> Batch | None:
        """Return the values of some rows. Each array below has a row for each of them, and a column for each value."""
        stamps = self._stamps(rows)
        timed = np.broadcast_to(stamps[:, 0, 3] != State.UNREADABLE, len(rows.lines))
        self._strays.check(rows, timed, stamps[:, :, 3] == State.READ)
        if not timed.all():
            rows, stamps = rows.take(timed), stamps[timed]
        if not len(rows.lines):
            return None
        time, fold, seconds, state = np.moveaxis(stamps, 2, 0)
        channel, factor, estimated, absent, idle = np.moveaxis(self._meanings(rows), 2, 0)
        customer = self._customers(rows)
        value = self._numbers(rows)
        if isinstance(self._upload, ReadingsUpload) and self._plan.clock.timing is not Timing.REGISTER:
            self._blank_placeholders(rows, value)
        unwanted = (channel == SKIP) | (customer == SKIP)
        for places in self._plan.tariff_registers:
            # Registers may take turns, each being blank while another counts.
            counted = ~np.isnan(value[:, places]).all(axis=1, keepdims=True)
            value[:, places] = np.where(counted & np.isnan(value[:, places]), 0, value[:, places])
        if absent.any():
            value[(absent > 0) & (value == 0)] = np.nan
        if idle.any():
            value[(idle > 0) & np.isnan(value)] = 0
        if state.any():
            self._require_blank(rows, np.where((state != State.READ) & ~unwanted, value, np.nan))
            unwanted = unwanted | (state != State.READ)
        return Batch.of(
            customer=customer,
            channel=channel,
            time=time,
            fold=fold,
            seconds=seconds,
            value=value * factor,
            estimated=estimated,
            origin=self._origin + rows.lines[:, None],
            serial=self._serials(rows),
        ).without(np.broadcast_to(unwanted, value.shape).ravel())

    def finish(self) -> None:
        self._strays.finish()
        if (stamps := self._stamps.answers) is not None:
            check_starts(stamps[stamps[:, :, 3] == State.READ, 0], self._plan.clock, self._table, self._upload)
        table, plan, clock = self._table, self._plan, self._plan.clock
        times = clock.times
        roles = {"time": [*times.at, *filter(None, [times.ordinal, times.zone])], "end": times.until}
        roles |= {"duration": [times.duration] if times.duration else [], **plan.roles}
        used = {column for columns in roles.values() for column in columns}
        text = table.sheet.text
        self._upload.read_as.append(
            ReadAs(
                format=table.sheet.format,
                layout=_layout(plan),
                columns={role: _spelled(columns) for role, columns in roles.items() if columns},
                unit=", ".join(sorted(plan.units)),
                timezone=str(clock.zone) if clock.clocks_seen else "as each time states",
                stamp="end" if clock.timing is Timing.END else "start",
                file=table.sheet.name,
                cumulative=clock.timing is Timing.REGISTER,
                encoding=(text.encoding or "utf-8") if text else None,
                decimal=next((name for name, mark in MARKS.items() if mark == self._mark.mark), None),
                date_order=clock.dates.used,
                ignored_columns=[column.name[:80] for column in table.columns if column.name and column not in used][
                    :50
                ],
            )
        )

    def _numbers(self, rows: Rows) -> Floats:
        columns, count = self._plan.values, len(rows.lines)
        cells = stacked(rows, columns)

        def where(cell: int) -> str:
            return f"{self._word} {rows.lines[cell % count]}, column {quoted(columns[cell // count].title)}"

        # A unit may be written beside each number, if it is the one in force.
        unit = next(iter(self._plan.units)) if len(self._plan.units) == 1 else ""
        return parse_numbers(cells, self._mark.of(cells, where), where, unit).reshape(len(columns), count).T

    def _blank_placeholders(self, rows: Rows, value: Floats) -> None:
        """Make a gap of -9999 and its like, which loggers write for no reading, if all other values are far smaller."""
        if not (value <= _PLACEHOLDERS[0]).any():
            return
        found = np.isin(value, _PLACEHOLDERS)
        found &= -value > 100 * np.abs(value[~found & ~np.isnan(value)]).max(initial=0)
        if len(places := np.argwhere(found)):
            where = self._upload.where(self._origin + int(rows.lines[places[0, 0]]))
            message = f"{where}: {value[found][0]:.10g} is taken to stand for no reading, and is a gap."
            self._upload.warn(message, "placeholder", len(places))
            value[found] = np.nan

    def _require_blank(self, rows: Rows, value: Floats) -> None:
        """Refuse a value at a time that did not exist. Tables of fixed shape fill such cells with a blank or a zero."""
        zone = self._plan.clock.zone
        if len(found := np.argwhere(np.abs(value) > 0)):
            raise InvalidInput(
                f"{self._word} {rows.lines[found[0, 0]]} has a value at a time that did not exist in {zone}, as in the "
                "hour that the clock skips. If the file ignores summer time, pass its offset, as in timezone=UTC+01:00."
            )
        if len(zeros := np.argwhere(value == 0)):
            where = self._upload.where(self._origin + int(rows.lines[zeros[0, 0]]))
            self._upload.warn(
                f"{where}: a zero at a time that did not exist in {zone} was ignored.", "zero", len(zeros)
            )


def _layout(plan: Plan) -> str:
    across = plan.clock.times.across
    if not across:
        return plan.layout
    if not plan.clock.times.at:
        return "column an interval"
    return "column a day" if any(getattr(part, "dates", None) for part in across.values()) else "row a day"


def _spelled(columns: list[Column]) -> str:
    names = [column.title[:80] for column in columns]
    return ", ".join(names) if len(names) <= 4 else f"{names[0]} to {names[-1]} ({len(names):,} columns)"
