"""Seeded synthetic homes: noisy days in whole watt-hours, each home with a peak at an hour of its own."""

from collections.abc import Iterator
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import polars as pl

from app.domain.days import Calendar, zone_named
from app.domain.grids import GridSettings
from app.domain.profiles import Profiles
from app.domain.units import ENERGY_PER_KWH, RATE_SCALE, Energy, Rates, as_rate

DAY = date(2025, 1, 15)
NOW = datetime(2025, 1, 16, tzinfo=UTC)
INTERVALS = 48
SETTINGS = GridSettings(Calendar(zone_named("UTC"), 30), "EUR", rho=as_rate("0.0005"))

_CHUNK = 20_000


def customer(number: int) -> str:
    return f"meter-{number:07}"


def prices(intervals: int = INTERVALS) -> Rates:
    """Return prices from 0.08 to 0.16 a kWh, which peak in the evening."""
    return ((1 + np.exp(-(((_hours(intervals) - 18) / 3) ** 2))) * 0.08 * RATE_SCALE).round(-3).astype(np.int64)


def loads(count: int, day: date = DAY, intervals: int = INTERVALS) -> Iterator[Energy]:
    """Yield a day of the first `count` homes, in chunks."""
    for first in range(0, count, _CHUNK):
        size = min(_CHUNK, count - first)
        habit, noise = np.random.default_rng(first), np.random.default_rng([first, day.toordinal()])
        peak = np.exp(-(((_hours(intervals) - habit.uniform(0, 24, (size, 1))) / 2) ** 2))
        kwh = (0.1 + habit.exponential(0.5, (size, 1)) * peak) * noise.gamma(2, 0.5, peak.shape)
        yield np.rint(kwh * 1000).astype(np.int64) * (ENERGY_PER_KWH // 1000)


def profiles(count: int, day: date) -> Profiles:
    found = Profiles.blank(day, list(map(customer, range(count))), INTERVALS)
    found.imports[:] = np.concatenate(list(loads(count, day)))
    return found


def long_csv(count: int, folder: Path) -> Path:
    """Write `DAY` as `customer,start,kwh`, unless that has been done."""
    path = folder / f"{count}.csv"
    if not path.exists():
        starts = pl.Series([start.isoformat() for start in SETTINGS.calendar.starts(DAY)])
        with path.open("wb") as file:
            for index, load in enumerate(loads(count)):
                names = pl.Series([customer(index * _CHUNK + row) for row in range(len(load))])
                rows, slots = np.indices(load.shape).reshape(2, -1)
                table = {"customer": names[rows], "start": starts[slots], "kwh": load.ravel() / ENERGY_PER_KWH}
                pl.DataFrame(table).write_csv(file, include_header=index == 0, float_precision=3)
    return path


def _hours(intervals: int) -> np.typing.NDArray[np.float64]:
    return np.arange(intervals) * 24 / intervals
