"""The grid's net load on a coming day, from which a cost curve gives the prices."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import compress
from typing import Self

import numpy as np

from app.domain.days import Calendar
from app.domain.forecasting import series
from app.domain.forecasting.days import COVERAGE
from app.domain.forecasting.price_errors import PriceErrors
from app.domain.forecasting.replay import Roster
from app.domain.holidays import NO_HOLIDAYS, Holidays
from app.domain.prices import CostCurve
from app.domain.profiles import MISSING, Profiles
from app.domain.units import ENERGY_PER_KWH, MAX_PRICE_PER_KWH, RATE_SCALE, Energy, Floats, Indices, Mask, Rates

# A meter this long silent, while others report, is taken to have gone.
_SILENT_DAYS = 7
_CALIBRATION_DAYS = 21
# With no past errors to go by, as a share of the load.
_FIRST_DOUBT = 0.2


@dataclass(frozen=True, eq=False)
class NetLoadForecast:
    """The expected net load of each interval, and the half-width of an 80% band on its level, in energy units.

    `errors` are those that the same forecast would have made on recent days.
    """

    load: Energy
    doubt: float
    errors: Mapping[date, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, load: Floats, past_errors: Floats, past_days: Sequence[date] = ()) -> Self:
        """Round the load and find the doubt. `past_errors` has a row for each of `past_days`."""
        doubt = _FIRST_DOUBT * np.abs(load).mean()
        if len(past_errors):
            # An MCI feels an error in price most where the load is.
            levels = np.average(past_errors, axis=1, weights=np.abs(load) + 1)
            doubt = np.quantile(np.abs(levels), COVERAGE, method="weibull")
        return cls(np.rint(load).astype(np.int64), float(doubt), dict(zip(past_days, past_errors, strict=False)))

    def prices(self, curve: CostCurve) -> Rates:
        """Return the curve's price for each interval's expected load, held within the limit on any price.

        `CostCurve.prices` refuses a price beyond the limit, so that a wrong reading is mended before it is billed.
        A forecast bills nobody, and one wild interval should not cost everyone their estimate.
        """
        per_kwh = float(curve.a) * self.load / ENERGY_PER_KWH + float(curve.b)
        return np.asarray(np.rint(per_kwh.clip(-MAX_PRICE_PER_KWH, MAX_PRICE_PER_KWH) * RATE_SCALE), dtype=np.int64)

    def price_errors(self, curve: CostCurve, day: date) -> PriceErrors:
        """Return the errors in `prices` that errors in this forecast of `day` would cause."""
        slope = float(curve.a) * RATE_SCALE / ENERGY_PER_KWH
        if not self.errors:
            return PriceErrors.of_level(abs(slope) * self.doubt, len(self.load))
        return PriceErrors.learned({past: slope * error for past, error in self.errors.items()}, day)


def forecast_net_load(
    customers: list[str],
    day: date,
    calendar: Calendar,
    history: Iterable[Profiles],
    today: Iterable[Profiles] = (),
    holidays: Holidays = NO_HOLIDAYS,
) -> NetLoadForecast | None:
    """Forecast the sum of all imports less all exports; None if no meter has read at all.

    `history` comes oldest first. Readings in `today` replace the forecast for their meters and intervals.
    """
    roster, intervals = Roster(customers), calendar.intervals(day)
    meters = _Meters(len(roster), intervals)
    for rows, batch in map(roster.find, history):
        columns = calendar.same_clock_time(batch.day, day)
        read, net = _net(batch)
        meters.add(batch.day, rows, read[:, columns], net[:, columns])
    active = meters.active
    latest = meters.latest.sum(axis=0, where=active[:, None])
    expected, errors, error_days = _predict(latest, meters.steps_back(), meters.days, day, holidays)

    newcomers, change, share_read = np.zeros((3, intervals))
    ever_read = meters.seen.any(axis=0)
    for rows, batch in map(roster.find, today):
        read, net = _net(batch)
        ever_read |= read.any(axis=0)
        known = read & active[rows, None]
        newcomers += net.sum(axis=0, where=~known)
        change += (net - meters.latest[rows]).sum(axis=0, where=known)
        share_read += known.sum(axis=0) / max(active.sum(), 1)
    if not ever_read.any():
        return None
    surprise = change - share_read * (expected - latest)
    carried, errors = _carry(surprise.sum(), errors, share_read)
    load = expected + surprise + carried + newcomers
    return NetLoadForecast.of(np.where(ever_read, load, load[ever_read].mean()), errors, error_days)


class _Meters:
    """Each meter's latest readings, and how the total moved from day to day.

    A move compares each meter with itself, so one that is late, new or gone does not pass for a change in load.
    """

    def __init__(self, count: int, intervals: int) -> None:
        self.latest = np.zeros((count, intervals), dtype=np.int64)
        self.seen = np.zeros((count, intervals), dtype=bool)
        self._last_day = np.zeros(count, dtype=np.int64)
        self._moves: dict[date, Energy] = {}
        self._meters_read: dict[date, Energy] = {}

    @property
    def days(self) -> list[date]:
        return list(self._moves)

    @property
    def active(self) -> Mask:
        """Which meters have reported within a week of the newest reading."""
        return np.asarray(self._last_day > max(self._last_day.max(initial=0) - _SILENT_DAYS, 0))

    def add(self, day: date, rows: Indices, read: Mask, net: Energy) -> None:
        """Take in some meters' net load of a day, and which intervals of it were `read`. Days come oldest first."""
        before, seen = self.latest[rows], self.seen[rows]
        self._moves[day] = self._moves.get(day, 0) + (net - before).sum(axis=0, where=read & seen)
        self._meters_read[day] = self._meters_read.get(day, 0) + read.sum(axis=0)
        self.latest[rows], self.seen[rows] = np.where(read, net, before), seen | read
        self._last_day[rows[read.any(axis=1)]] = day.toordinal()

    def steps_back(self) -> Floats:
        """Return each day's total less the latest, a column a day; NaN where too few meters read to tell."""
        shape = (len(self._moves), self.latest.shape[1])
        totals = np.reshape(list(self._moves.values()), shape).cumsum(axis=0)
        read = np.reshape(list(self._meters_read.values()), shape)
        return np.where(2 * read >= read.max(axis=0, initial=0), totals - totals[-1:], np.nan).T


