"""The kinds of value that requests and answers share."""

import re
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, WithJsonSchema

from app.domain.customers import MAX_ID_LENGTH, customer_id
from app.domain.days import FIRST_DAY, LAST_DAY
from app.domain.errors import InvalidInput, quoted
from app.domain.profiles import MISSING
from app.domain.units import ENERGY_PER_KWH, RATE_SCALE, Energy, per_kwh, plain

T = TypeVar("T")

_MOST_DIGITS = 400  # takes any float, and keeps 1e-999999999 out of exact arithmetic


class Body(BaseModel):
    """A request's body. An unknown field is refused: a misspelt `export_kwh` must not pass for no export."""

    model_config = ConfigDict(extra="forbid")


def checked_by(rule: Callable[[T], object]) -> AfterValidator:
    """Check a field with a rule of the domain, so that a refusal also says where in the request the value is."""

    def check(value: T) -> T:
        try:
            rule(value)
        except InvalidInput as refusal:
            raise ValueError(str(refusal)) from refusal
        return value

    return AfterValidator(check)


def _workable(number: Decimal) -> Decimal:
    _, digits, exponent = number.as_tuple()
    if max(len(digits), abs(int(exponent))) > _MOST_DIGITS:
        raise ValueError(f"The number has more than {_MOST_DIGITS} digits. Round it.")
    return number


def _local_day(text: Any) -> date:
    # Pydantic would also read a count of seconds as a date.
    try:
        day = date.fromisoformat(text) if re.fullmatch(r"\d{4}-\d\d-\d\d", str(text)) else None
    except ValueError:
        day = None
    if day is None or not FIRST_DAY <= day <= LAST_DAY:
        raise ValueError(f"{quoted(text)} is not a day from {FIRST_DAY} to {LAST_DAY}. Write it as YYYY-MM-DD.")
    return day


CustomerId = Annotated[str, checked_by(customer_id), Field(json_schema_extra={"maxLength": MAX_ID_LENGTH})]
LocalDay = Annotated[date, BeforeValidator(_local_day)]
Label = Annotated[str, Field(max_length=200, pattern=r"^[^\x00-\x1f]*$")]
Exact = Annotated[Decimal, Field(allow_inf_nan=False), AfterValidator(_workable)]

# Rates, money and energy go out as strings, which no JSON parser will round.
DecimalString = Annotated[
    Decimal,
    PlainSerializer(plain, when_used="json"),
    WithJsonSchema({"type": "string", "pattern": r"^-?\d+(\.\d+)?$", "examples": ["0.18425"]}),
]


def rate_or_none(rate: int | None) -> Decimal | None:
    return None if rate is None else per_kwh(rate)


def price_numbers(rates: tuple[int, ...]) -> list[float]:
    return [rate / RATE_SCALE for rate in rates]


def reading_numbers(readings: Energy) -> list[float | None]:
    return [None if reading == MISSING else reading / ENERGY_PER_KWH for reading in readings.tolist()]
