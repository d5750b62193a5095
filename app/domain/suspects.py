"""Suspects: meters' days and prices that are probably wrong. They are reported, and never altered."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import compress
from typing import Self

import numpy as np

from app.domain.profiles import MISSING, Profiles, positions
from app.domain.units import ENERGY_PER_KWH, Energy, Floats, Integers, Mask, Rates, kwh, per_kwh, plain

# Against the highest and the lowest of the meter's own other days.
# By how many of those were Monday to Friday: a shop's first days may be a weekend or a holiday, when it was shut.
OWN_TOO_HIGH = np.array([30, 8, 8, 4])
OWN_TOO_LOW = 100
PEAK_TOO_HIGH = 10
PEAK_LEAST_KW = 25  # above a car charger, which dwarfs a home's other load without being a fault
# Against the grid's median meter, where a meter has no other day.
GRID_TOO_HIGH = 80
GRID_TOO_LOW = 400
NEXT_TO_NOTHING = 0.25  # of a day's intervals
# Against the median of nearby days' mean prices.
PRICE_TOO_HIGH = 10
PRICE_TOO_LOW = 30

# The digits of the largest number that 16, 24 or 32 bits hold, with or without a sign, and of a display full of nines.
_ERROR_CODE = re.compile("|".join(["9{4,}", *(str(2**bits - 1) for bits in (15, 16, 23, 24, 31, 32))]))


@dataclass(frozen=True)
class Suspect:
    """A meter's day that is probably wrong. While it is `held` it is not billed. `energy` is what was judged."""

    meter: str
    day: date
    reason: str
    energy: int
    held: bool = False


@dataclass(frozen=True, eq=False)
class Levels:
    """Meters' days in three figures, import and export together: the energy, the highest reading, the share read."""

    energy: Energy
    peak: Energy
    read: Floats

    @classmethod
    def of(cls, metered: Profiles) -> Self:
        flows, read = metered.imports.clip(0), metered.imports != MISSING
        if (metered.exports != MISSING).any():
            flows, read = flows + metered.exports.clip(0), read | (metered.exports > 0)
        return cls(flows.sum(axis=1), flows.max(axis=1), read.mean(axis=1))

    @property
    def whole_day(self) -> Floats:
        """Return the energy scaled to a whole day; NaN for one that is mostly unread or all zero."""
        return np.where((self.read >= 0.5) & (self.energy > 0), self.energy / self.read.clip(0.5), np.nan)


class Judgement:
    """Judges meters' days. `compare` it with their other days, the nearest first, for as long as any is `undecided`.

    One day of a like level clears a meter, so most need only one. `padded` is the same days with zeros in the time that
    is nobody's, which will not be filled.
    """

    def __init__(self, metered: Profiles, interval_minutes: int, padded: Profiles | None = None) -> None:
        self._metered, self.levels = metered, Levels.of(metered)
        self._known = self.levels.read if padded is None or padded is metered else Levels.of(padded).read
        self._least_peak = PEAK_LEAST_KW * ENERGY_PER_KWH * interval_minutes // 60
        self._highest, self._lowest, self._highest_peak = np.full((3, len(metered)), np.nan)
        self._weekdays = np.zeros(len(metered), dtype=np.intp)

    @property
    def undecided(self) -> list[str]:
        """Return the meters that another day of their own might still clear."""
        unknown = np.isnan(self._highest) & (self.levels.energy > 0)
        high = self._too_high(OWN_TOO_HIGH.min()) | self._too_peaked(PEAK_TOO_HIGH)
        return list(compress(self._metered.customers, unknown | high | self._too_low))

    def compare(self, other: Profiles) -> None:
        """Take in some of the meters' readings on another day, which is not suspect."""
        rows, levels = positions(other.customers, among=self._metered.customers), Levels.of(other)
        self._highest[rows] = np.fmax(self._highest[rows], levels.whole_day)
        self._weekdays[rows] += (levels.whole_day > 0) & (other.day.isoweekday() <= 5)
        self._lowest[rows] = np.fmin(self._lowest[rows], levels.whole_day)
        self._highest_peak[rows] = np.fmax(
            self._highest_peak[rows], np.where(levels.whole_day > 0, levels.peak, np.nan)
        )

    def suspects(self, typical: float, established: Sequence[str] = ()) -> list[Suspect]:
        """Return the suspects, given the whole day's energy of the grid's median meter, which may be NaN.

        The `established` meters are not judged against that.
        """
        levels, no_past = self.levels, np.isnan(self._highest)
        new = no_past & (positions(self._metered.customers, among=established) < 0) if established else no_past
        times = OWN_TOO_HIGH.take(self._weekdays, mode="clip")
        rules = {
            self._error_code: self._has_error_code(),
            self._register: counts_up(self._metered.imports) | counts_up(self._metered.exports),
            self._above_its_own: self._too_high(times) & ~(levels.energy <= typical),
            self._below_its_own: self._too_low,
            self._spike: self._too_peaked(times.clip(PEAK_TOO_HIGH)),
            self._above_the_grid: new & (levels.energy > GRID_TOO_HIGH * typical),
            self._below_the_grid: new & (levels.whole_day * GRID_TOO_LOW < typical),
            self._next_to_nothing: no_past & (self._known <= NEXT_TO_NOTHING) & (levels.energy > 0),
        }
        found: dict[int, Suspect] = {}
        for reason, applies in rules.items():  # the first that applies gives the reason
            for row in set(np.flatnonzero(applies).tolist()).difference(found):
                found[row] = Suspect(
                    self._metered.customers[row], self._metered.day, reason(row), int(levels.energy[row])
                )
        return [found[row] for row in sorted(found)]

    def _too_high(self, times: Integers | int) -> Mask:
        return self.levels.energy > times * self._highest

    @property
    def _too_low(self) -> Mask:
        return self.levels.whole_day * OWN_TOO_LOW < self._lowest

    def _too_peaked(self, times: Integers | int) -> Mask:
        return (self.levels.peak > times * self._highest_peak) & (self.levels.peak >= self._least_peak)

    def _has_error_code(self) -> Mask:
        """Say whose highest reading has an error code's digits, and dwarfs their other readings if they have any."""
        found, peaks = np.zeros(len(self._metered), dtype=bool), self.levels.peak
        for row in np.flatnonzero((peaks >= self._least_peak) & ~(peaks <= 2 * self._highest_peak)).tolist():
            readings = np.r_[self._metered.imports[row], self._metered.exports[row]]
            code = readings.max()
            if _ERROR_CODE.fullmatch(str(code).rstrip("0")):
                others = readings[(readings > 0) & (readings < code)]
                found[row] = not len(others) or code > PEAK_TOO_HIGH * np.median(others)
        return found

    def _error_code(self, row: int) -> str:
        code = max(self._metered.imports[row].max(), self._metered.exports[row].max())
        return f"A reading of {plain(kwh(code))} kWh looks like a meter's error code."

    def _register(self, row: int) -> str:
        return "The readings only rise, like a register's counts. If they are, send them with cumulative=true."

    def _above_its_own(self, row: int) -> str:
        return f"{self._total(row)}, against at most {_rounded(self._highest[row])} on its other days. {_CHECK}"

    def _below_its_own(self, row: int) -> str:
        return f"{self._total(row)}, against at least {_rounded(self._lowest[row])} on its other days. {_CHECK}"

    def _spike(self, row: int) -> str:
        peak, usual = _rounded(self.levels.peak[row]), _rounded(self._highest_peak[row])
        return f"One reading is {peak} kWh, against at most {usual} on its other days. It may be an error code."

    def _above_the_grid(self, row: int) -> str:
        return f"{self._total(row)}, over {GRID_TOO_HIGH} times what the grid's median meter has. {_CHECK}"

    def _below_the_grid(self, row: int) -> str:
        return f"{self._total(row)}, under 1/{GRID_TOO_LOW} of what the grid's median meter has. {_CHECK}"

    def _next_to_nothing(self, row: int) -> str:
        return f"Only {self.levels.read[row]:.0%} of the day is read, and it has no other day to fill the rest from."

    def _total(self, row: int) -> str:
        return f"The day comes to {_rounded(self.levels.energy[row])} kWh"


