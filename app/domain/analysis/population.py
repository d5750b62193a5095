"""The profiles under study: those of one day, or of many days pooled under one price curve (Section II-B)."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from app.domain.days import Calendar
from app.domain.errors import InvalidInput
from app.domain.mci import mci
from app.domain.profiles import Profiles
from app.domain.units import Energy, Floats, Indices, Rates

_MINUTES_ON_THE_CLOCK = 24 * 60


@dataclass(frozen=True, eq=False)
class PricedDay:
    """A day's prices, and the complete import profile of each customer who consumed something."""

    day: date
    customers: list[str]
    load: Energy
    prices: Rates

    @classmethod
    def of(cls, profiles: Profiles, prices: Rates) -> Self:
        """Price a day's profiles, leaving out those with no MCI: empty homes, and profiles with a gap."""
        priced = profiles.take(profiles.complete & profiles.imports.any(axis=1))
        return cls(profiles.day, priced.customers, priced.imports, prices)

    @property
    def energy(self) -> Energy:
        return np.asarray(self.load.sum(axis=1))

    @property
    def mci(self) -> Rates:
        return mci(self.load, self.prices)


@dataclass(frozen=True, eq=False)
class Population:
    """Profiles under one price curve. `shapes` holds the paper's `d`: each profile over its total (Equation 6)."""

    shapes: Floats
    energy: Energy
    mci: Rates
    prices: Rates

    @classmethod
    def of(cls, load: Energy, prices: Rates) -> Self:
        """Normalise profiles, each of which must have some energy, and compute their MCIs."""
        energy = load.sum(axis=1)
        return cls(load / energy[:, None], energy, mci(load, prices), prices)

    def __len__(self) -> int:
        return len(self.mci)

    def take(self, rows: Indices) -> Self:
        return type(self)(self.shapes[rows], self.energy[rows], self.mci[rows], self.prices)


def pool(days: Sequence[PricedDay], calendar: Calendar, price_day: date | None = None) -> Population:
    """Treat each customer's day as one more customer, all under one price curve, as the paper does.

    Theorem 1 needs that single curve. It is the days' mean price at each time on the clock, or the prices of
    `price_day`. A single day keeps its own intervals. Several are laid on a 24-hour clock: an hour that the clock
    repeats holds the energy of both passes, and one that it skips holds none.
    """
    if price_day is not None and all(day.day != price_day for day in days):
        raise InvalidInput(f"{price_day} is not among the priced days of the range. Give another price_day, or none.")
    if len(days) == 1:
        return Population.of(days[0].load, days[0].prices)
    load = np.concatenate([_on_the_clock(day.load, day.day, calendar) for day in days])
    prices = _mean_prices(days, calendar)
    if price_day is not None:
        chosen = _mean_prices([day for day in days if day.day == price_day], calendar)
        prices = np.where(np.isnan(chosen), prices, chosen)
    # A time that every day skipped has no price, and no energy to put one on.
    return Population.of(load, np.rint(np.nan_to_num(prices, nan=float(np.nanmean(prices)))).astype(np.int64))


def _on_the_clock(rows: Energy, day: date, calendar: Calendar) -> Energy:
    folded = np.zeros((len(rows), _MINUTES_ON_THE_CLOCK // calendar.interval_minutes), dtype=np.int64)
    for interval, slot in enumerate(calendar.clock_slots(day)):
        folded[:, slot] += rows[:, interval]
    return folded


def _mean_prices(days: Sequence[PricedDay], calendar: Calendar) -> Floats:
    total, count = np.sum(
        [_on_the_clock(np.stack([day.prices, np.ones_like(day.prices)]), day.day, calendar) for day in days], axis=0
    )
    return np.asarray(np.where(count > 0, total / np.maximum(count, 1), np.nan))
