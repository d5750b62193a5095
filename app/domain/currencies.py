"""Currencies, by ISO 4217."""

from iso4217 import Currency

from app.domain.errors import InvalidInput, quoted


def minor_digits(code: str) -> int:
    """Return how many decimals the currency's minor unit has.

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
