"""Whose values the skipped rows of a table held, as far as their other cells tell."""

from contextlib import suppress
from functools import cache

import numpy as np
import polars as pl

from app.domain.errors import InvalidInput
from app.formats.numbers import GAP_WORDS
from app.formats.tables.cells.lookup import joined_cells, split_cells
from app.formats.tables.detect.plan import SKIP, Plan
from app.formats.tables.detect.table import Column
from app.formats.tables.sources.sheet import Rows
from app.formats.upload import ReadingsUpload


class Losses:
    """Tells the upload the meter and the channel of each value that was skipped."""

    def __init__(self, plan: Plan, upload: ReadingsUpload, origin: int) -> None:
        self._plan, self._upload, self._origin = plan, upload, origin
        self._doubtful: list[pl.DataFrame] = []
        self._sound_widths: set[int] = set()

    def note(self, rows: Rows) -> None:
        """Keep what names the rows of a piece that were skipped, or that have no time and may yet be."""
        plan, origins = self._plan, self._origin + rows.lines
        doubtful = np.isin(origins, self._upload.skipped)
        if times := plan.clock.times.in_rows:
            doubtful |= ~rows.cells.select(pl.any_horizontal(map(_filled, times))).to_series().to_numpy()
        self._sound_widths.update(np.unique(rows.widths[~doubtful]).tolist())
        if doubtful.any():
            rows = rows.take(doubtful)
            self._doubtful.append(
                rows.cells.select(
                    meter=_texts(rows, [plan.customer] if plan.customer else []),
                    labels=_texts(rows, plan.labels),
                    width=pl.Series(rows.widths),
                    origin=pl.Series(origins[doubtful]),
                    filled=pl.concat_list(map(_filled, plan.values)),
                )
            )

    def finish(self) -> None:
        """Report the losses, once it is settled which rows are skipped."""
        if not self._doubtful:
            return
        rows = pl.concat(self._doubtful)
        rows = rows.filter(np.isin(rows["origin"].to_numpy(), self._upload.skipped))
        kinds = rows.group_by("meter", "labels", "width", "filled", maintain_order=True)
        meters_of, channels_of = cache(self._meters), cache(self._channels)
        for meter, labels, width, filled, origin, count in kinds.agg(pl.col("origin").min(), pl.len()).iter_rows():
            places = np.flatnonzero(filled).tolist()
            for place in places if meters_of(meter) else ():
                customer, channel = meters_of(meter)[place], channels_of(labels, width)[place]
                if SKIP not in (customer, channel):
                    self._upload.lose(customer, channel, origin, count)

    def _meters(self, text: str) -> list[int]:
        """Return the meter of each value of a row, or nothing if its id cannot be read."""
        plan = self._plan
        if self._upload.options.customer:
            return [0] * len(plan.values)
        with suppress(InvalidInput):
            return plan.customers(split_cells(text, 1)) * len(plan.values) if plan.customer else plan.customers([])
        return []

    def _channels(self, text: str, width: int) -> list[int | None]:
        """Return the channel of each value of a row; None where its labels cannot be read, or may have slipped."""
        plan = self._plan
        in_place = all(label.index < each.index for label in plan.labels for each in plan.values)
        if in_place or width in self._sound_widths:
            with suppress(InvalidInput):
                return [each.channel for each in plan.meanings(split_cells(text, len(plan.labels))[: len(plan.labels)])]
        return [None] * len(plan.values)


def _filled(column: Column) -> pl.Expr:
    return ~pl.nth(column.index).fill_null("").str.strip_chars().str.to_lowercase().is_in(list(GAP_WORDS))


def _texts(rows: Rows, columns: list[Column]) -> pl.Series | pl.Expr:
    return joined_cells(rows, [column.index for column in columns]) if columns else pl.lit("")
