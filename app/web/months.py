"""The month, by which the pages step through a grid's days."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

from app.domain.days import FIRST_DAY, LAST_DAY, ONE_DAY
from app.domain.errors import InvalidInput, quoted


@dataclass(frozen=True)
class Month:
    """A calendar month.

    >>> month = Month.named("2024-02")
    >>> print(month.previous, month.last, month.next)
    2024-01 2024-02-29 2024-03
    """

    first: date

    @classmethod
    def of(cls, day: date) -> Self:
        return cls(day.replace(day=1))

    @classmethod
    def named(cls, name: str) -> Self:
        """Parse YYYY-MM, or raise `InvalidInput`."""
        if not re.fullmatch(r"[0-9]{4}-(0[1-9]|1[0-2])", name) or not FIRST_DAY.year <= int(name[:4]) <= LAST_DAY.year:
            raise InvalidInput(
                f"{quoted(name)} is no month of {FIRST_DAY.year} to {LAST_DAY.year}. Write it as YYYY-MM."
            )
        return cls(date.fromisoformat(f"{name}-01"))

    @classmethod
    def chosen(cls, name: str | None, otherwise: date) -> Self:
        """Return the month of that name or, with no name, the month of the day `otherwise`."""
        return cls.named(name) if name else cls.of(otherwise)

    def __str__(self) -> str:
        return f"{self.first:%Y-%m}"

    @property
    def title(self) -> str:
        return f"{self.first:%B %Y}"

    @property
    def previous(self) -> Self:
        return self.of(self.first - ONE_DAY)

    @property
    def next(self) -> Self:
        return self.of(self.first + timedelta(days=31))

    @property
    def last(self) -> date:
        return self.next.first - ONE_DAY

    @property
    def days(self) -> list[date]:
        return [self.first + offset * ONE_DAY for offset in range(self.last.day)]
