"""A synthetic grid of homes, shops and rooftop solar, with prices to match. Each day's data is deterministic."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from app.domain.days import Calendar, is_weekend
from app.domain.profiles import MISSING, Profiles
from app.domain.units import RATE_SCALE, Energy, Floats, Rates

_LATITUDE = np.radians(48)


@dataclass(frozen=True)
class SyntheticGrid:
    calendar: Calendar
    homes: int = 180
    shops: int = 20
    seed: int = 1

    @property
    def customers(self) -> list[str]:
        homes = [f"home-{number:03}" for number in range(1, self.homes + 1)]
        return homes + [f"shop-{number:02}" for number in range(1, self.shops + 1)]

    def profiles(self, day: date) -> Profiles:
        """Return the day's readings, in whole watt-hours. One home in four has solar, and an export channel."""
        hours, chance = self._hours(day), self._chance(day, "load")
        habits = np.random.default_rng(self.seed)  # the same on every day
        demand_kw = np.vstack([self._homes_kw(day, hours, habits, chance), self._shops_kw(day, hours, habits)])
        demand_kw *= chance.lognormal(0, 0.15, (len(demand_kw), 1)) * chance.gamma(12, 1 / 12, demand_kw.shape)

        has_solar = (np.arange(len(demand_kw)) % 4 == 3) & (np.arange(len(demand_kw)) < self.homes)
        panels_kw = has_solar * habits.uniform(3, 8, len(demand_kw))
        net_kw = demand_kw - panels_kw[:, None] * self._sunshine(day)
        exports = np.where(has_solar[:, None], self._metered(-net_kw), MISSING)
        return Profiles(day, self.customers, self._metered(net_kw), exports, np.zeros(net_kw.shape, dtype=np.uint8))

    def prices(self, day: date) -> Rates:
        """Return the day's prices, which peak in the morning and the evening, and dip while the sun shines."""
        hours, chance = self._hours(day), self._chance(day, "price")
        peaks = 0.05 * _bump(hours, 8, 1.5) + 0.11 * _bump(hours, 18.5, 2)
        per_kwh = chance.normal(0.14, 0.01) + peaks * (0.6 if is_weekend(day) else 1) - 0.04 * _bump(hours, 3, 2.5)
        per_kwh += chance.normal(0, 0.002, len(hours)) - 0.16 * self._sunshine(day)
        return np.rint(per_kwh.round(5) * RATE_SCALE).astype(np.int64)

    def _homes_kw(self, day: date, hours: Floats, habits: np.random.Generator, chance: np.random.Generator) -> Floats:
        def each(low: float, high: float) -> Floats:
            return habits.uniform(low, high, (self.homes, 1))

        def today(spread: float) -> Floats:
            return chance.normal(0, spread, (self.homes, 1))

        weekend = is_weekend(day)
        standby = each(0.08, 0.25)
        breakfast = each(0.2, 0.9) * _bump(hours, each(6, 8) + 1.5 * weekend + today(0.3), 0.8)
        daytime = (each(0, 0.5) + 0.25 * weekend) * _bump(hours, 13, 2.5)
        evening = each(0.5, 1.6) * _bump(hours, each(17.5, 20.5) + today(0.5), 1.6)
        heat_pump = (each(0, 1) < 0.2) * (0.7 - 0.6 * _season(day)) * (1 + 0.4 * _bump(hours, 5, 3))
        car = (each(0, 1) < 0.12) * (today(1) > -0.8) * 3.7 * (np.abs(hours - each(2, 4)) < 1.5)
        return np.asarray(standby + breakfast + daytime + evening + heat_pump + car)

    def _shops_kw(self, day: date, hours: Floats, habits: np.random.Generator) -> Floats:
        opens, closes, fridges, trading = (
            habits.uniform(low, high, (self.shops, 1)) for low, high in ((4, 10), (14, 22), (0.3, 2), (2, 9))
        )
        return np.asarray(fridges + trading * ((opens <= hours) & (hours < closes) & (day.weekday() != 6)))

    def _sunshine(self, day: date) -> Floats:
        """Return the panels' output as a share of their rating: the sine of the sun's height, less the day's cloud."""
        tilt, turn = np.radians(23.4) * _season(day), (self._hours(day) - 12.5) * np.pi / 12
        height = np.sin(_LATITUDE) * np.sin(tilt) + np.cos(_LATITUDE) * np.cos(tilt) * np.cos(turn)
        return np.asarray(height.clip(0) * self._chance(day, "sky").uniform(0.3, 0.95))

    def _hours(self, day: date) -> Floats:
        return (self.calendar.clock_slots(day) + 0.5) * self.calendar.interval_minutes / 60

    def _metered(self, power_kw: Floats) -> Energy:
        return np.rint(power_kw.clip(0) * self.calendar.interval_minutes / 60 * 1000).astype(np.int64) * 1000

    def _chance(self, day: date, topic: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, day.toordinal(), *topic.encode()])


def _season(day: date) -> float:
    """Return 1 at midsummer and -1 at midwinter."""
    return float(np.cos(2 * np.pi * (day.timetuple().tm_yday - 172) / 365))


def _bump(hours: Floats, centre: float | Floats, width: float) -> Floats:
    return np.exp(-0.5 * ((hours - centre) / width) ** 2)