def _predict(
    latest: Energy, steps_back: Floats, days: list[date], day: date, holidays: Holidays
) -> tuple[Floats, Floats, list[date]]:
    """Return each interval's expected load, a row of errors for each recent day that could be tried, and those days."""
    if not days:
        return np.zeros(len(latest)), np.empty((0, len(latest))), []
    scale = np.abs(latest) + 1.0
    errors = series.rehearse(steps_back, scale, days, day, _CALIBRATION_DAYS, holidays)[0]
    whole = np.isfinite(errors).all(axis=1)
    expected = latest + series.predict(steps_back, scale, days, day, holidays)[0]
    return expected, errors[whole], list(compress(days[-_CALIBRATION_DAYS:], np.ravel(whole)))


def _carry(surprise: float, errors: Floats, share_read: Floats) -> tuple[Floats, Floats]:
    """Return what today's surprise so far implies for the unread load, and the past errors that it would have left."""
    past_surprises, unread = errors @ share_read, errors * (1 - share_read)
    squares = np.sum(past_surprises**2)
    # As if there had been one more day, on which a surprise meant nothing.
    slope = past_surprises @ unread / (squares + squares / max(len(errors), 1) + 1)
    return surprise * slope, unread - np.outer(past_surprises, slope)


def _net(batch: Profiles) -> tuple[Mask, Energy]:
    """Return which intervals have a reading in either direction, and import less export."""
    return (batch.imports != MISSING) | (batch.exports != MISSING), batch.imports.clip(0) - batch.exports.clip(0)
