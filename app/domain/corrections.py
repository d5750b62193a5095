"""Finding a tariff for a late or changed profile on a closed day, where nobody else's rate may move."""

from dataclasses import replace

import numpy as np

from app.domain.gkc import gkc
from app.domain.tariffs import Tariff, numbered
from app.domain.units import Rates, whole_rates


def making_room(tariffs: tuple[Tariff, ...], mci: Rates, rho: int) -> tuple[Tariff, ...]:
    """Return the tariffs with a band for each of these MCIs, and every rate as it was.

    An MCI inside a band belongs to it. One between two bands widens the one whose rate is nearer, if that rate is
    within rho. The rest get the fewest new tariffs. So the bands stay disjoint, and a correction that is taken back
    leads to the rate that the customer had before.
    """
    widened, unplaced = list(tariffs), []
    lows = np.array([tariff.mci_low for tariff in tariffs], dtype=np.int64)
    values, rho = np.unique(whole_rates(mci, "mci")), int(whole_rates(rho, "rho"))
    for value, above in zip(values.tolist(), lows.searchsorted(values, side="right").tolist(), strict=True):
        if above and value <= tariffs[above - 1].mci_high:
            continue
        neighbours = (index for index in (above - 1, above) if 0 <= index < len(tariffs))
        distance, nearest = min(
            ((abs(tariffs[index].rate - value), index) for index in neighbours), default=(rho + 1, 0)
        )
        if distance <= rho:
            band = widened[nearest]
            widened[nearest] = replace(band, mci_low=min(band.mci_low, value), mci_high=max(band.mci_high, value))
        else:
            unplaced.append(value)
    opened = numbered(gkc(np.array(unplaced, dtype=np.int64), rho), first_id=len(tariffs) + 1)
    return tuple(sorted([*widened, *opened], key=lambda tariff: tariff.mci_low))
