"""Currencies, by ISO 4217."""

import re

from iso4217 import Currency

from app.domain.errors import InvalidInput, quoted

# The minor units of the currencies that do not have two decimals, kept for the day when ISO 4217 drops one.
_UNUSUAL_DIGITS = {
    code: digits
    for digits, codes in (
        (0, "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF"),
        (3, "BHD IQD JOD KWD LYD OMR TND"),
        (4, "CLF UYW"),
    )
    for code in codes.split()
}
# Price files may still name these.
RECENTLY_WITHDRAWN = frozenset({"ANG", "BGN", "CUC", "HRK", "SLL", "ZWL"})


def minor_digits(code: str) -> int:
    """Return how many decimals the currency's minor unit has, or raise `InvalidInput` if it is not in use.

    >>> [minor_digits(code) for code in ("JPY", "EUR", "KWD")]
    [0, 2, 3]
    """
    try:
        digits: int | None = Currency(code).exponent
    except ValueError:
        digits = None
    if digits is None:
        raise InvalidInput(f"{quoted(code)} is not a currency. Give an ISO 4217 code, such as EUR.")
    return digits


def billing_digits(code: str) -> int:
    """Return the decimals to which a grid's currency is rounded, even if it has left ISO 4217 since it was chosen.

    >>> [billing_digits(code) for code in ("JPY", "EUR", "BGN")]
    [0, 2, 2]
    """
    try:
        return minor_digits(code)
    except InvalidInput:
        if not re.fullmatch("[A-Z]{3}", code):
            raise
        return _UNUSUAL_DIGITS.get(code, 2)
