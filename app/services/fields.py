"""The kinds of value that the API and the pages both take."""

import re
from collections.abc import Callable
from datetime import date
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field

from app.domain.currencies import billing_digits
from app.domain.customers import MAX_ID_LENGTH, customer_id
from app.domain.days import FIRST_DAY, LAST_DAY, zone_named
from app.domain.errors import InvalidInput, quoted
from app.domain.holidays import require_country
from app.domain.units import MAX_PRICE_PER_KWH, MAX_READING_KWH, RATE_DECIMALS

T = TypeVar("T")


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


CustomerId = Annotated[str, checked_by(customer_id), Field(json_schema_extra={"maxLength": MAX_ID_LENGTH})]
LocalDay = Annotated[date, BeforeValidator(_local_day)]
Label = Annotated[str, Field(max_length=200, pattern=r"^[^\x00-\x1f]*$")]

# A grid's settings. Numbers come as JSON or as a form's text, so only their bounds are shared.
ZoneName = Annotated[str, checked_by(zone_named)]
Currency = Annotated[str, AfterValidator(str.upper), checked_by(billing_digits)]
Country = Annotated[str, AfterValidator(str.upper), checked_by(require_country)]
HOLIDAY_DAYS_BOUNDS = Field(max_length=2000)
RHO_BOUNDS = Field(gt=0, le=MAX_PRICE_PER_KWH, decimal_places=RATE_DECIMALS)
MAX_TARIFFS_BOUNDS = Field(ge=1, le=10_000)
MAX_KW_BOUNDS = Field(gt=0, le=MAX_READING_KWH, decimal_places=3)
AUTO_CLOSE_BOUNDS = Field(ge=0, le=3660)
