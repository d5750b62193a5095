"""Tomorrow's MCI, from each customer's recent days priced at tomorrow's prices."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np

from app.domain.days import Calendar
from app.domain.mci import mci
from app.domain.profiles import Profiles, positions
from app.domain.units import Energy, Rates

HISTORY_DAYS = 14


@dataclass(frozen=True, eq=False)
class Forecast:
    """For each customer: the expected MCI, an 80% band around it, and what it rests on."""

    mci: Rates
    low: Rates
    high: Rates
    basis: list[str]


def on_day(load: Energy, source: date, target: date, calendar: Calendar) -> Energy:
    """Move load from one day to another by the clock, so that 18:00 stays 18:00 across a clock change."""
    slots = calendar.clock_slots(source)
    return load[..., np.abs(calendar.clock_slots(target)[:, None] - slots).argmin(axis=1)]


def forecast_net_load(history: Iterable[Profiles], day: date, calendar: Calendar) -> Energy | None:
    """Return the mean of the grid's recent net load, if there is any."""
    loads = [on_day(past.net_load, past.day, day, calendar) for past in history]
    return np.mean(loads, axis=0).round().astype(np.int64) if loads else None


def forecast(
    history: Iterable[Profiles], customers: list[str], day: date, prices: Rates, calendar: Calendar
) -> Forecast:
    """Take each customer's median over their history; with none, the median of all."""
    columns = []
    for past in history:
        past = past.take(past.complete & (past.imports.sum(axis=1) > 0))
        column = np.full(len(customers), np.nan)
        column[positions(past.customers, among=customers)] = mci(on_day(past.imports, past.day, day, calendar), prices)
        columns.append(column)
    values = np.column_stack([np.full(len(customers), np.nan), *columns])
    known = np.isfinite(values).any(axis=1)
    pool = values[np.isfinite(values)] if known.any() else prices
    quantiles = np.tile(np.quantile(pool, [0.1, 0.5, 0.9])[:, None], len(customers))
    if known.any():
        quantiles[:, known] = np.nanquantile(values[known], [0.1, 0.5, 0.9], axis=1)
    low, middle, high = quantiles.round().astype(np.int64)
    return Forecast(middle, low, high, np.where(known, "history", "grid").tolist())