_CHECK = "Check the unit and the multiplier."


def counts_up(readings: Energy) -> Mask:
    """Say which rows never fall, and rise in at least a quarter of their intervals, as a register's counts do.

    >>> counts_up(np.array([[1, 2, 2, 3, -1, 5, 6, 7, 8, 9], [1, 2, 3, 4, 5, 6, 7, 8, 9, 1]])).tolist()
    [True, False]
    """
    found, step = np.zeros(len(readings), dtype=bool), max(readings.shape[1] // 8, 1)
    glimpse = readings[:, ::step]  # rules out nearly every row at an eighth of the cost
    if glimpse.max(initial=0) <= 0:
        return found
    rows = np.flatnonzero(_never_falls(glimpse) & (glimpse.max(axis=1) > 0))
    rises = (np.diff(np.maximum.accumulate(readings[rows], axis=1), axis=1) > 0).sum(axis=1)
    mostly_read = (readings[rows] != MISSING).mean(axis=1) > 0.75  # load can climb all morning
    found[rows] = _never_falls(readings[rows]) & mostly_read & (rises >= readings.shape[1] / 4)
    return found


def _never_falls(readings: Energy) -> Mask:
    return np.asarray(((np.maximum.accumulate(readings, axis=1) == readings) | (readings == MISSING)).all(axis=1))


def median_meter(sample: Profiles) -> float:
    """Return the whole day's energy of the median meter, the lower of two; NaN if no meter's day tells it."""
    levels = Levels.of(sample).whole_day
    known = levels[~np.isnan(levels)]
    return float(np.quantile(known, 0.5, method="lower")) if len(known) else np.nan


def price_suspicion(prices: Rates, nearby: Sequence[Rates]) -> str | None:
    """Say why a day's prices are probably in the wrong unit, if their level is far from that of nearby days.

    >>> price_suspicion(np.array([250 * 10**8]), [np.array([20_000_000])])
    'average 250 per kWh, against 0.2 on nearby days'
    """
    level = float(np.abs(prices).mean())
    levels = sorted(float(np.abs(each).mean()) for each in nearby) or [0]
    lower, usual = levels[(len(levels) - 1) // 2], levels[len(levels) // 2]  # the middle two, of an even number
    if not (lower and level) or lower / PRICE_TOO_LOW <= level <= usual * PRICE_TOO_HIGH:
        return None
    found, expected = (plain(per_kwh(int(float(f"{each:.3g}")))) for each in (level, usual))
    return f"average {found} per kWh, against {expected} on nearby days"


def _rounded(energy: float) -> str:
    """Write energy in kWh, to three significant digits or to the whole kWh."""
    in_kwh = energy / ENERGY_PER_KWH
    return f"{in_kwh:,.0f}" if in_kwh >= 100 else np.format_float_positional(in_kwh, 3, fractional=False, trim="-")
