"""Reading a column by understanding each distinct text once."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from app.domain.errors import InvalidInput
from app.formats.limits import MAX_DISTINCT_TEXTS, require_within
from app.formats.numbers import clean_cell
from app.formats.options import FileOptions
from app.formats.tables.sources.sheet import Rows
from app.formats.upload import Upload

_JOINT = "\x1f"


class Lookup:
    """Applies `meaning` to each row's cells in some columns, remembering its answers from one piece to the next."""

    def __init__(
        self,
        columns: Sequence[int],
        meaning: Callable[[list[str]], ArrayLike],
        blank: Sequence[Any],
        upload: Upload[FileOptions],
        origin: int,
    ) -> None:
        """`blank` is the answer for a bad row, which `meaning` tells by a refusal that offers `bad_rows`."""
        self._most = min(MAX_DISTINCT_TEXTS, 2 * MAX_DISTINCT_TEXTS // len(blank))
        self._columns = list(columns)
        self._meaning, self._blank = meaning, blank
        self._upload, self._origin = upload, origin
        self._type = pl.Categorical(pl.Categories.random())
        # Polars forgets a numbering once no series uses it.
        self._keeper = pl.Series([], dtype=self._type)
        self._answers: NDArray[Any] | None = None
        self._faults: dict[int, str] = {}
        self._known = 0

    def __call__(self, rows: Rows) -> NDArray[Any]:
        """Return the answers, one for each row; or just one, if no column is looked at."""
        if not self._columns:
            if self._answers is None:
                self._answers = np.array([self._meaning([])])
            return self._answers
        keys = joined_cells(rows, self._columns)
        codes = keys.cast(self._type).to_physical().to_numpy().astype(np.intp)
        fresh = np.flatnonzero(codes >= self._known)[::-1]
        if len(fresh):
            first_rows = np.full(codes.max() + 1 - self._known, fresh[-1])
            first_rows[codes[fresh] - self._known] = fresh
            self._learn(keys, first_rows, rows)
        if self._faults:
            bad = np.flatnonzero(np.isin(codes, list(self._faults)))
            self._upload.reject(self._origin + rows.lines[bad], lambda index: self._faults[int(codes[bad[index]])])
        assert self._answers is not None
        return self._answers.take(codes, axis=0)

    @property
    def answers(self) -> NDArray[Any] | None:
        """Return the answer to each distinct text so far."""
        return self._answers

    def _learn(self, keys: pl.Series, first_rows: NDArray[np.intp], rows: Rows) -> None:
        """Work out the answers to new texts in the file's order, so that a refusal names the first bad line."""
        known = self._known + len(first_rows)
        require_within(known, self._most, "different texts in one column")
        order = np.argsort(first_rows)
        answers, count = list[ArrayLike](), len(self._columns)
        for key in keys.gather(first_rows[order]).to_list():
            try:
                answers.append(self._meaning(split_cells(key, count)))
            except InvalidInput as error:
                place = int(order[len(answers)])
                if not (self._upload.skips and "bad_rows" in error.options):
                    raise error.at(self._upload.line(self._origin + int(rows.lines[first_rows[place]]))) from error
                self._faults[self._known + place] = str(error)
                answers.append(self._blank)
        learnt = np.array(answers)[np.argsort(order)]
        self._answers = learnt if self._answers is None else np.concatenate([self._answers, learnt])
        self._known = known


def joined_cells(rows: Rows, columns: Sequence[int]) -> pl.Series:
    """Return one text for each row, made of its cells in those columns."""
    if len(columns) == 1:
        cells = rows.cells.to_series(columns[0])
        return cells.fill_null("") if cells.has_nulls() else cells
    parts = [pl.nth(index).fill_null("").str.replace_all(_JOINT, "?", literal=True) for index in columns]
    return rows.cells.select(pl.concat_str(parts, separator=_JOINT)).to_series()


def split_cells(key: str, count: int) -> list[str]:
    """Undo `joined_cells` for one row, and clean each cell."""
    return [clean_cell(key)] if count == 1 else [clean_cell(cell) for cell in key.split(_JOINT)]
