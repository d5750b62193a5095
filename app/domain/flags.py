"""What looks wrong in a day's readings. A flag is for a person to judge; it changes no reading and no bill."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from app.domain.days import Calendar
from app.domain.profiles import MISSING, Profiles
from app.domain.shares import Shares
from app.domain.units import ENERGY_PER_KWH, Energy, Mask

SPIKE_FACTOR = 10
SPIKE_LEAST_KW = 12  # above an 11 kW car charger, which dwarfs a home's other load without being a fault
FLAT_HOURS = 6


class FlagKind(StrEnum):
    SPIKE = "spike"
    FLAT_LINE = "flat_line"
    NO_CONSUMPTION = "no_consumption"
    ABOVE_MAX_KW = "above_max_kw"


@dataclass(frozen=True)
class Flag:
    customer: str
    channel: str
    kind: FlagKind
    intervals: list[int]
    meter: str | None = None


def flags(metered: Profiles, ceiling: int | None, calendar: Calendar) -> list[Flag]:
    """Return the flags of these profiles, in their order."""
    found = [
        (row, Flag(metered.customers[row], channel, kind, np.flatnonzero(cells[row]).tolist()))
        for channel, kind, cells in _suspect_cells(metered, ceiling, calendar)
        for row in np.flatnonzero(cells.any(axis=1)).tolist()
    ]
    return [flag for _, flag in sorted(found, key=lambda pair: pair[0])]


def flags_of_shares(shares: Shares, ceiling: int | None, calendar: Calendar) -> list[Flag]:
    """Return the flags of customers' shares of their meters, each with its meter."""
    numbered = replace(shares.profiles, customers=list(map(str, range(len(shares)))))
    return [
        replace(flag, customer=shares.customers[int(flag.customer)], meter=shares.meters[int(flag.customer)])
        for flag in flags(numbered, ceiling, calendar)
    ]


def _suspect_cells(metered: Profiles, ceiling: int | None, calendar: Calendar) -> Iterator[tuple[str, FlagKind, Mask]]:
    known, per_hour = metered.believable(ceiling), 60 // calendar.interval_minutes
    for channel, sent, readings in (
        ("import", metered.imports, known.imports),
        ("export", metered.exports, known.exports),
    ):
        yield channel, FlagKind.ABOVE_MAX_KW, sent != readings
        yield channel, FlagKind.SPIKE, spikes(readings, least=SPIKE_LEAST_KW * ENERGY_PER_KWH // per_hour)
        yield channel, FlagKind.FLAT_LINE, flat_lines(readings, shortest=FLAT_HOURS * per_hour)
    idle = (known.imports == 0).all(axis=1, keepdims=True) & (known.exports <= 0).all(axis=1, keepdims=True)
    yield "import", FlagKind.NO_CONSUMPTION, idle & (known.imports != MISSING)


def spikes(readings: Energy, least: int) -> Mask:
    """Mark readings of at least `least` that are over ten times the day's 90th percentile."""
    suspect = readings >= least
    rows = np.flatnonzero(suspect.any(axis=1))
    rank = -(readings.shape[1] // 10 + 1)
    level = np.partition(readings[rows], rank, axis=1)[:, rank, None]
    suspect[rows] &= (readings[rows] > SPIKE_FACTOR * level) & (level != MISSING)
    return suspect


def flat_lines(readings: Energy, shortest: int) -> Mask:
    """Mark runs of at least `shortest` equal readings above zero, as a stuck meter gives.

    >>> flat_lines(np.array([[5, 7, 7, 7, 0, 0, 0]]), shortest=3).astype(int).tolist()
    [[0, 1, 1, 1, 0, 0, 0]]
    """
    suspect = np.zeros(readings.shape, dtype=bool)
    repeats = (readings[:, 1:] == readings[:, :-1]) & (readings[:, 1:] > 0)
    rows = np.flatnonzero(repeats.sum(axis=1) >= shortest - 1)
    run = np.cumsum(~np.insert(repeats[rows], 0, False, axis=1))
    suspect[rows] = (np.bincount(run)[run] >= shortest).reshape(len(rows), readings.shape[1])
    return suspect
