"""Figures as people read them: local times, and rates in cents or pence."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from itertools import groupby

from app.domain.advice import Hour
from app.domain.currencies import billing_digits
from app.domain.grids import Grid
from app.domain.statements import payable
from app.domain.supplies import NO_END, NO_START
from app.domain.units import MONEY_DECIMALS, RATE_DECIMALS, kwh, money, per_kwh, plain

# What a hundredth of the currency is called where electricity is quoted in it.
_HUNDREDTHS = {"EUR": "ct", "GBP": "p", "CHF": "Rp.", "SEK": "öre", "NOK": "øre", "DKK": "øre", "USD": "¢", "CAD": "¢"}
_HUNDREDTHS |= dict.fromkeys(("AUD", "NZD", "SGD", "ZAR"), "c")
_SPANS_NAMED = 4
_WHOLE_FROM = 20


def number(value: Decimal | float, decimals: int = 0) -> str:
    """Write a number with thousands separators and a true minus sign.

    >>> number(-1234.56, 1), number(-0.004, 2)
    ('\N{MINUS SIGN}1,234.6', '0.00')
    """
    return f"{value:z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def percent(share: float, decimals: int = 0) -> str:
    return f"{number(share * 100, decimals)}%"


def energy(units: int, decimals: int = 1) -> str:
    """Write energy units as kWh."""
    return number(kwh(units), decimals)


def long_day(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"


def short_day(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b}"


@dataclass(frozen=True)
class Display:
    """How one grid's figures are written."""

    grid: Grid

    @property
    def currency(self) -> str:
        return self.grid.settings.currency

    @property
    def unit(self) -> str:
        """Return the unit in which rates are shown, such as ct/kWh."""
        return f"{_HUNDREDTHS.get(self.currency, self.currency)}/kWh"

    @property
    def shift(self) -> int:
        """Return by how many places a rate in `unit` differs from one in the currency."""
        return 2 if self.currency in _HUNDREDTHS else 0

    @cached_property
    def decimals(self) -> int:
        """Return enough decimals of `unit` to tell neighbouring tariffs apart."""
        usual, rho = billing_digits(self.currency) + 2 - self.shift, self.grid.settings.rho
        return min(max(usual, -self.in_unit(rho).adjusted() if rho else 0), RATE_DECIMALS - self.shift)

    def in_unit(self, rate: int) -> Decimal:
        """Convert rate units to `unit`."""
        return per_kwh(rate).scaleb(self.shift)

    def rate(self, rate: int | None, more_decimals: int = 0) -> str:
        """Write a rate in `unit`, rounded; a dash for None."""
        return "\N{EN DASH}" if rate is None else number(self.in_unit(rate), self.decimals + more_decimals)

    def exact_rate(self, rate: int) -> str:
        return plain(self.in_unit(rate)).replace("-", "\N{MINUS SIGN}")

    def amount(self, amount: int, more_decimals: int = 0) -> str:
        """Write money as a statement would round it, or with more decimals."""
        value = money(amount) if more_decimals else payable(amount, self.currency)
        return number(value, billing_digits(self.currency) + more_decimals)

    def money(self, exact: Decimal | int) -> str:
        """Write an amount that is already in the currency, as a statement would round it."""
        return self.amount(int(Decimal(exact).scaleb(MONEY_DECIMALS)))

    def about(self, amount: int, *, beside: int) -> str:
        """Write projected money, in whole units of the currency unless the amount `beside` it is small."""
        return number(money(amount)) if abs(money(beside)) >= _WHOLE_FROM else self.amount(amount)

    def hour(self, start: datetime) -> str:
        """Write a local time with its weekday. One that the clock shows twice gets its zone."""
        twice = start.replace(fold=1 - start.fold).utcoffset() != start.utcoffset()
        return f"{start:%a %H:%M}" + (f" {start:%Z}" if twice else "")

    def moment(self, moment: datetime) -> str:
        local = moment.astimezone(self.grid.calendar.zone)
        return f"{local.day} {local:%b %Y, %H:%M}"

    def edge(self, moment: datetime) -> str:
        """Write a supply's start or end."""
        return {NO_START: "The start", NO_END: "No end"}.get(moment) or self.moment(moment)

    def hours(self, hours: Iterable[Hour]) -> list[str]:
        """Write hours as spans of local time, joining those that touch."""
        spans: list[list[datetime]] = []
        for hour in sorted(hours, key=lambda hour: hour.start.timestamp()):
            if spans and spans[-1][1].timestamp() == hour.start.timestamp():
                spans[-1][1] = hour.end
            else:
                spans.append([hour.start, hour.end])
        return [_span(*span) for span in spans]

    def intervals(self, day: date, indices: list[int]) -> str:
        """Write some of a day's intervals as spans of local time, joining those that touch."""
        calendar = self.grid.calendar
        runs = [[at for _, at in run] for _, run in groupby(enumerate(indices), lambda pair: pair[1] - pair[0])]
        named = ", ".join(
            _span(*((calendar.start(day) + at * calendar.interval).astimezone(calendar.zone) for at in ends))
            for ends in ((run[0], run[-1] + 1) for run in runs[:_SPANS_NAMED])
        )
        return named + (f" and {len(runs) - _SPANS_NAMED} more" if len(runs) > _SPANS_NAMED else "")


def _span(start: datetime, end: datetime) -> str:
    return f"{start:%H:%M}\N{EN DASH}{f'{end:%H:%M}'.replace('00:00', '24:00')}"
