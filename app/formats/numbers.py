"""Numbers as people write them."""

import math
import re
import unicodedata
from functools import lru_cache

import numpy as np
import polars as pl

from app.domain.errors import quoted
from app.domain.units import Floats
from app.formats.units import is_spelling_of

GAP_WORDS = frozenset(
    {"", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "?", ".", "null", "none", "nil", "na", "n/a", "n.a.", "#n/a"}
    | {"n/e", "n/d", "n.d.", "k.a.", "#nv", "\\n", "missing", "no data", "unknown", "unavailable", "nan"}
)
MARKS = {"point": ".", "comma": ","}

_GUARDED = re.compile(r"""="(.*)"|[='](\d+)|'([^']*)'""")
_DIGITS_AND_UNIT = re.compile(
    r"([$€£]?) ?([+-]?[.,]?\d(?:[\d.,' ]*\d)?[.,]?(?:[eE][+-]?\d{1,3})?) ?(\D{0,20})", re.ASCII
)
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+)(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?", flags=re.ASCII
    )
    for mark, group in (".,", ",.")
}


def clean_cell(cell: str) -> str:
    """Return a cell without the spaces around it, or the guards that keep a spreadsheet from changing it."""
    cell = cell.strip()
    if cell[:1] in "='" and (guarded := _GUARDED.fullmatch(cell)):
        return guarded[guarded.lastindex or 0].strip()
    return cell


def is_gap(cell: str) -> bool:
    """Say whether a cell stands for no value."""
    return clean_cell(cell).lower() in GAP_WORDS


@lru_cache(maxsize=4096)
def split_number(cell: str) -> tuple[str, str] | None:
    """Return the digits of a cell that looks like a number, and any unit written beside them."""
    if len(cell) > 80:
        return None
    cell = unicodedata.normalize("NFKC", clean_cell(cell)).replace("\N{MINUS SIGN}", "-")
    cell = re.sub(r"^([\d.,' ]+)-$", r"-\1", cell)  # as SAP writes a negative number
    match = _DIGITS_AND_UNIT.fullmatch(cell.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'"))
    return (match[2], match[1] + match[3]) if match else None


def possible_marks(cell: str) -> list[str]:
    """Return the decimal marks under which a cell is a number; none if it has no mark to go by.

    >>> possible_marks("1.234"), possible_marks("0.234"), possible_marks("1.234,5"), possible_marks("12")
    (['.', ','], ['.'], [','], [])
    """
    digits, _ = split_number(cell) or ("", "")
    if "." not in digits and "," not in digits:
        return []
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(digits)]


def parse_numbers(cells: pl.Series, mark: str, unit: str = "") -> Floats:
    """Return the cells' numbers: NaN for a gap, and infinity for any other text. `unit` may follow a number."""
    plain = cells if mark == "." else cells.str.replace(".", "?", literal=True).str.replace(",", ".", literal=True)
    numbers = plain.cast(pl.Float64, strict=False).to_numpy(writable=True)
    odd = np.flatnonzero(~np.isfinite(numbers))
    if len(odd):
        odd = odd[cells.gather(odd).is_not_null().to_numpy()]
    if len(odd):
        texts = cells.gather(odd)
        parsed = {text: _parse(text, mark, unit) for text in texts.unique()}
        numbers[odd] = texts.replace_strict(parsed, return_dtype=pl.Float64).to_numpy()
    return numbers


def _parse(cell: str, mark: str, unit: str) -> float:
    """Return infinity for what is neither a number nor a gap."""
    if is_gap(cell):
        return math.nan
    digits, beside = split_number(cell) or ("?", "")
    if not _NUMBER[mark].fullmatch(digits) or (beside and not is_spelling_of(beside, unit)):
        return math.inf
    return float(re.sub(rf"[^\d{mark}eE+-]", "", digits).replace(mark, "."))


def number_fault(cell: str, mark: str) -> str:
    """Say why a cell is no number, and how to mend it."""
    if (marks := possible_marks(cell)) and mark not in marks:
        return f"{quoted(cell)} has another decimal mark than {mark!r}. Use one mark throughout, and check decimal."
    return f"{quoted(cell)} is not a finite number. Write a plain number, or leave the cell empty for a gap."
