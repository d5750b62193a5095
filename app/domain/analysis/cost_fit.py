"""The cost curve `p = a * L + b` (Equation 2), fitted to a history of load and price."""

from dataclasses import dataclass

import numpy as np

from app.domain.errors import InvalidInput
from app.domain.units import ENERGY_PER_KWH, RATE_SCALE, Floats

# Below this, more of the price's variance is left over than explained.
POOR_R_SQUARED = 0.5
# Any two points lie on a line.
_FEWEST_POINTS = 3


@dataclass(frozen=True)
class CostFit:
    """A least-squares line, in currency per kWh against kWh in an interval. Flat prices have no `r_squared`."""

    a: float
    b: float
    r_squared: float | None
    rms_error: float
    points: int

    @property
    def warnings(self) -> list[str]:
        if self.r_squared is None:
            return ["The price never changes, so the load explains nothing and everyone would share one tariff."]
        found = []
        if self.r_squared < POOR_R_SQUARED:
            found.append(
                f"The fit is poor: load explains only {self.r_squared:.0%} of the variance in price "
                f"(R² = {self.r_squared:.2f}). Post prices instead of using this curve, or fit a shorter period."
            )
        if self.a < 0:
            found.append("The slope is negative, so this curve would reward customers for using energy at the peak.")
        return found


def fit_cost_curve(load_kwh: Floats, price_per_kwh: Floats) -> CostFit:
    """Fit the curve to the load and price of each interval.

    >>> fit_cost_curve(np.array([1.0, 2.0, 3.0]), np.array([3.0, 5.0, 7.0]))
    CostFit(a=2.0, b=1.0, r_squared=1.0, rms_error=0.0, points=3)
    """
    points = len(load_kwh)
    if points < _FEWEST_POINTS:
        raise InvalidInput(f"A fit needs at least {_FEWEST_POINTS} intervals with a load and a price; got {points}.")
    # Less than half a unit is no difference, and squared it could underflow.
    if np.ptp(load_kwh) < 0.5 / ENERGY_PER_KWH:
        raise InvalidInput("The load is the same in every interval, so no slope can be fitted. Give a longer history.")
    if np.ptp(price_per_kwh) < 0.5 / RATE_SCALE:
        return CostFit(0.0, float(price_per_kwh[0]), None, 0.0, points)
    load, price = load_kwh - load_kwh.mean(), price_per_kwh - price_per_kwh.mean()
    a = float(load @ price / (load @ load))
    unexplained = float(np.square(price - a * load).mean())
    b = float(price_per_kwh.mean() - a * load_kwh.mean())
    return CostFit(a, b, max(1 - unexplained / float(price.var()), 0.0), unexplained**0.5, points)
