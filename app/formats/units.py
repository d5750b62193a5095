"""The units of readings and prices, as files spell them."""

import re
from dataclasses import dataclass

from iso4217 import Currency

from app.domain.currencies import RECENTLY_WITHDRAWN
from app.domain.errors import InvalidInput, quoted
from app.domain.prices import MONEY_NAMES, price_factor
from app.formats.options import ANY


@dataclass(frozen=True)
class Unit:
    """A unit of energy, or of power averaged over an interval; `factor` turns it into kWh or kW."""

    name: str
    factor: float

    @property
    def power(self) -> bool:
        """Say whether it is a unit of power."""
        return not self.name.endswith("h")


UNITS = {
    name.lower(): Unit(name, factor)
    for name, factor in {"Wh": 1e-3, "kWh": 1, "MWh": 1e3, "GWh": 1e6, "W": 1e-3, "kW": 1, "MW": 1e3}.items()
}
# UN/ECE Recommendation 20, which EDIFACT and SDAT use.
EDIFACT_UNITS = {
    code: UNITS[name]
    for code, name in {"WHR": "wh", "KWH": "kwh", "MWH": "mwh", "WTT": "w", "KWT": "kw", "MAW": "mw"}.items()
}
READING_UNITS = ("kWh", "Wh", "MWh", "kW", "W", "MW")
CURRENCY_CODES = frozenset(currency.code for currency in Currency) | RECENTLY_WITHDRAWN

_LETTER = r"[^\W\d_]"
UNIT_IN_TEXT = re.compile(
    rf"(?:(?<!{_LETTER})(?i:(?:k |[kmg])?w[ .·*-]?h(?:rs?)?|[km]w|(?:kilo|mega)?watts?(?:[ -]?hours?)?)"
    rf"|(?<=[a-z])(?:[kKM]W[hH]?|Kwh|Wh))"
    rf"(?i:/h)?(?![^\W_])|(?<=[(\[])[wW](?=[)\]])|^[wW]$|(?:(?<=(?i:power)[ _])|(?<=\bin )|(?<=\ben )|(?<=\d ))[wW]$"
)
_MONEY = "|".join(map(re.escape, sorted([*MONEY_NAMES, *CURRENCY_CODES], key=len, reverse=True)))
_PRICE_UNIT = re.compile(
    rf"(?<!{_LETTER})((?:(?:EUR|Euro|€)[ -]?)?(?:{_MONEY}))\.?[\s_]*(?:/|per|pro)?[\s_]*([km]wh)[re]?(?!{_LETTER})",
    re.IGNORECASE,
)


def unit_in(text: str) -> Unit | None:
    """Return the unit that a heading or a cell names.

    >>> unit_in("Active Import Interval (kW)").name, unit_in("KWH/hh (per half hour)").name, unit_in("Block W")
    ('kW', 'kWh', None)
    """
    match = UNIT_IN_TEXT.search(text)
    # Capitals are often lost, but a small m beside a capital W is milli.
    if not match or match[0].startswith("mW"):
        return None
    name = re.sub(r"h(ou)?rs?", "h", re.sub("[ .·*-]", "", match[0].lower())).replace("kilo", "k").replace("mega", "m")
    return UNITS.get(re.sub("watts?", "w", name).replace("h/h", ""))


def reading_unit(stated: Unit | None, option: str | None, fallback: Unit | None = None) -> Unit:
    """Return the unit of readings, from what the file states beside them, the option, or else a title."""
    asked = None
    if option is not None:
        asked = UNITS.get(option.strip().lower())
        if asked is None or option.strip().startswith("mW"):
            raise InvalidInput(
                f"The unit {quoted(option)} is unknown. Give unit as kWh, Wh, MWh, kW or W.", unit=READING_UNITS
            )
    if stated and asked and stated != asked:
        raise InvalidInput(
            f"The file says {stated.name}, but the option unit says {asked.name}. Mend one of them.", unit=[stated.name]
        )
    unit = stated or asked or fallback
    if unit is None:
        raise InvalidInput(
            "The file does not name the unit of its readings. Pass unit=kWh, Wh, MWh, kW or W.", unit=READING_UNITS
        )
    return unit


def price_unit_in(text: str) -> str | None:
    """Return the price unit that a heading or a cell names.

    >>> price_unit_in("SEK_per_kWh"), price_unit_in("Preis [ct/kWh]"), price_unit_in("price per kWh")
    ('SEK/kWh', 'ct/kWh', None)
    """
    match = _PRICE_UNIT.search(re.sub(r"(?<=[a-z])(?=[A-Z]{3})|(?<=[a-z]{2})(?=[A-Z][a-z]{2})", " ", text))
    return f"{match[1]}/{'MWh' if match[2].lower() == 'mwh' else 'kWh'}" if match else None


def is_spelling_of(text: str, unit: str) -> bool:
    """Say whether what stands beside a number is the unit in force, or the sign of its currency.

    >>> is_spelling_of("KWH", "kWh"), is_spelling_of("$", "USD/kWh"), is_spelling_of("$", "c/kWh")
    (True, True, False)
    """
    money = unit.partition("/")[0]
    currencies, parts = MONEY_NAMES.get(text.lower(), ([], 0))
    return text.lower() in (unit.lower(), money.lower()) or (parts == 1 and money.upper() in currencies)


def price_unit(stated: str | None, option: str | None, currency: str, fallback: str | None = None) -> tuple[str, float]:
    """Return the unit of prices, chosen as for readings, and what turns it into the grid's currency per kWh."""
    unit, choices = stated or option or fallback, [f"{currency}/MWh", f"{currency}/kWh"]
    if unit is None:
        raise InvalidInput(
            f"The file does not name the unit of its prices. Pass unit, such as {currency}/MWh or {currency}/kWh.",
            unit=choices,
        )
    try:
        factor, asked = price_factor(unit, currency), price_factor(option or unit, currency)
    except InvalidInput as error:
        # Naming a unit cannot convert a currency, but another column may be in the grid's.
        raise InvalidInput(error, **({"unit": choices} if option else {"value_column": ANY})) from error
    if asked != factor:
        raise InvalidInput(
            f"The file says {unit}, but the option unit says {quoted(option)}. Mend one of them.", unit=[unit]
        )
    return unit, float(factor)
