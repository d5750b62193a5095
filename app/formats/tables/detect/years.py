"""The year of dates that are written without one."""

import re
from dataclasses import dataclass
from typing import Self

from app.domain.errors import InvalidInput, quoted
from app.formats.options import ANY

_MOST_MONTHS_APART = 6


@dataclass(frozen=True)
class Year:
    """The twelve months in which a table's dates lie. `first_month` is None if only a calendar year was given."""

    number: int
    first_month: int | None

    @classmethod
    def of(cls, option: str) -> Self:
        """Read the option `year`."""
        if not (found := re.fullmatch(r"((?:19|20)[0-9]{2})(?:-(0[1-9]|1[0-2]))?", option)):
            raise InvalidInput(
                f"year is {quoted(option)}. Write it as 2025, or as 2024-07 for the twelve months from July 2024.",
                year=ANY,
            )
        return cls(int(found[1]), int(found[2]) if found[2] else None)

    @property
    def numbers(self) -> tuple[int, int]:
        """Return the calendar years that a date may lie in."""
        return self.number, self.number + 1

    def holds(self, year: int, month: int) -> bool:
        """Say whether that month is one of the twelve."""
        return year == self.number + (month < (self.first_month or 1))

    def require_plain(self, months: set[int]) -> None:
        """Refuse a calendar year for dates in these months, if they may as well run through New Year."""
        if self.first_month or not months or max(months) - min(months) <= _MOST_MONTHS_APART:
            return
        # The dates most likely begin after the longest run of months that have none.
        first = max(sorted(months), key=lambda month: min((month - other - 1) % 12 for other in months))
        starts = [f"{self.number}-{first:02}", f"{self.number - 1}-{first:02}"][: 1 + (first > min(months))]
        raise InvalidInput(
            f"The dates have no year, and may run through New Year. Pass year with their first month, as {starts[0]}.",
            year=dict.fromkeys([*starts, f"{self.number}-{min(months):02}"]),
        )
