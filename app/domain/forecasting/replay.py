"""Past days replayed: the MCI that the day would end with, if its unmetered part went as a past day did."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from itertools import repeat
from typing import Self

import numpy as np

from app.domain.forecasting.scores import Baselines
from app.domain.mci import mci
from app.domain.profiles import MISSING, Profiles
from app.domain.units import Energy, Floats, Indices, Mask, Rates

# A day with more than three hours missing could have lost its whole peak.
_LEAST_SHARE_READ = 7 / 8
# Added to both sides of a ratio of energies, as a share of a usual day, so that a near-zero reading cannot rule it.
_CUSHION = 0.02
_CHUNK_ROWS = 8192


class Roster:
    """The customers to forecast, each with a row number."""

    def __init__(self, customers: list[str]) -> None:
        self._row_of = {customer: row for row, customer in enumerate(customers)}

    def __len__(self) -> int:
        return len(self._row_of)

    def find(self, batch: Profiles) -> tuple[Indices, Profiles]:
        """Return the rows of the batch's customers, and the batch without any who are not listed."""
        rows = np.fromiter(map(self._row_of.get, batch.customers, repeat(-1)), dtype=np.intp, count=len(batch))
        listed = rows >= 0
        return (rows, batch) if listed.all() else (rows[listed], batch.take(listed))


@dataclass(frozen=True, eq=False)
class Metered:
    """What each customer has metered so far on the day itself: which intervals, their energy, and their MCI."""

    intervals: Mask
    energy: Floats
    mci: Rates

    @classmethod
    def of(cls, today: Iterable[Profiles], roster: Roster, prices: Rates) -> Self:
        count = len(roster)
        metered = cls(np.zeros((count, len(prices)), dtype=bool), np.zeros(count), np.zeros(count, dtype=np.int64))
        for rows, batch in map(roster.find, today):
            load = batch.imports.clip(0)
            energy = load.sum(axis=1)
            # A whole day of zeros has no MCI to close in on, so the forecast stands.
            metered.intervals[rows] = (batch.imports != MISSING) & ~(batch.complete & (energy == 0))[:, None]
            metered.energy[rows], metered.mci[rows] = energy, mci(load, prices)
        return metered


def usable_loads(imports: Energy) -> tuple[Mask, Floats]:
    """Say which rows show a day's shape, and return those, with small gaps filled by the row's mean."""
    load = imports.astype(np.float64)
    usable = np.ones(len(load), dtype=bool)
    if imports.min(initial=0) == MISSING:
        gappy = np.flatnonzero(imports.min(axis=1) == MISSING)
        read = imports[gappy] != MISSING
        mean = load[gappy].sum(axis=1, where=read) / read.sum(axis=1).clip(1)
        load[gappy] = np.where(read, load[gappy], mean[:, None])
        usable[gappy] = read.mean(axis=1) >= _LEAST_SHARE_READ
    usable &= load @ np.ones(load.shape[1]) > 0
    return usable, load if usable.all() else load[usable]


class Replay:
    """Each customer's past days at the target day's prices. Only three sums a day are kept, and no profile."""

    def __init__(self, metered: Metered, prices: Rates) -> None:
        self._metered = metered
        self._under_way = bool(metered.intervals.any())
        self._to_sums = np.column_stack([np.ones(len(prices)), prices])
        # For each day: the energy in the intervals now metered, and the energy and cost in the rest.
        self._sums: dict[date, Floats] = {}

    @property
    def days(self) -> list[date]:
        return sorted(self._sums)

    def add(self, day: date, rows: Indices, load: Floats) -> None:
        """Take in some customers' load of a past day, already moved to the intervals of the day in question."""
        if day not in self._sums:
            self._sums[day] = np.full((len(self._metered.energy), 3), np.nan)
        whole = rest = load @ self._to_sums
        if self._under_way:
            rest = np.where(self._metered.intervals[rows], 0, load) @ self._to_sums
        self._sums[day][rows] = np.column_stack([whole[:, 0] - rest[:, 0], rest])

    def baselines(self) -> Baselines:
        """Return the naive forecasts. They are for comparing day-ahead estimates: a day under way has none."""
        energy, cost, latest = np.zeros((3, len(self._metered.energy)))
        days = [] if self._under_way else self.days
        for day in (day for day in days if (days[-1] - day).days < 7):
            _, day_energy, day_cost = np.nan_to_num(self._sums[day]).T
            energy, cost = energy + day_energy, cost + day_cost
            np.divide(day_cost, day_energy, out=latest, where=day_energy > 0)
        return Baselines(energy > 0, *np.rint([cost / energy.clip(1), latest]).astype(np.int64))

    def mci(self) -> Floats:
        """Return a row for each customer and a column for each of `days`; NaN where a day tells nothing."""
        count = len(self._metered.energy)
        values = np.empty((count, len(self._sums)))
        for start in range(0, count if self._sums else 0, _CHUNK_ROWS):
            rows = slice(start, start + _CHUNK_ROWS)
            so_far, rest, rest_cost = np.stack([self._sums[day][rows].T for day in self.days], axis=-1)
            energy = self._metered.energy[rows, None]
            factor = _carried_factor(energy, so_far, rest) if self._under_way else 1
            cost, total = energy * self._metered.mci[rows, None] + factor * rest_cost, energy + factor * rest
            values[rows] = cost / np.where(total > 0, total, np.nan)
        return values


def _carried_factor(energy: Floats, so_far: Floats, rest: Floats) -> Floats:
    """Return by how much to scale the rest of each past day, given that today has used `energy` against its `so_far`.

    The factor is `(energy / so_far) ** carry`. A cold morning means a cold evening (carry 1); a wash moved to the
    morning does not (carry 0). Each customer's carry is the slope of their own past, drawn toward the others'.
    """
    days_known = np.isfinite(rest).sum(axis=1, keepdims=True).clip(1)
    cushion = _CUSHION * np.nansum(so_far + rest, axis=1, keepdims=True) / days_known + 1
    early, late = np.log(so_far + cushion), np.log(rest + cushion)
    # A week apart, so that the difference between weekdays and weekends does not pass for a slope.
    early_step, late_step = early[:, 7:] - early[:, :-7], late[:, 7:] - late[:, :-7]
    variance = np.nansum(early_step**2, axis=1, keepdims=True)
    covariance = np.nansum(early_step * late_step, axis=1, keepdims=True)
    varies = variance > 0
    if not varies.any():
        return np.ones_like(rest)
    usual_variance, usual_carry = np.median(variance[varies]), covariance.sum() / variance.sum()
    carry = (covariance + usual_carry * usual_variance) / (variance + usual_variance)
    return np.asarray(np.exp(carry.clip(0, 1) * (np.log(energy + cushion) - early)))
