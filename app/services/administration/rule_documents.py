"""Price rules as a JSON document, which `PUT` takes as it is and the rules' page as flat fields."""

import re
from decimal import Decimal
from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainSerializer, StrictInt

from app.domain.errors import quoted
from app.domain.price_rules import EVERY_MONTH, EVERY_WEEKDAY, Period, PriceRule, Side, clock_time
from app.domain.units import MAX_PRICE_PER_KWH, RATE_DECIMALS, as_rate, per_kwh, plain
from app.services.fields import Exact, LocalDay

MOST_RULES = 500
MOST_PERIODS = 100
_LARGEST_FACTOR = 1000


def _require_clock_time(text: str) -> str:
    if not re.fullmatch(r"([01][0-9]|2[0-3]):[0-5][0-9]|24:00", text):
        raise ValueError(f"{quoted(text)} is not a time from 00:00 to 24:00. Write it as HH:MM.")
    return text


def _require_weekday(number: int) -> int:
    if number not in EVERY_WEEKDAY:
        raise ValueError(f"There is no weekday {quoted(number)}. Monday is 1, and Sunday is 7.")
    return number


_AS_TEXT = PlainSerializer(plain, str, when_used="json")
ClockTime = Annotated[str, AfterValidator(_require_clock_time), Field(examples=["17:00"])]
Addition = Annotated[Exact, Field(ge=-MAX_PRICE_PER_KWH, le=MAX_PRICE_PER_KWH, decimal_places=RATE_DECIMALS), _AS_TEXT]
Factor = Annotated[Exact, Field(ge=-_LARGEST_FACTOR, le=_LARGEST_FACTOR), _AS_TEXT]
Weekday = Annotated[StrictInt, AfterValidator(_require_weekday)]
Month = Annotated[StrictInt, Field(ge=1, le=12)]


class PeriodDocument(BaseModel, extra="forbid"):
    start: ClockTime = Field(description="On the local clock, at an interval's edge.")
    end: ClockTime = Field(description="Excluded. If it is before `start`, the period runs past midnight.")
    add: Addition = Field(description="In the grid's currency per kWh.")
    weekdays: list[Weekday] | None = Field(
        None, min_length=1, max_length=7, description="Of the interval's own start; Monday is 1. By default, all."
    )
    months: list[Month] | None = Field(None, min_length=1, max_length=12, description="January is 1. By default, all.")

    @classmethod
    def of(cls, period: Period) -> Self:
        return cls(
            start=clock_time(period.start),
            end=clock_time(period.end),
            add=per_kwh(period.add),
            weekdays=None if period.weekdays == EVERY_WEEKDAY else sorted(period.weekdays),
            months=None if period.months == EVERY_MONTH else sorted(period.months),
        )

    def period(self) -> Period:
        start, end = (int(text[:2]) * 60 + int(text[3:]) for text in (self.start, self.end))
        weekdays, months = frozenset(self.weekdays or EVERY_WEEKDAY), frozenset(self.months or EVERY_MONTH)
        return Period(start, end, as_rate(self.add), weekdays, months)


class SideDocument(BaseModel, extra="forbid"):
    """The price per kWh is `posted * factor + add`, plus the `add` of each period that holds the interval's start."""

    factor: Factor = Decimal(1)
    add: Addition = Field(Decimal(0), description="In the grid's currency per kWh.")
    periods: list[PeriodDocument] = Field([], max_length=MOST_PERIODS)

    @classmethod
    def of(cls, side: Side) -> Self:
        return cls(factor=side.factor, add=per_kwh(side.add), periods=list(map(PeriodDocument.of, side.periods)))

    def side(self) -> Side:
        return Side(self.factor, as_rate(self.add), tuple(each.period() for each in self.periods))


class RuleDocument(BaseModel):
    """A rule holds until the next begins. A side that it leaves out is at the posted price."""

    model_config = ConfigDict(extra="forbid")

    first_day: LocalDay = Field(alias="from")
    imports: SideDocument | None = Field(None, alias="import")
    exports: SideDocument | None = Field(None, alias="export")

    @classmethod
    def of(cls, rule: PriceRule) -> Self:
        sides = {channel.value: SideDocument.of(side) for channel, side in rule.sides.items()}
        return cls.model_validate({"from": str(rule.first_day), **sides})

    def rule(self) -> PriceRule:
        imports, exports = (side.side() if side else Side() for side in (self.imports, self.exports))
        return PriceRule(self.first_day, imports, exports)
