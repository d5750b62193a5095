"""Making small files, and reading them back as plain lists."""

import io
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from app.domain.days import Calendar
from app.domain.errors import InvalidInput
from app.domain.profiles import MISSING
from app.formats import PriceOptions, ReadingOptions, read_prices, read_readings

WINTER, SPRING, AUTUMN = date(2025, 1, 15), date(2025, 3, 30), date(2025, 10, 26)
BERLIN = ZoneInfo("Europe/Berlin")


def load(count):
    """Return 0.5, 1.5, 2.5, 3.5, 4.5, 0.5, ...: a shift by one interval shows."""
    return [index % 5 + 0.5 for index in range(count)]


def spans(day=WINTER, minutes=60, zone="Europe/Berlin"):
    """Yield the local start, the local end and the `load` of each interval of a day."""
    starts = Calendar(ZoneInfo(zone), minutes).starts(day)
    for start, value in zip(starts, load(len(starts)), strict=True):
        yield start, (start.astimezone(UTC) + timedelta(minutes=minutes)).astimezone(start.tzinfo), value


def table(header, row, **day):
    """Write a header, and a row for each interval: {s} is its start, {e} its end, {v} and {c} its value."""
    rows = [
        row.format(s=start, e=end, v=value, c=str(value).replace(".", ","), n=number, iso=start.isoformat())
        for number, (start, end, value) in enumerate(spans(**day), start=1)
    ]
    return "\n".join([header, *rows]) + "\n"


def series(values, minutes=60, header="customer,start,kwh", first="2025-01-15T00:00+01:00"):
    """Write customer A's values at a steady step, with no row for None."""
    start = datetime.fromisoformat(first)
    rows = [
        f"A,{(start + timedelta(minutes=minutes * index)).isoformat()},{value}"
        for index, value in enumerate(values)
        if value is not None
    ]
    return "\n".join([header, *rows]) + "\n"


def _source(data):
    return io.BytesIO(data.encode() if isinstance(data, str) else data)


def readings(data, minutes=60, zone="Europe/Berlin", **options):
    return read_readings(_source(data), Calendar(ZoneInfo(zone), minutes), ReadingOptions(**options))


def prices(data, minutes=60, zone="Europe/Berlin", currency="EUR", **options):
    return read_prices(_source(data), Calendar(ZoneInfo(zone), minutes), currency, PriceOptions(**options))


def _row(result, field, customer, day):
    (profiles,) = [profiles for profiles in result.days if day in (None, profiles.day)]
    return getattr(profiles, field)[profiles.customers.index(customer)].tolist()


def imports(result, customer="A", day=None):
    return [None if value == MISSING else value / 1e6 for value in _row(result, "imports", customer, day)]


def exports(result, customer="A", day=None):
    return [None if value == MISSING else value / 1e6 for value in _row(result, "exports", customer, day)]


def marks(result, customer="A", day=None):
    return _row(result, "marks", customer, day)


def per_kwh(result, day=WINTER):
    return (result.days[day] / 1e8).tolist()


def refusal(data, read=readings, error=InvalidInput, **options):
    with pytest.raises(error) as refused:
        read(data, **options)
    return str(refused.value)


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def offers(data, read=readings, **options):
    """Return the options that a file's refusal offers, with their choices."""
    with pytest.raises(InvalidInput) as refused:
        read(data, **options)
    return refused.value.options


def skipped(result):
    return [row.line for row in result.skipped_rows]
