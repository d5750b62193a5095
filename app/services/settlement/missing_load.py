"""How much of a grid's usual load a day lacks. Under a cost curve, every missing meter lowers everyone's price."""

from datetime import date
from itertools import compress

import numpy as np

from app.db import profiles, supplies, suspects
from app.db.database import Transaction
from app.domain import gaps
from app.domain.days import ONE_DAY
from app.domain.grids import Grid
from app.domain.prices import PriceBasis
from app.domain.profiles import MISSING, Profiles
from app.domain.shares import share_key
from app.domain.tariffs import Terms
from app.domain.units import Mask
from app.services.pricing.attendance import attendance
from app.services.settlement.filling import history_before

MOST_MISSING = 0.1


def short_of_load(tx: Transaction, grid: Grid, day: date, terms: Terms) -> str | None:
    """Say why the day's prices should not be frozen, if they come from the cost curve and much load is missing.

    A meter is missing if it is held, or has readings for under half the day. Its usual load is that of its newest
    day in the four weeks before, import and export together.
    """
    if terms.prices.basis is not PriceBasis.COST_CURVE:
        return None
    everyone, reported = supplies.on_day(tx, grid, day), 0
    absent = {
        share_key(meter, customer) for customer, ids in attendance(tx, grid, day).missing.items() for meter in ids
    }
    absent.update(everyone.split(profiles.of_meters(tx, grid, day, suspects.held(tx, grid, day))).keyed().customers)
    for batch in profiles.unheld_in_batches(tx, grid, day):
        shares = everyone.split(batch).keyed()
        energy, counted = _energy_of_those_mostly_read(shares.padded(), terms.ceiling)
        reported += energy
        absent.update(compress(shares.customers, ~counted))

    missing, history = 0, history_before(tx, grid, day)
    for ago in range(1, gaps.LOOKBACK_DAYS + 1):
        if absent and (found := history(day - ago * ONE_DAY, list(absent))):
            earlier = found.aligned_to(list(absent))
            energy, counted = _energy_of_those_mostly_read(earlier, terms.ceiling)
            missing += energy
            absent.difference_update(compress(earlier.customers, counted))
    if missing <= MOST_MISSING * (missing + reported):
        return None
    return (
        f"The meters that are missing or held on {day} usually carry {missing / (missing + reported):.0%} of the load, "
        "and the cost curve's prices depend on it. Wait for their readings or post actual prices; "
        "if you close the day now, resettle it when they come."
    )


def _energy_of_those_mostly_read(metered: Profiles, ceiling: int | None) -> tuple[int, Mask]:
    known = metered.believable(ceiling)
    counted = np.asarray(((known.imports != MISSING) | (known.exports > 0)).mean(axis=1) >= 0.5)
    return int(known.imports[counted].clip(0).sum() + known.exports[counted].clip(0).sum()), counted
