"""Customers too big to be price takers, on a grid whose price follows its load (the Remark of Section II).

Under `p = a * L + b`, a customer with net load `n(t)` holds the price `a * n(t)` above where it would be without them.
That raises their own MCI by `a * sum(n * l) / sum(l)`, and everyone else's likewise.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from app.domain.prices import CostCurve
from app.domain.profiles import Profiles
from app.domain.units import ENERGY_PER_KWH, RATE_SCALE, Floats


@dataclass(frozen=True)
class PriceMover:
    """One customer's effect on prices, on the day when it was largest.

    Shifts are in rate units, and negative for an exporter.
    """

    customer: str
    day: date
    load_share: float
    peak_price_shift: int
    own_mci_shift: int
    others_mci_shift: int
    others_energy: int

    @property
    def size(self) -> int:
        return max(abs(self.own_mci_shift), abs(self.others_mci_shift))

    @property
    def cost_to_others(self) -> int:
        """Return what the shift adds to everyone else's imports that day, in money units."""
        return self.others_mci_shift * self.others_energy


def price_movers(
    days: Iterable[Profiles], curve: CostCurve, threshold: int, factors: Mapping[date, float] | None = None
) -> list[tuple[PriceMover, int]]:
    """Return who moved their own MCI or the others' by more than `threshold`, and on how many days; largest first.

    `factors` gives the days on which a price rule multiplied the curve's prices, and by how much.
    """
    found: dict[str, tuple[PriceMover, int]] = {}
    for profiles in days:
        slope = float(curve.a) * (factors or {}).get(profiles.day, 1)
        for mover in _movers_of_day(profiles, slope, threshold):
            largest, count = found.get(mover.customer, (mover, 0))
            found[mover.customer] = (mover if mover.size > largest.size else largest, count + 1)
    return sorted(found.values(), key=lambda entry: (-entry[0].size, entry[0].customer))


def _movers_of_day(profiles: Profiles, slope: float, threshold: int) -> list[PriceMover]:
    imports = profiles.imports.clip(0)
    others = imports.sum(axis=0) - imports
    shift = slope * RATE_SCALE / ENERGY_PER_KWH * (imports - profiles.exports.clip(0))
    on_self, on_others = (_weighted_mean(shift, load.astype(np.float64)) for load in (imports, others))
    total = max(int(imports.sum()), 1)
    return [
        PriceMover(
            profiles.customers[row],
            profiles.day,
            load_share=int(imports[row].sum()) / total,
            peak_price_shift=round(shift[row, np.abs(shift[row]).argmax()]),
            own_mci_shift=int(on_self[row]),
            others_mci_shift=int(on_others[row]),
            others_energy=int(others[row].sum()),
        )
        for row in np.flatnonzero(np.maximum(np.abs(on_self), np.abs(on_others)) > threshold).tolist()
    ]


def _weighted_mean(shift: Floats, load: Floats) -> Floats:
    return np.asarray(np.rint(np.einsum("it,it->i", shift, load) / np.maximum(load.sum(axis=1), 1)))
