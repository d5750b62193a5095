"""Rows with more or fewer cells than the table has columns, in which a value may have slipped into the wrong one."""

import numpy as np

from app.domain.errors import quoted
from app.domain.units import Mask
from app.formats.numbers import split_number
from app.formats.options import ANY, FileOptions
from app.formats.tables.detect.plan import Plan
from app.formats.tables.detect.table import Kind, Table
from app.formats.tables.sources.sheet import Rows
from app.formats.upload import Upload


class Widths:
    """Passes over a remark beyond the named columns, and rejects any other row of the wrong width."""

    def __init__(self, table: Table, plan: Plan, upload: Upload[FileOptions], origin: int) -> None:
        self._table, self._plan, self._upload, self._origin = table, plan, upload, origin
        times = plan.clock.times
        labels = [column for column in plan.labels if not column.heading.has("remark")]
        used = [*times.in_rows, *labels, *filter(None, [plan.customer])]
        self._needed = max((column.index + 1 for column in used), default=0)
        self._value_ends = np.array([column.index + 1 for column in plan.values])
        named = [column for column in table.columns if column.name] or table.columns
        chosen = plan.values if upload.options.value_column or upload.options.interval_columns else []
        self._named = max(column.index + 1 for column in [*named, *times.in_rows, *chosen])

    def misfits(self, rows: Rows, existing: Mask) -> Mask:
        """Reject the rows that do not fit, and say which they are. `existing` says which values have a time."""
        columns = self._table.columns
        long = rows.widths > len(columns)
        for column in columns[self._named :]:
            long |= (rows.cells.to_series(column.index).str.strip_chars() != "").fill_null(False).to_numpy()
        wrong = self._without_remarks(rows, long) if long.any() else long
        if rows.widths.min() < len(columns):
            # The row of a day on which the clock goes forward may be shorter than the rest.
            wrong |= rows.widths < (existing * self._value_ends).max(axis=1, initial=self._needed)
        widths = rows.widths[wrong]
        self._upload.reject(
            self._origin + rows.lines[wrong],
            lambda row: (
                f"the row has {widths[row]} cells, but the header names {self._named}. "
                "Give each row a cell for each column, and quote any cell that holds the separator."
            ),
            header_row=ANY,
        )
        return wrong

    def _without_remarks(self, rows: Rows, long: Mask) -> Mask:
        """Return the long rows but for those whose further cells are words, of which the report warns."""
        wrong = long.copy()
        for row, found in zip(np.flatnonzero(long).tolist(), rows.cells.filter(long).iter_rows(), strict=True):
            line = int(rows.lines[row])
            cells = [(cell or "").strip() for cell in found] + rows.surplus.get(line, [])
            further = [cell for cell in cells[self._named :] if cell]
            if not any(map(split_number, further)) and not self._may_have_slipped(cells):
                wrong[row] = False
                where, remark = self._upload.where(self._origin + line), quoted(" ".join(further))
                self._upload.warn(f"{where}: {remark} stands in a column with no name, and was ignored.", "remark")
            elif not self._upload.skips:
                break
        return wrong

    def _may_have_slipped(self, cells: list[str]) -> bool:
        """Say whether a separator inside a cell, such as a decimal comma, could have pushed the last cell out."""
        if self._table.sheet.format != "csv":
            return False
        last = self._table.columns[self._named - 1]
        halves = (cells[column.index : column.index + 2] for column in self._plan.values)
        split = any(len(pair) == 2 and pair[0].lstrip("-").isdigit() and pair[1].isdigit() for pair in halves)
        return split or (
            last.kind is not Kind.NUMBER and last not in self._plan.values and bool(split_number(cells[last.index]))
        )
