"""What a run of the estimate job publishes for a day."""

from dataclasses import dataclass
from datetime import datetime

from app.domain.forecasting.mci import Basis, rate_band
from app.domain.forecasting.price_errors import PriceDoubt
from app.domain.prices import DayPrices


@dataclass(frozen=True)
class Estimate:
    """One customer's estimated MCI and rate. `low` and `high` bound the MCI at 80%."""

    customer: str
    mci: int
    rate: int
    low: int
    high: int
    basis: Basis
    metered_intervals: int


@dataclass(frozen=True)
class Run:
    """One run for one day. Its MCIs are at `expected_prices`: `prices`, less any bias that such forecasts have had."""

    id: int
    prices: DayPrices
    computed_at: datetime
    data_revision: int
    rho: int
    price_doubt: PriceDoubt | None
    expected_prices: DayPrices

    def rate_band(self, estimate: Estimate) -> tuple[int, int]:
        """Return the lowest and the highest rate that go with the bounds on the estimate's MCI."""
        return rate_band(estimate.low, estimate.high, self.rho)
