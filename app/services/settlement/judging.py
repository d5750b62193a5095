"""Judging meters' days and prices against what is stored."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import cached_property

import numpy as np

from app.db import days, meters, prices, profiles, suspects
from app.db.database import Transaction
from app.domain.days import ONE_DAY
from app.domain.errors import Damaged
from app.domain.grids import Grid
from app.domain.ledger import Channel
from app.domain.prices import DayPrices
from app.domain.profiles import Profiles
from app.domain.shares import DaySupplies
from app.domain.suspects import Judgement, Suspect, median_meter, price_suspicion
from app.domain.units import Rates

DAYS_COMPARED = 14
_METERS_SAMPLED = 250
_DAYS_SAMPLED = 3
_LONGEST_HELD_RUN_DAYS = 3660
_DAYS_AS_A_NEWCOMER = 3
_ACCEPTED_WITHIN = 2  # times the energy that was accepted, either way


class Judge:
    """Judges meters' days of one day. It reads a nearby day only for those meters that no nearer one has cleared."""

    def __init__(self, tx: Transaction, grid: Grid, day: date) -> None:
        self._tx, self._grid, self._day = tx, grid, day

    def suspects_among(self, metered: Profiles, new_meters: list[str], supplies: DaySupplies) -> list[Suspect]:
        """Return the suspects among days that are already stored, but for those that the operator has accepted."""
        tx, grid = self._tx, self._grid
        judgement = Judgement(metered, grid.calendar.interval_minutes, padded=supplies.zero_unless_supplied(metered))
        without_other_days = set(new_meters)
        for other in self._nearby:
            undecided = [meter for meter in judgement.undecided if meter not in without_other_days]
            if not undecided:
                break
            doubtful = {suspect.meter for suspect in suspects.among(tx, grid, other, undecided)}
            with suppress(Damaged):
                judgement.compare(profiles.of_meters(tx, grid, other, [m for m in undecided if m not in doubtful]))
        found = judgement.suspects(self._typical if judgement.undecided else np.nan)
        if not found:
            return []
        ids = [suspect.meter for suspect in found]
        if not grid.settings.hold_suspect:
            # Nobody need accept a day here, so a meter that is just very large would else be suspect for ever.
            since = self._day - _DAYS_AS_A_NEWCOMER * ONE_DAY
            found = judgement.suspects(
                self._typical, [m for m, span in meters.spans(tx, grid, ids).items() if span[0] <= since]
            )
        accepted = suspects.accepted_energy(tx, grid, self._day, ids)
        return [
            replace(suspect, held=grid.settings.hold_suspect)
            for suspect in found
            if not 1 / _ACCEPTED_WITHIN <= accepted.get(suspect.meter, 0) / max(suspect.energy, 1) <= _ACCEPTED_WITHIN
        ]

    @cached_property
    def _nearby(self) -> list[date]:
        return days.metered_near(self._tx, self._grid, self._day, DAYS_COMPARED)

    @cached_property
    def _typical(self) -> float:
        """Return the median meter's energy on the nearest other day that tells it, else on this one.

        A day that is mostly held does not tell it: the rest of it is likely to have the same fault.
        """
        for day in self._days_to_sample():
            with suppress(Damaged):
                sample = profiles.first_few(self._tx, self._grid, day, _METERS_SAMPLED)
                unheld = suspects.without_held(self._tx, self._grid, sample)
                if 2 * len(unheld) >= len(sample) and not np.isnan(median := median_meter(unheld)):
                    return median
        return np.nan

    def _days_to_sample(self) -> Iterator[date]:
        """Yield the nearest days, then the nearest beyond a run of held ones, and last this day."""
        nearest = self._nearby[:_DAYS_SAMPLED]
        yield from nearest
        held = {day: count for day, _, count in suspects.counts(self._tx, self._grid)}
        if most := max((held.get(day, 0) for day in nearest), default=0):
            farther = days.metered_near(self._tx, self._grid, self._day, _LONGEST_HELD_RUN_DAYS)
            yield from [day for day in farther if 2 * held.get(day, 0) < most][:_DAYS_SAMPLED]
        yield self._day


def doubtful_prices(
    tx: Transaction, grid: Grid, sent: Mapping[date, Rates], channel: Channel = Channel.IMPORT
) -> dict[date, str]:
    """Say why days' posted prices are probably in the wrong unit, by those of the two weeks before, else after.

    A run of wrong days would vouch for itself, so the two weeks up to the last closed day judge them too.
    """
    if not sent:
        return {}
    first, last, reach = min(sent), max(sent), DAYS_COMPARED * ONE_DAY
    closed = days.closed_before(tx, grid, first, limit=1)
    versions = prices.between(tx, grid, first - reach, last + reach, channel)
    if closed and closed[0] < first - ONE_DAY:
        versions |= prices.between(tx, grid, closed[0] - reach, closed[0], channel)
    closed += [state.day for state in days.between(tx, grid, first, last) if state.closed]
    stored = {day: each[-1].prices.rates for day, each in versions.items()}

    def two_weeks_to(end: date) -> list[Rates]:
        return [stored[day] for ago in range(DAYS_COMPARED) if (day := end - ago * ONE_DAY) in stored]

    doubts = {}
    for day, rates in sent.items():
        suspicion = price_suspicion(rates, two_weeks_to(day - ONE_DAY) or two_weeks_to(day + reach))
        if not suspicion and (earlier := bisect_left(closed, day)):
            suspicion = price_suspicion(rates, two_weeks_to(closed[earlier - 1]))
        if suspicion:
            doubts[day] = f"The {'export ' * (channel is Channel.EXPORT)}prices of {day} {suspicion}. Check their unit."
    return doubts


def doubtful_terms(tx: Transaction, grid: Grid, day: date, used: DayPrices) -> str | None:
    """Say why a posted series behind a day's tariffs is probably in the wrong unit. What rules add is not judged."""
    doubt, export = doubtful_prices(tx, grid, {day: used.posted.rates}).get(day), used.for_export.posted
    if doubt or export == used.posted:
        return doubt
    return doubtful_prices(tx, grid, {day: export.rates}, Channel.EXPORT).get(day)
