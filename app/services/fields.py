"""The kinds of value that the API and the pages both take."""

import re
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, WithJsonSchema

from app.domain.currencies import billing_digits
from app.domain.customers import MAX_ID_LENGTH, customer_id
from app.domain.days import FIRST_DAY, LAST_DAY, zone_named
from app.domain.errors import InvalidInput, quoted
from app.domain.holidays import require_country
from app.domain.units import MAX_READING_KWH, plain

T = TypeVar("T")

_MOST_DIGITS = 400  # takes any float, and keeps 1e-999999999 out of exact arithmetic


def checked_by(rule: Callable[[T], object]) -> AfterValidator:
    """Check a field with a rule of the domain, so that a refusal also says where in the request the value is."""

    def check(value: T) -> T:
        try:
            rule(value)
        except InvalidInput as refusal:
            raise ValueError(str(refusal)) from refusal
        return value

    return AfterValidator(check)


def _local_day(text: Any) -> date:
    # Pydantic would also read a count of seconds as a date.
    try:
        day = date.fromisoformat(text) if re.fullmatch(r"\d{4}-\d\d-\d\d", str(text)) else None
    except ValueError:
        day = None
    if day is None or not FIRST_DAY <= day <= LAST_DAY:
        raise ValueError(f"{quoted(text)} is not a day from {FIRST_DAY} to {LAST_DAY}. Write it as YYYY-MM-DD.")
    return day


def _require_few_digits(number: Decimal) -> Decimal:
    _, digits, exponent = number.as_tuple()
    if max(len(digits), abs(int(exponent))) > _MOST_DIGITS:
        raise ValueError(f"The number has more than {_MOST_DIGITS} digits. Round it.")
    return number


Exact = Annotated[Decimal, Field(allow_inf_nan=False), AfterValidator(_require_few_digits)]

MovedKwh = Annotated[Exact, Field(ge=Decimal("0.001"), le=MAX_READING_KWH)]

CustomerId = Annotated[str, checked_by(customer_id), Field(json_schema_extra={"maxLength": MAX_ID_LENGTH})]
MeterId = Annotated[
    str, checked_by(partial(customer_id, kind="meter")), Field(json_schema_extra={"maxLength": MAX_ID_LENGTH})
]
LocalDay = Annotated[date, BeforeValidator(_local_day)]
Label = Annotated[str, Field(max_length=200, pattern=r"^[^\x00-\x1f]*$")]
ZoneName = Annotated[str, checked_by(zone_named)]
Currency = Annotated[str, AfterValidator(str.upper), checked_by(billing_digits)]
Country = Annotated[str, AfterValidator(str.upper), checked_by(require_country)]


# Rates, money and energy go out as strings, which no JSON parser will round.
DecimalString = Annotated[
    Decimal,
    PlainSerializer(plain, when_used="json"),
    WithJsonSchema({"type": "string", "pattern": r"^-?\d+(\.\d+)?$", "examples": ["0.18425"]}),
]
