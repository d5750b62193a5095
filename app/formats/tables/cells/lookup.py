"""Reading a column by understanding each distinct text once."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from app.domain.errors import InvalidInput
from app.domain.units import Indices, Integers
from app.formats.limits import MAX_DISTINCT_TEXTS, require_within
from app.formats.numbers import clean_cell
from app.formats.options import FileOptions
from app.formats.tables.sources.sheet import Rows
from app.formats.upload import Upload

AtOnce: TypeAlias = Callable[[pl.Series], NDArray[Any] | None]

_JOINT = "\x1f"
_FEWEST_COMPARED = 1000
_LONGEST_PERIOD = 10_000


class Lookup:
    """Applies `meaning` to each row's cells in some columns, remembering its answers from one piece to the next."""

    def __init__(
        self,
        columns: Sequence[int],
        meaning: Callable[[list[str]], ArrayLike],
        blank: Sequence[Any],
        upload: Upload[FileOptions],
        origin: int,
        at_once: AtOnce = lambda _: None,
    ) -> None:
        """`blank` is the answer for a bad row, which `meaning` tells by a refusal that offers `bad_rows`.

        `at_once` may answer for many new texts together, as `meaning` would for each; else it returns None.
        """
        self._most = min(MAX_DISTINCT_TEXTS, 2 * MAX_DISTINCT_TEXTS // len(blank))
        self._columns = list(columns)
        self._meaning, self._at_once, self._blank = meaning, at_once, blank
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
        novel, sources = _novel_rows(keys)
        keys, lines = keys.gather(novel), rows.lines[novel]
        codes = keys.cast(self._type).to_physical().to_numpy().astype(np.intp)
        fresh = np.flatnonzero(codes >= self._known)[::-1]
        if len(fresh):
            first_rows = np.full(codes.max() + 1 - self._known, fresh[-1])
            first_rows[codes[fresh] - self._known] = fresh
            self._learn(keys, first_rows, lines)
        if self._faults:
            all_codes = codes[sources]
            bad = np.flatnonzero(np.isin(all_codes, list(self._faults)))
            self._upload.reject(self._origin + rows.lines[bad], lambda row: self._faults[int(all_codes[bad[row]])])
        assert self._answers is not None
        return self._answers.take(codes, axis=0).take(sources, axis=0)

    @property
    def answers(self) -> NDArray[Any] | None:
        """Return the answer to each distinct text so far."""
        return self._answers

    def _learn(self, keys: pl.Series, first_rows: Indices, lines: Integers) -> None:
        """Work out the answers to new texts in the file's order, so that a refusal names the first bad line."""
        known = self._known + len(first_rows)
        require_within(known, self._most, "different texts in one column")
        order = np.argsort(first_rows)
        first_rows = first_rows[order]
        texts = keys.gather(first_rows)
        if (answers := self._at_once(texts)) is None:
            answers = self._one_by_one(texts, self._known + order, lines[first_rows])
        learnt = answers[np.argsort(order)]
        self._answers = learnt if self._answers is None else np.concatenate([self._answers, learnt])
        self._known = known

    def _one_by_one(self, texts: pl.Series, codes: Indices, lines: Integers) -> NDArray[Any]:
        """Return the answers to some texts, and note the codes of those that make a bad row."""
        answers, count = list[ArrayLike](), len(self._columns)
        for place, text in enumerate(texts.to_list()):
            try:
                answers.append(self._meaning(split_cells(text, count)))
            except InvalidInput as error:
                if not (self._upload.skips and "bad_rows" in error.options):
                    raise error.at(self._upload.line(self._origin + int(lines[place]))) from error
                self._faults[int(codes[place])] = str(error)
                answers.append(self._blank)
        return np.array(answers)


def _novel_rows(keys: pl.Series) -> tuple[Indices, Indices]:
    """Return the rows that need looking up, and for every row, which of those has its text.

    In a long table, an id or a time mostly repeats the cell a fixed number of rows above: the one before, or the same
    place in the last meter's day. To compare with that cell costs a third of what hashing does.
    """
    count = len(keys)
    again = keys[1:_LONGEST_PERIOD].index_of(keys[0]) if count >= _FEWEST_COMPARED else None
    if again is None:
        return np.arange(count), np.arange(count)
    period = again + 1
    novel = np.zeros(-(-count // period) * period, dtype=bool)
    novel[:period], novel[period:count] = True, (keys[period:] != keys[:-period]).to_numpy()
    rows, sources = np.flatnonzero(novel), np.zeros(len(novel), dtype=np.intp)
    sources[rows] = np.arange(len(rows))
    by_period = sources.reshape(-1, period)
    return rows, np.maximum.accumulate(by_period, out=by_period).ravel()[:count]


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
