"""Which prices a caller is shown.

Under a cost curve, an open day's prices move with each meter, so whoever watched them could work out a neighbour's
readings. Until the day closes, customers get stand-in prices, and their own figures only roughly.
"""

from dataclasses import replace
from datetime import date

import numpy as np

from app.db import days, estimates, prices, tariffs
from app.db.database import Database, Transaction
from app.domain.access import Role
from app.domain.days import is_weekend
from app.domain.errors import NotFound
from app.domain.estimates import Estimate
from app.domain.grids import Grid
from app.domain.prices import DayPrices, PriceBasis, PriceKind
from app.domain.tariffs import Assignment, Status
from app.services.pricing.retail import retail_on

_DIGITS_SHOWN = 2
_CLOSED_DAYS_AVERAGED = 7


def day_prices(db: Database, grid: Grid, day: date, role: Role) -> DayPrices:
    """Return the prices behind the day's tariffs or, before it has any, behind its estimates; or their stand-in."""
    with db.snapshot() as tx:
        if published := tariffs.in_force(tx, grid, day):
            found, status = published.terms.prices, published.status
        elif run := estimates.latest_run(tx, grid, day):
            found, status = retail_on(tx, grid, day).expected(run.prices.posted), Status.ESTIMATED
        else:
            raise NotFound(f"{day} has no prices yet. The operator posts them, or gives the grid a cost_curve.")
        return stand_in_prices(tx, grid, day) if is_withheld(role, found.basis, status) else found


def is_withheld(role: Role, basis: PriceBasis, status: Status) -> bool:
    """Say whether a day's prices are kept from a caller."""
    return role is Role.CUSTOMER and basis is PriceBasis.COST_CURVE and status is not Status.FINAL


def withheld(day: date) -> NotFound:
    """Return the refusal of what cannot be shown without those prices."""
    return NotFound(f"The prices of {day} depend on everyone's readings, and are shown once the day is closed.")


def stand_in_prices(tx: Transaction, grid: Grid, day: date) -> DayPrices:
    """Return the posted forecast, else the mean of the latest closed days of the same kind, else raise `NotFound`.

    The day's price rule applies to it. Customers can read all of those anyway.
    """
    return retail_on(tx, grid, day).expected(_stand_in_series(tx, grid, day))


def _stand_in_series(tx: Transaction, grid: Grid, day: date) -> DayPrices:
    if forecast := prices.latest(tx, grid, day).get(PriceKind.FORECAST):
        return forecast.prices
    closed = days.closed_before(tx, grid, day, _CLOSED_DAYS_AVERAGED)
    alike = [other for other in closed if is_weekend(other) == is_weekend(day)] or closed
    frozen = [
        published.terms.prices.posted.rates[grid.calendar.same_clock_time(other, day)]
        for other in alike
        if (published := tariffs.in_force(tx, grid, other))
    ]
    if not frozen:
        raise withheld(day)
    return DayPrices.of(PriceBasis.FORECAST, np.sum(frozen, axis=0) // len(frozen))


def rough(rate: int, direction: int = 0) -> int:
    """Round a rate to two significant digits: to the nearest, or else down (-1) or up (1).

    >>> rough(18_425_000), rough(18_425_000, 1), rough(-1_250, -1)
    (18000000, 19000000, -1300)
    """
    step: int = 10 ** max(len(str(abs(rate))) - _DIGITS_SHOWN, 0)
    return (rate + {-1: 0, 0: step // 2, 1: step - 1}[direction]) // step * step


def rough_assignment(exact: Assignment) -> Assignment:
    """Return a customer's figures with their rates rounded, and without the split that would undo that."""
    mci = exact.mci and rough(exact.mci)
    export_rate = exact.export_rate and rough(exact.export_rate)
    return exact._replace(
        rate=mci, mci=mci, cost=(mci or 0) * exact.energy, export_rate=export_rate, additions=0, export_additions=0
    )


def rough_estimate(exact: Estimate) -> Estimate:
    """Return a customer's estimate with its rates rounded, and its band outward."""
    return replace(
        exact, mci=rough(exact.mci), rate=rough(exact.mci), low=rough(exact.low, -1), high=rough(exact.high, 1)
    )
