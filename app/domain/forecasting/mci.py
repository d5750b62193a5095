"""Every customer's expected MCI for a day, with its 80% band."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import TypeVar

import numpy as np

from app.domain.days import Calendar
from app.domain.forecasting import series
from app.domain.forecasting.days import STALE_AFTER_DAYS, likeness
from app.domain.forecasting.peers import Peers
from app.domain.forecasting.price_errors import PriceDoubt, PriceErrors
from app.domain.forecasting.replay import Metered, Replay, Roster, usable_loads
from app.domain.forecasting.scores import Baselines
from app.domain.holidays import NO_HOLIDAYS, Holidays
from app.domain.prices import DayPrices
from app.domain.profiles import Profiles
from app.domain.units import MAX_PRICE_PER_KWH, RATE_SCALE, Floats, Indices, Rates

_Bound = TypeVar("_Bound", int, Rates)
_CHUNK_ROWS = 8192


class Basis(StrEnum):
    """What an estimate rests on, apart from the day's own readings."""

    HISTORY = "history"  # the customer's recent days
    GRID = "grid"  # the grid's typical profile
    FLAT = "flat"  # even use through the day, since the grid has no history either


@dataclass(frozen=True, eq=False)
class Forecast:
    """For each customer: the expected MCI, its band, its basis, and how many of the day's intervals are metered.

    The MCIs are at `corrected_prices` where `prices` are a forecast with a known bias, and otherwise at `prices`.
    """

    customers: list[str]
    prices: DayPrices
    mci: Rates
    low: Rates
    high: Rates
    basis: list[Basis]
    metered_intervals: Indices
    baselines: Baselines
    price_doubt: PriceDoubt = PriceDoubt.NONE
    corrected_prices: DayPrices | None = None


def forecast_mci(
    customers: list[str],
    day: date,
    calendar: Calendar,
    day_prices: DayPrices,
    history: Iterable[Profiles],
    today: Iterable[Profiles] = (),
    price_doubt: float | PriceErrors = 0,
    holidays: Holidays = NO_HOLIDAYS,
) -> Forecast:
    """Forecast each customer's MCI on `day`, given its prices or a forecast of them.

    `history` holds earlier days and `today` the day's own readings so far, in batches of any size; each is read once.
    `price_doubt` says how wrong the prices may be. A number is the half-width of an 80% band on their level, in rate
    units.
    """
    if not isinstance(price_doubt, PriceErrors):
        price_doubt = PriceErrors.of_level(price_doubt, len(day_prices.values))
    limit = MAX_PRICE_PER_KWH * RATE_SCALE
    roster, prices = Roster(customers), (day_prices.rates + np.rint(price_doubt.bias).astype(int)).clip(-limit, limit)
    metered = Metered.of(today, roster, prices)
    replay, peers = Replay(metered, prices), Peers(len(roster), holidays)
    exposure = _PriceExposure(price_doubt, len(roster), day, holidays)
    for past, rows, load in _usable_history(history, roster, day, calendar):
        peers.add(past, rows, load)
        if (day - past).days <= STALE_AFTER_DAYS:
            replay.add(past, rows, load)
            exposure.add(past, rows, load)

    values = replay.mci()
    has_history = np.asarray(np.isfinite(values).any(axis=1))
    complete = metered.intervals.all(axis=1)
    own, borrowed = np.flatnonzero(has_history & ~complete), np.flatnonzero(~has_history & ~complete)
    outcomes = np.tile(metered.mci.astype(np.float64), (3, 1))
    if len(own):
        outcomes[:, own] = series.predict_band(values[own], _scale(metered, prices)[own], replay.days, day, holidays)
    if len(borrowed):
        outcomes[:, borrowed] = peers.predict(borrowed, metered, day, prices)

    # An MCI is a mean of the day's prices, so only an error in those can take it outside them.
    centre, low, high = outcomes.clip(prices.min(), prices.max())
    # The load's error and the price's are taken to be independent, so their half-widths add in squares.
    below, above = np.hypot([(centre - low).clip(0), (high - centre).clip(0)], exposure.half_widths())
    mci, low, high = np.rint([centre, centre - below, centre + above]).astype(np.int64)
    fallback = Basis.GRID if peers else Basis.FLAT
    return Forecast(
        customers=customers,
        prices=day_prices,
        mci=mci,
        low=low,
        high=high,
        basis=[Basis.HISTORY if known else fallback for known in has_history.tolist()],
        metered_intervals=metered.intervals.sum(axis=1),
        baselines=replay.baselines(),
        price_doubt=price_doubt.doubt,
        corrected_prices=DayPrices.of(day_prices.basis, prices) if (prices != day_prices.rates).any() else None,
    )


def rate_band(low: _Bound, high: _Bound, rho: int) -> tuple[_Bound, _Bound]:
    """Return the band that holds a customer's rate whenever `low` to `high` holds their MCI.

    >>> rate_band(18, 20, rho=1)
    (17, 21)
    """
    return low - rho, high + rho


class _PriceExposure:
    """How far the price errors could move each customer's MCI, given their mean shape on recent like days."""

    def __init__(self, errors: PriceErrors, customers: int, target: date, holidays: Holidays) -> None:
        self._errors, self._target, self._holidays = errors, target, holidays
        self._shapes = np.zeros((customers, len(errors.bias)), dtype=np.float32)

    def add(self, day: date, rows: Indices, load: Floats) -> None:
        """Take in some customers' load of a past day, already moved to the target's intervals."""
        if self._errors.doubt is not PriceDoubt.NONE:
            weight = likeness(
                [day, self._target], self._target, half_life_days=10, other_type=0.1, holidays=self._holidays
            )[0]
            self._shapes[rows] += np.multiply(load, weight / load.sum(axis=1, keepdims=True), dtype=np.float32)

    def half_widths(self) -> Floats:
        """Return one for each customer. Those with no history take the grid's mean shape, or else even use."""
        widths = np.zeros(len(self._shapes))
        if self._errors.doubt is not PriceDoubt.NONE:
            typical = self._shapes.sum(axis=0) if self._shapes.any() else 1
            self._shapes[~self._shapes.any(axis=1)] = typical
            for start in range(0, len(widths), _CHUNK_ROWS):
                rows = slice(start, start + _CHUNK_ROWS)
                widths[rows] = self._errors.half_widths(self._shapes[rows].astype(np.float64))
        return widths


def _usable_history(
    history: Iterable[Profiles], roster: Roster, day: date, calendar: Calendar
) -> Iterable[tuple[date, Indices, Floats]]:
    """Yield each batch's day, its customers' rows, and their load moved by the clock to the intervals of `day`."""
    for rows, batch in map(roster.find, history):
        if batch.day >= day:
            raise ValueError(f"{batch.day} is not history on {day}")
        usable, load = usable_loads(batch.imports[:, calendar.same_clock_time(batch.day, day)])
        if len(load):
            yield batch.day, rows[usable], load


def _scale(metered: Metered, prices: Rates) -> Floats:
    """Return how far each MCI could still move: the spread about the day's mean of the prices not yet metered."""
    squares = (prices - prices.mean()) ** 2 / len(prices)
    return np.asarray(np.sqrt(np.einsum("ct,t->c", ~metered.intervals, squares)) + 1)
