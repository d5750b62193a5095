"""A grid's holidays: a country's public holidays, and the grid's own closures."""

from dataclasses import dataclass
from datetime import date
from functools import cache, lru_cache

from holidays import country_holidays, list_supported_countries

from app.domain.days import is_weekend
from app.domain.errors import InvalidInput, quoted

_SUNDAY = 6


@dataclass(frozen=True)
class Holidays:
    """The days on which a grid's customers do not keep to their usual week. Ask with `day in holidays`.

    >>> england = Holidays("GB", "ENG", days=frozenset({date(2019, 12, 27)}))
    >>> [date(2019, 12, day) in england for day in (24, 25, 26, 27)]
    [False, True, True, True]
    """

    country: str | None = None
    subdivision: str | None = None
    days: frozenset[date] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.country or self.days)

    def __contains__(self, day: date) -> bool:
        return day in self.days or bool(self.country and day in _public(self.country, self.subdivision, day.year))

    def is_rest_day(self, day: date) -> bool:
        """Say whether the day is a holiday, a Saturday or a Sunday."""
        return is_weekend(day) or day in self

    def weekday(self, day: date) -> int:
        """Return the day of the week that the day is most like, with Monday as 0. A holiday is like a Sunday."""
        return _SUNDAY if day in self else day.weekday()


NO_HOLIDAYS = Holidays()


@cache
def subdivisions_by_country() -> dict[str, list[str]]:
    """Return the ISO 3166 codes of the countries whose holidays are known, each with those of its subdivisions."""
    return list_supported_countries(include_aliases=False)


def require_country(country: str) -> None:
    """Refuse a country whose public holidays are not known."""
    if country not in subdivisions_by_country():
        raise InvalidInput(
            f"The holidays of {quoted(country)} are not known. Give a two-letter ISO 3166 code, such as AT or GB, "
            "or list the days."
        )


def require_subdivision(country: str | None, subdivision: str) -> None:
    """Refuse a subdivision that the country does not have, or that is given with no country."""
    if country is None:
        raise InvalidInput(f"The subdivision {quoted(subdivision)} needs its country. Give that too.")
    known = subdivisions_by_country()[country]
    if subdivision not in known:
        mend = f"Give one of {', '.join(known)}." if known else "It has none, so leave that out."
        raise InvalidInput(f"{quoted(subdivision)} is not a known subdivision of {country}. {mend}")


@lru_cache(maxsize=1024)
def _public(country: str, subdivision: str | None, year: int) -> frozenset[date]:
    """Return a year's public holidays. A stored code that the package has since dropped falls back to what is left."""
    try:
        return frozenset(country_holidays(country, subdivision, year))
    except NotImplementedError:
        return _public(country, None, year) if subdivision else frozenset()
