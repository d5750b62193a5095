"""Every customer's expected MCI for a day, with its 80% band."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from enum import StrEnum

import numpy as np

from app.domain.days import Calendar
from app.domain.forecasting import series
from app.domain.forecasting.days import STALE_AFTER_DAYS, Floats
from app.domain.forecasting.peers import Peers
from app.domain.forecasting.replay import Metered, Replay, Roster, usable_loads
from app.domain.forecasting.scores import Baselines
from app.domain.prices import DayPrices
from app.domain.profiles import Profiles
from app.domain.units import Indices, Rates


class Basis(StrEnum):
    """What an estimate rests on, apart from the day's own readings."""

    HISTORY = "history"  # the customer's recent days
    GRID = "grid"  # the grid's typical profile
    FLAT = "flat"  # even use through the day, since the grid has no history either


@dataclass(frozen=True, eq=False)
class Forecast:
    """For each customer: the expected MCI, its band, its basis, and how many of the day's intervals are metered."""

    customers: list[str]
    prices: DayPrices
    mci: Rates
    low: Rates
    high: Rates
    basis: list[Basis]
    metered_intervals: Indices
    baselines: Baselines


def forecast_mci(
    customers: list[str],
    day: date,
    calendar: Calendar,
    day_prices: DayPrices,
    history: Iterable[Profiles],
    today: Iterable[Profiles] = (),
    price_doubt: float = 0,
) -> Forecast:
    """Forecast each customer's MCI on `day` at `day_prices`.

    `history` holds earlier days and `today` the day's own readings so far, in batches of any size; each is read once.
    `price_doubt` is the half-width of an 80% band on the level of the prices, in rate units, where they are a forecast
    of our own.
    """
    roster, prices = Roster(customers), day_prices.rates
    metered = Metered.of(today, roster, prices)
    replay, peers = Replay(metered, prices), Peers(len(roster))
    for past, rows, load in _usable_history(history, roster, day, calendar):
        peers.add(past, rows, load)
        if (day - past).days <= STALE_AFTER_DAYS:
            replay.add(past, rows, load)

    values = replay.mci()
    has_history = np.asarray(np.isfinite(values).any(axis=1))
    complete = metered.intervals.all(axis=1)
    own, borrowed = np.flatnonzero(has_history & ~complete), np.flatnonzero(~has_history & ~complete)
    outcomes = np.tile(metered.mci.astype(np.float64), (3, 1))
    if len(own):
        centre, half_width = series.predict(values[own], _scale(metered, prices)[own], replay.days, day)
        outcomes[:, own] = centre, centre - half_width, centre + half_width
    if len(borrowed):
        outcomes[:, borrowed] = peers.predict(borrowed, metered, day, prices)

    # An MCI is a mean of the day's prices, so it cannot lie outside them.
    centre, low, high = outcomes.clip(prices.min(), prices.max())
    below, above = np.hypot([(centre - low).clip(0), (high - centre).clip(0)], price_doubt)
    mci, low, high = np.rint([centre, centre - below, centre + above]).astype(np.int64)
    fallback = Basis.GRID if peers else Basis.FLAT
    basis = [Basis.HISTORY if known else fallback for known in has_history.tolist()]
    return Forecast(customers, day_prices, mci, low, high, basis, metered.intervals.sum(axis=1), replay.baselines())


def _usable_history(
    history: Iterable[Profiles], roster: Roster, day: date, calendar: Calendar
) -> Iterable[tuple[date, Indices, Floats]]:
    for rows, batch in map(roster.find, history):
        if batch.day >= day:
            raise ValueError(f"{batch.day} is not history on {day}")
        usable, load = usable_loads(batch.imports[:, calendar.same_clock_time(batch.day, day)])
        if len(load):
            yield batch.day, rows[usable], load


def _scale(metered: Metered, prices: Rates) -> Floats:
    """Return how much the prices of each customer's unmetered intervals stand out: how far an MCI could still move."""
    stand_out = (prices - prices.mean()) ** 2 / len(prices)
    return np.asarray(np.sqrt(np.einsum("ct,t->c", ~metered.intervals, stand_out)) + 1)
